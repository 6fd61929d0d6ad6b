//! Cutting CSV, JSON and lines into blocks.

use std::mem;
use std::ops::Range;
use std::sync::Arc;

use purvey_core::{Error, Place, Result};

use super::faults::too_large;
use super::splitter::{Content, Next};
use super::survey::settle_spellings;
use super::{Block, Layout, Reading, Sampler};
use crate::input::encoding::Transcoder;
use crate::input::{Inflater, lines};
use crate::{Format, JsonLayout, csv, json};

/// Large enough to be worth a task, and small enough to stay in a core's cache while it is decoded.
const BLOCK_BYTES: usize = 512 << 10;

/// Room for the record that a block ends with.
const SPARE_BYTES: usize = 16 << 10;

/// In a file that was not sampled, the spelling of numbers is judged by this many bytes.
const SAMPLED_VALUE_BYTES: usize = 64 << 10;

pub(super) struct TextBlock {
    pub(super) file: Arc<TextFile>,
    pub(super) text: Vec<u8>,
    /// The line that `text` starts on.
    pub(super) line: u64,
    pub(super) framer: json::Framer,
}

pub(super) struct TextFile {
    pub(super) name: String,
    pub(super) layout: Arc<Layout>,
    pub(super) header: csv::Header,
}

pub(super) struct TextSplitter {
    name: String,
    /// Until this is known, `buffer` holds bytes of any encoding.
    layout: Option<Arc<Layout>>,
    transcoder: Option<Transcoder>,
    /// Known once everything above the first row has been passed.
    file: Option<Arc<TextFile>>,
    framer: json::Framer,
    buffer: Vec<u8>,
    /// The size that `buffer` must have before the next attempt, unless the file ends.
    wanted: usize,
    has_ended: bool,
    /// Where `buffer` starts.
    offset: u64,
    line: u64,
}

impl TextSplitter {
    pub(super) fn new(reading: &Reading, name: &str) -> Self {
        let mut splitter = Self {
            name: name.to_owned(),
            layout: None,
            transcoder: None,
            file: None,
            framer: json::Framer::new(JsonLayout::Lines),
            buffer: Vec::new(),
            wanted: BLOCK_BYTES + SPARE_BYTES,
            has_ended: false,
            offset: 0,
            line: 1,
        };
        if let Some(layout) = reading.guess.layout_of(name) {
            splitter.adopt(layout);
        }
        splitter
    }

    pub(super) fn next(
        &mut self,
        reading: &Reading,
        input: &mut Inflater,
        range: &Range<u64>,
    ) -> Result<Next<Block>> {
        loop {
            if self.offset >= range.end {
                return Ok(Next::Done);
            }
            if !self.fill(input)? {
                return Ok(Next::NeedsInput);
            }
            let Some(file) = self.file.clone() else {
                if !self.start(reading)? {
                    self.want_more(reading, 0)?;
                }
                continue;
            };
            if self.buffer.is_empty() {
                return Ok(Next::Done);
            }
            let is_wanted = self.offset >= range.start;
            let goal = if is_wanted { range.end } else { range.start };
            let at_least = (goal - self.offset).min(BLOCK_BYTES as u64) as usize;
            let (offset, line, framer) = (self.offset, self.line, self.framer);
            match self.cut(reading, &file.layout, at_least)? {
                Some(size) if is_wanted => {
                    let content =
                        Content::Text(TextBlock { file, text: self.take(size), line, framer });
                    return Ok(Next::Ready(Block { offset, content }));
                }
                Some(size) => drop(self.take(size)),
                None => self.want_more(reading, at_least)?,
            }
        }
    }

    /// Says whether the buffer is full enough for an attempt.
    fn fill(&mut self, input: &mut Inflater) -> Result<bool> {
        while !self.has_ended && self.buffer.len() < self.wanted {
            let before = self.buffer.len();
            if let Some(transcoder) = &mut self.transcoder {
                let mut bytes = Vec::new();
                self.has_ended = input.fill(&mut bytes, SPARE_BYTES)?;
                transcoder.append(&bytes, self.has_ended, &mut self.buffer);
            } else {
                self.has_ended = input.fill(&mut self.buffer, self.wanted)?;
            }
            if self.buffer.len() == before {
                return Ok(self.has_ended);
            }
        }
        Ok(true)
    }

