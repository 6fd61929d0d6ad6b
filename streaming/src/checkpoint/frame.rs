//! The bytes of one file of a checkpoint.
//!
//! A file is the line `purvey checkpoint VERSION`, a line of JSON, the blobs whose lengths that
//! line gives, and the CRC-32 of all that in four little-endian bytes.

use bytes::Bytes;
use purvey_core::{Error, Result};
use serde::{Deserialize, Serialize};

use super::Record;

const MAGIC: &str = "purvey checkpoint ";
/// Rises whenever a release writes what the one before cannot read.
const VERSION: u32 = 1;

/// A record, with what shows that it is in its place.
#[derive(Serialize, Deserialize)]
pub(super) struct Frame {
    pub stream_id: String,
    pub file: String,
    pub record: Record,
    pub blob_lengths: Vec<usize>,
}

pub(super) fn encode(
    stream_id: &str,
    file: &str,
    record: Record,
    blobs: &[Bytes],
) -> Result<Bytes> {
    let blob_lengths = blobs.iter().map(Bytes::len).collect();
    let frame = Frame { stream_id: stream_id.into(), file: file.into(), record, blob_lengths };
    let json = serde_json::to_string(&frame).map_err(Error::external)?;
    let mut bytes = format!("{MAGIC}{VERSION}\n{json}\n").into_bytes();
    bytes.reserve_exact(frame.blob_lengths.iter().sum::<usize>() + size_of::<u32>());
    blobs.iter().for_each(|blob| bytes.extend_from_slice(blob));
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    Ok(bytes.into())
}

pub(super) enum Unreadable {
    Damaged,
    Version(u32),
}

pub(super) fn decode(mut bytes: Bytes) -> Result<(Frame, Vec<Bytes>), Unreadable> {
    let version =
        |line: Bytes| str::from_utf8(&line).ok()?.strip_prefix(MAGIC)?.trim().parse().ok();
    let is_whole = bytes
        .split_last_chunk()
        .is_some_and(|(body, checksum)| crc32fast::hash(body).to_le_bytes() == *checksum);
    match take_line(&mut bytes).and_then(version) {
        Some(VERSION) if is_whole => contents(bytes).ok_or(Unreadable::Damaged),
        Some(other) if other != VERSION => Err(Unreadable::Version(other)),
        _ => Err(Unreadable::Damaged),
    }
}

fn contents(mut bytes: Bytes) -> Option<(Frame, Vec<Bytes>)> {
    let frame: Frame = serde_json::from_slice(&take_line(&mut bytes)?).ok()?;
    let blob = |&length: &usize| (length <= bytes.len()).then(|| bytes.split_to(length));
    let blobs = frame.blob_lengths.iter().map(blob).collect::<Option<_>>()?;
    Some((frame, blobs))
}

fn take_line(bytes: &mut Bytes) -> Option<Bytes> {
    let end = bytes.iter().position(|&byte| byte == b'\n')?;
    Some(bytes.split_to(end + 1))
}

impl Unreadable {
    pub fn message(&self, file: &str) -> String {
        match self {
            Self::Damaged => super::damaged(&format!("`{file}` is cut short or altered")),
            Self::Version(version) => format!(
                "`{file}` has format version {version}, and this release of purvey reads version \
                 {VERSION}; run the release that wrote it"
            ),
        }
    }
}
