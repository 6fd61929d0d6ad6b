//! What a stream is made of, as sources and consumers see it.

#[doc(hidden)]
pub mod erased;
mod output;
mod reader;
mod source;
mod table;

pub use crate::plan::Watermark;
pub use output::{Epoch, OutputMode, StreamInfo};
pub use reader::{Part, ReadStatus, StreamReader};
pub use source::{ReadContext, StreamSource};
#[doc(hidden)]
pub use table::StreamTable;
pub use table::supplier;
