//! Bytes to batches and back, with no files.

mod bad_rows;
mod csv;
mod encodings;
mod fast_paths;
pub mod generated;
mod inference;
mod json;
mod messages;
mod reading;
mod round_trips;
mod splitting;
mod typed_files;
mod values;
mod writing;
