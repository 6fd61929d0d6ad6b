//! What a stream is made of, as sources and consumers see it.
//!
//! A stream runs as a series of epochs. In each, every [`StreamSource`] gives one range of its
//! data, the query runs over those rows, and a consumer gets the result as a bounded dataset that
//! knows its [`Epoch`]. A source becomes a dataset through [`StreamTable`].
//!
//! Event times and watermarks are microseconds since the Unix epoch throughout.

#[doc(hidden)]
pub mod erased;
mod output;
mod source;
mod table;

pub use crate::plan::Watermark;
pub use output::{Epoch, OutputMode, StreamInfo};
pub use source::{Part, ReadContext, ReadStatus, StreamReader, StreamSource};
pub use table::StreamTable;
