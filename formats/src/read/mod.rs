//! The steps of reading: survey the files, cut each into blocks, and decode the blocks.

mod arrow;
mod decoder;
mod faults;
mod guess;
mod layout;
mod sampler;
mod splitter;
mod survey;
mod table;
mod text;

pub use decoder::{Decoded, Decoder, decode_all};
pub use faults::BadRow;
pub use guess::Guess;
pub use splitter::{Block, Splitter};
pub use survey::{Sample, Survey};

pub(crate) use decoder::Reading;
pub(crate) use faults::{Faults, not_text};
pub(crate) use layout::Layout;
pub(crate) use sampler::Sampler;
pub(crate) use table::Table;

/// As many as a spreadsheet can have.
pub(crate) const MOST_COLUMNS: usize = 16_384;
