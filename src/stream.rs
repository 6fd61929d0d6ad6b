//! What a stream is made of: its sources, its epochs, and the handle of a running one.
//!
//! A stream runs as a series of epochs. In each, every [`StreamSource`] gives one range of its
//! data, the query runs over those rows, and a consumer gets the result as a bounded dataset that
//! knows its [`Epoch`]. [`Streaming`](crate::Streaming) starts one, and gives a [`Query`].
//!
//! Event times and watermarks are microseconds since the Unix epoch throughout.

pub use purvey_core::stream::{
    Epoch, Part, ReadContext, ReadStatus, StreamInfo, StreamReader, StreamSource, Watermark,
    supplier,
};
pub use purvey_streaming::{Progress, Query, Summary};
