//! What a stream is made of, as sources and consumers see it.

#[doc(hidden)]
pub mod erased;
mod output;
mod source;
mod table;

pub use crate::plan::Watermark;
pub use output::{Epoch, OutputMode, StreamInfo};
pub use source::{Part, ReadContext, ReadStatus, StreamReader, StreamSource};
#[doc(hidden)]
pub use table::StreamTable;
pub use table::supplier;
