//! File formats for purvey: bytes to batches and back.
//!
//! The crate is synchronous and does no I/O, so files, file streams and Kafka all share it.

mod compression;
mod format;
mod formula;
mod options;
mod write;

pub use compression::Compression;
pub use format::Format;
pub use options::{BadRows, JsonLayout, ReadOptions, WriteOptions};
pub use write::{Encoder, encode_messages};
