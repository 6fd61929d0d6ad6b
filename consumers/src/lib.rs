//! The consumers of purvey: where rows go.
//!
//! Only a consumer starts execution. Use them through the `purvey` crate.

mod both;
mod collect;
mod count;
mod files;
#[cfg(feature = "kafka")]
mod kafka;
mod print;
mod pull;
mod show;
mod streaming;
#[doc(hidden)]
pub mod table;

pub use both::Both;
pub use collect::Collect;
pub use count::Count;
#[doc(hidden)]
pub use files::PackedWrite;
pub use files::{WriteFiles, Written};
#[cfg(feature = "kafka")]
pub use kafka::WriteKafka;
pub use print::{Print, Printer};
pub use pull::{PullDataset, PullSupplier, Records};
pub use purvey_storage::write::SaveMode;
pub use show::Show;
pub use streaming::Streaming;
