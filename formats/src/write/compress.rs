//! Compressing a file of text as it grows.

use std::io::{self, Write};
use std::mem;

use bzip2::write::BzEncoder;
use flate2::write::GzEncoder;
use liblzma::write::XzEncoder;
use purvey_core::Result;

use super::unsupported;
use crate::{Compression, Format};

/// The default level takes a hundred megabytes for each open file.
const XZ_LEVEL: u32 = 3;

pub(super) enum Compressor {
    None(Vec<u8>),
    Gzip(GzEncoder<Vec<u8>>),
    Zstd(zstd::Encoder<'static, Vec<u8>>),
    Bzip2(BzEncoder<Vec<u8>>),
    Xz(XzEncoder<Vec<u8>>),
}

impl Compressor {
    pub(super) fn new(compression: Compression, format: Format) -> Result<Self> {
        let out = Vec::new();
        Ok(match compression {
            Compression::None => Self::None(out),
            Compression::Gzip => Self::Gzip(GzEncoder::new(out, flate2::Compression::default())),
            Compression::Zstd => {
                let mut encoder = zstd::Encoder::new(out, zstd::DEFAULT_COMPRESSION_LEVEL)?;
                encoder.include_checksum(true)?;
                Self::Zstd(encoder)
            }
            Compression::Bzip2 => Self::Bzip2(BzEncoder::new(out, bzip2::Compression::default())),
            Compression::Xz => Self::Xz(XzEncoder::new(out, XZ_LEVEL)),
            other => return Err(unsupported(other, format, "gzip, zstd, bzip2, xz")),
        })
    }

    pub(super) fn write(&mut self, text: String) -> io::Result<()> {
        let encoder: &mut dyn Write = match self {
            Self::None(out) if out.is_empty() => {
                *out = text.into_bytes();
                return Ok(());
            }
            Self::None(out) => out,
            Self::Gzip(encoder) => encoder,
            Self::Zstd(encoder) => encoder,
            Self::Bzip2(encoder) => encoder,
            Self::Xz(encoder) => encoder,
        };
        encoder.write_all(text.as_bytes())
    }

    pub(super) fn take(&mut self) -> Vec<u8> {
        mem::take(match self {
            Self::None(out) => out,
            Self::Gzip(encoder) => encoder.get_mut(),
            Self::Zstd(encoder) => encoder.get_mut(),
            Self::Bzip2(encoder) => encoder.get_mut(),
            Self::Xz(encoder) => encoder.get_mut(),
        })
    }

    pub(super) fn finish(self) -> io::Result<Vec<u8>> {
        match self {
            Self::None(out) => Ok(out),
            Self::Gzip(encoder) => encoder.finish(),
            Self::Zstd(encoder) => encoder.finish(),
            Self::Bzip2(encoder) => encoder.finish(),
            Self::Xz(encoder) => encoder.finish(),
        }
    }
}
