//! Decompression of bytes that arrive in pieces.

use std::collections::VecDeque;
use std::io::{self, BufRead, ErrorKind, Read};
use std::mem;

use bytes::{Buf, Bytes};
use bzip2::bufread::MultiBzDecoder;
use flate2::bufread::MultiGzDecoder;
use liblzma::bufread::XzDecoder;
use purvey_core::{Error, Place, Result};

use crate::Compression;

/// Enough to tell every compression from text.
const MAGIC_BYTES: usize = 10;

/// How a block of bzip2 starts, and how its end does.
const BZIP2_BLOCKS: [&[u8]; 2] = [b"1AY&SY", b"\x17rE8P\x90"];

/// Gives a file's content no faster than it is asked for, however well that was compressed.
pub(crate) struct Inflater {
    name: String,
    told: Option<Compression>,
    compression: Option<Compression>,
    stream: Stream,
}

enum Stream {
    Plain(Queue),
    Gzip(Box<MultiGzDecoder<Queue>>),
    Zstd(zstd::Decoder<'static, Queue>),
    Bzip2(MultiBzDecoder<Queue>),
    Xz(XzDecoder<Queue>),
}

impl Inflater {
    pub(crate) fn new(name: &str, told: Option<Compression>) -> Self {
        let stream = Stream::Plain(Queue::default());
        Self { name: name.to_owned(), told, compression: None, stream }
    }

    pub(crate) fn push(&mut self, bytes: Bytes) {
        if !bytes.is_empty() {
            self.queue().pieces.push_back(bytes);
        }
    }

    pub(crate) fn end(&mut self) {
        self.queue().has_ended = true;
    }

    /// Whether the bytes are known to be the content as they are.
    pub(crate) fn is_plain(&mut self) -> Result<bool> {
        Ok(self.start()? == Some(Compression::None))
    }

    /// Appends to `out` until it has `size` bytes or more input is needed. True at the file's end.
    pub(crate) fn fill(&mut self, out: &mut Vec<u8>, size: usize) -> Result<bool> {
        let Some(compression) = self.start()? else { return Ok(false) };
        let room = size.saturating_sub(out.len());
        let reader: &mut dyn Read = match &mut self.stream {
            Stream::Plain(queue) => return Ok(queue.append_to(out, room)),
            Stream::Gzip(decoder) => decoder,
            Stream::Zstd(decoder) => decoder,
            Stream::Bzip2(decoder) => decoder,
            Stream::Xz(decoder) => decoder,
        };
        match reader.take(room as u64).read_to_end(out) {
            Ok(read) => Ok(read < room),
            Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(false),
            Err(error) => {
                Err(self.error(format!("its {compression} is cut short or damaged: {error}")))
            }
        }
    }

    /// Chooses the decoder, once the first bytes are there.
    fn start(&mut self) -> Result<Option<Compression>> {
        if self.compression.is_some() {
            return Ok(self.compression);
        }
        let queue = self.queue();
        let magic: Vec<u8> = queue.pieces.iter().flatten().copied().take(MAGIC_BYTES).collect();
        if magic.len() < MAGIC_BYTES && !queue.has_ended {
            return Ok(None);
        }
        let compression = match (self.told, of_magic(&magic), Compression::of_path(&self.name)) {
            _ if magic.is_empty() => Compression::None,
            (Some(told), ..) => told,
            (None, Compression::None, named) if named != Compression::None => {
                return Err(self.error(format!(
                    "is named as {named}, but does not start as such; \
                     if it is not compressed, set `compression` to \"none\""
                )));
            }
            (None, found, _) => found,
        };
        let queue = mem::take(self.queue());
        self.stream = match compression {
            Compression::Gzip => Stream::Gzip(Box::new(MultiGzDecoder::new(queue))),
            Compression::Zstd => Stream::Zstd(zstd::Decoder::with_buffer(queue)?),
            Compression::Bzip2 => Stream::Bzip2(MultiBzDecoder::new(queue)),
            Compression::Xz => Stream::Xz(XzDecoder::new_multi_decoder(queue)),
            _ => Stream::Plain(queue),
        };
        self.compression = Some(compression);
        Ok(self.compression)
    }

    fn queue(&mut self) -> &mut Queue {
        match &mut self.stream {
            Stream::Plain(queue) => queue,
            Stream::Gzip(decoder) => decoder.get_mut(),
            Stream::Zstd(decoder) => decoder.get_mut(),
            Stream::Bzip2(decoder) => decoder.get_mut(),
            Stream::Xz(decoder) => decoder.get_mut(),
        }
    }

    fn error(&self, message: String) -> Error {
        Error::data(Place::source(&self.name), message)
    }
}

fn of_magic(magic: &[u8]) -> Compression {
    match magic {
        [0x1f, 0x8b, ..] => Compression::Gzip,
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Compression::Zstd,
        [b'B', b'Z', b'h', b'1'..=b'9', block @ ..] if BZIP2_BLOCKS.contains(&block) => {
            Compression::Bzip2
        }
        [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Compression::Xz,
        _ => Compression::None,
    }
}

/// The input that has arrived. Every decoder can go on after it has been told to wait.
#[derive(Default)]
struct Queue {
    pieces: VecDeque<Bytes>,
    has_ended: bool,
}

impl Queue {
    /// Moves up to `room` bytes, and says whether they were the last.
    fn append_to(&mut self, out: &mut Vec<u8>, mut room: usize) -> bool {
        while let Some(piece) = self.pieces.front().filter(|_| room > 0) {
            let size = piece.len().min(room);
            out.extend_from_slice(&piece[..size]);
            self.consume(size);
            room -= size;
        }
        room > 0 && self.has_ended
    }
}

impl BufRead for Queue {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        match self.pieces.front() {
            Some(piece) => Ok(piece),
            None if self.has_ended => Ok(&[]),
            None => Err(ErrorKind::WouldBlock.into()),
        }
    }

    fn consume(&mut self, size: usize) {
        match self.pieces.front_mut() {
            Some(piece) if size < piece.len() => piece.advance(size),
            _ => drop(self.pieces.pop_front()),
        }
    }
}

impl Read for Queue {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let size = self.fill_buf()?.read(out)?;
        self.consume(size);
        Ok(size)
    }
}
