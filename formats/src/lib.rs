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
//!
//! This crate is a part of [`purvey`](https://docs.rs/purvey): depend on that one. Whatever it does
//! not re-export is internal, and may change in any release.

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

#[doc(hidden)]
pub use binder::Binder;
pub use compression::Compression;
pub use format::Format;
#[doc(hidden)]
pub use names::{first_new_field, match_columns, match_fields};
pub use options::{BadRows, JsonLayout};
#[doc(hidden)]
pub use options::{ReadOptions, WriteOptions};
#[doc(hidden)]
pub use read::{BadRow, Block, Decoded, Decoder, Guess, Sample, Splitter, Survey, decode_all};
#[doc(hidden)]
pub use write::{Encoder, encode_messages};
