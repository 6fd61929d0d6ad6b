//! Cutting a file into blocks of whole records.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use purvey_core::Result;

use super::Reading;
use super::arrow::{ArrowBlock, ArrowSplitter};
use super::text::{TextBlock, TextSplitter};
use crate::input::Inflater;

/// Cuts one file into blocks, which can be decoded on any threads and in any order.
///
/// Cutting goes from the start of the file, so it is right whatever quotes, compression or
/// encoding the file has. It costs little beside decoding.
pub struct Splitter {
    reading: Arc<Reading>,
    input: Inflater,
    range: Range<u64>,
    /// `None` once every block has been given.
    cutter: Option<Cutter>,
}

enum Cutter {
    Text(Box<TextSplitter>),
    Arrow(Box<ArrowSplitter>),
}

/// What came of asking for the next piece of a file.
pub(super) enum Next<T> {
    Ready(T),
    NeedsInput,
    Done,
}

impl Splitter {
    pub(super) fn new(reading: Arc<Reading>, name: &str) -> Self {
        let cutter = Some(match reading.guess.format().is_text() {
            true => Cutter::Text(Box::new(TextSplitter::new(&reading, name))),
            false => Cutter::Arrow(Box::new(ArrowSplitter::new(name))),
        });
        let input = Inflater::new(name, reading.options.compression);
        Self { reading, input, range: 0..u64::MAX, cutter }
    }

    /// Gives only the records that start within `offsets`; ranges that tile give each record once.
    ///
    /// Offsets count the bytes after decompression, and of text as UTF-8.
    #[must_use]
    pub fn within(self, offsets: Range<u64>) -> Self {
        Self { range: offsets, ..self }
    }

    /// Adds the next bytes of the file, in pieces of any size.
    pub fn push(&mut self, bytes: Bytes) {
        if !self.is_done() {
            self.input.push(bytes);
        }
    }

    /// Says that the file has no more bytes.
    pub fn end(&mut self) {
        self.input.end();
    }

    /// The next block. `None` if more bytes are needed first, or if the splitter is done.
    pub fn next_block(&mut self) -> Result<Option<Block>> {
        let next = match &mut self.cutter {
            Some(Cutter::Text(text)) => text.next(&self.reading, &mut self.input, &self.range)?,
            Some(Cutter::Arrow(arrow)) => {
                arrow.next(&self.reading, &mut self.input, &self.range)?
            }
            None => Next::Done,
        };
        match next {
            Next::Ready(block) => return Ok(Some(block)),
            Next::NeedsInput => {}
            Next::Done => self.cutter = None,
        }
        Ok(None)
    }

    /// Whether every block has been given, so that no more bytes are needed.
    pub fn is_done(&self) -> bool {
        self.cutter.is_none()
    }
}

impl fmt::Debug for Splitter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Splitter").field("range", &self.range).finish_non_exhaustive()
    }
}

/// Whole records of one file, with all that is needed to decode them.
pub struct Block {
    pub(super) offset: u64,
    pub(super) content: Content,
}

pub(super) enum Content {
    Text(TextBlock),
    Arrow(ArrowBlock),
}

impl Block {
    /// Where the block starts, in the offsets of [`Splitter::within`].
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// The block's size in bytes.
    pub fn len(&self) -> usize {
        match &self.content {
            Content::Text(block) => block.text.len(),
            Content::Arrow(block) => block.len(),
        }
    }

    /// Whether the block has no bytes.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }
}

impl fmt::Debug for Block {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Block").field("offset", &self.offset).field("len", &self.len()).finish()
    }
}
