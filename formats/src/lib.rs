//! File formats for purvey: bytes to batches and back.
//!
//! The crate is synchronous and does no I/O, so files, file streams and Kafka all share it.
//! Reading has three steps:
//!
//! 1. A [`Survey`] samples the files, and settles their columns and how each is written: a [`Guess`].
//! 2. A [`Splitter`] cuts a file, from its start, into [`Block`]s of whole records.
//! 3. A [`Decoder`] turns blocks into batches, on any number of threads.
//!
//! [`decode_all`] takes all three at once. Parquet is read elsewhere, and bound by a [`Binder`].
//! An [`Encoder`] writes every format.

mod binder;
mod compression;
mod csv;
mod flaw;
mod format;
mod formula;
mod infer;
mod input;
mod json;
mod names;
mod options;
mod read;
mod value;
mod write;

pub use binder::Binder;
pub use compression::Compression;
pub use format::Format;
pub use names::{first_new_field, match_columns, match_fields};
pub use options::{BadRows, JsonLayout, ReadOptions, WriteOptions};
pub use read::{BadRow, Block, Decoded, Decoder, Guess, Sample, Splitter, Survey, decode_all};
pub use write::{Encoder, encode_messages};
