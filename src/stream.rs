//! What a stream is made of: its sources, its epochs, and the handle of a running one.
//!
//! A stream runs as a series of epochs. In each, every [`StreamSource`] gives one range of its
//! data, the query runs over those rows, and a consumer gets the result as a bounded dataset that
//! knows its [`Epoch`]. [`Streaming`](crate::Streaming) starts one, and gives a [`Query`].
//!
//! Event times and watermarks are microseconds since the Unix epoch throughout.

#[doc(hidden)]
pub use purvey_core::stream::erased;
pub use purvey_core::stream::{
    Epoch, OutputMode, Part, ReadContext, ReadStatus, StreamInfo, StreamReader, StreamSource,
    StreamTable, Watermark,
};
pub use purvey_streaming::{Progress, Query, Summary, Trigger};