    /// Finds the layout and passes the header, as far as the buffer allows. False if it is too short.
    fn start(&mut self, reading: &Reading) -> Result<bool> {
        let Some(layout) = self.layout.clone() else {
            return Ok(self.sniff(reading)?.map(|layout| self.adopt(Arc::new(layout))).is_some());
        };
        let (text, options) = ((&self.buffer[..], self.has_ended), &reading.options);
        let Some(start) = lines::skip(text.0, layout.skip_lines, text.1) else { return Ok(false) };
        let (header, start) =
            if reading.guess.format() == Format::Csv && options.header != Some(false) {
                let Some((header, start)) =
                    csv::Header::read(&self.name, text, start, &layout, options)?
                else {
                    return Ok(false);
                };
                (header.bind(&self.name, reading.table())?, start)
            } else {
                (csv::Header::by_position(reading.table()), start)
            };
        self.line += lines::count(&self.buffer[..start]);
        self.offset = start as u64;
        self.buffer.drain(..start);
        self.file = Some(Arc::new(TextFile { name: self.name.clone(), layout, header }));
        Ok(true)
    }

    fn sniff(&self, reading: &Reading) -> Result<Option<Layout>> {
        let sampler = Sampler {
            name: &self.name,
            format: reading.guess.format(),
            options: &reading.options,
            rules: &reading.rules,
            // The keys of inferred JSON are checked one by one, with a better message.
            declared: Some(reading.table())
                .filter(|_| !reading.guess.is_inferred || reading.guess.format() == Format::Csv),
            budget: if reading.options.strict { 0 } else { SAMPLED_VALUE_BYTES },
            threads: 1,
        };
        let Some((layout, shape)) = sampler.sample(&self.buffer, self.has_ended)? else {
            return Ok(None);
        };
        let mut files = [(String::new(), layout, shape)];
        settle_spellings(&mut files, &reading.guess.layouts, &reading.rules, true);
        let [(_, layout, _)] = files;
        Ok(Some(layout))
    }

    fn adopt(&mut self, layout: Arc<Layout>) {
        self.transcoder = Transcoder::new(layout.encoding());
        if let Some(transcoder) = self.transcoder.as_mut().filter(|_| !self.buffer.is_empty()) {
            transcoder.append(&mem::take(&mut self.buffer), self.has_ended, &mut self.buffer);
        }
        self.framer = json::Framer::new(layout.json);
        self.layout = Some(layout);
    }

    /// The size of the fewest whole records that fill `at_least` bytes.
    fn cut(
        &mut self,
        reading: &Reading,
        layout: &Layout,
        at_least: usize,
    ) -> Result<Option<usize>> {
        let (text, is_whole) = (&self.buffer[..], self.has_ended);
        Ok(match reading.guess.format() {
            Format::Csv => {
                csv::Scanner::new(layout, &reading.options).cut(text, at_least, is_whole)
            }
            Format::Json => {
                let cut = self.framer.cut(text, at_least, is_whole);
                let is_closed = |(size, framer): (usize, json::Framer)| {
                    size < text.len() || !framer.is_in_array()
                };
                if is_whole && !cut.is_some_and(is_closed) {
                    let place = self.place_of(self.framer.last_start(text));
                    let message = "the JSON that starts or ends here is never closed; the file may be cut short";
                    return Err(Error::data(place, message));
                }
                cut.map(|(size, framer)| {
                    self.framer = framer;
                    size
                })
            }
            _ => lines::cut(text, at_least, is_whole),
        })
    }

    fn take(&mut self, size: usize) -> Vec<u8> {
        self.wanted = BLOCK_BYTES + SPARE_BYTES;
        let mut rest = Vec::with_capacity(if self.has_ended { 0 } else { self.wanted });
        rest.extend_from_slice(&self.buffer[size..]);
        let mut taken = mem::replace(&mut self.buffer, rest);
        taken.truncate(size);
        self.offset += size as u64;
        self.line += lines::count(&taken);
        taken
    }

    /// Doubles the buffer for a record that has not ended, and that started before `start`.
    fn want_more(&mut self, reading: &Reading, start: usize) -> Result<()> {
        let most = start + reading.options.record_limit() + SPARE_BYTES;
        if self.has_ended || self.buffer.len() >= most {
            return Err(too_large(&self.place_of(start), &reading.options));
        }
        self.wanted = (2 * self.buffer.len()).min(most);
        Ok(())
    }

    fn place_of(&self, at: usize) -> Place {
        let before = &self.buffer[..at.min(self.buffer.len())];
        Place::source(&self.name).line(self.line + lines::count(before))
    }
}
