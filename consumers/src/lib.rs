//! The consumers of purvey: where rows go.
//!
//! Only a consumer starts execution.
//!
//! This crate is a part of [`purvey`](https://docs.rs/purvey): depend on that one. Whatever it does
//! not re-export is internal, and may change in any release.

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
pub use print::Print;
#[doc(hidden)]
pub use print::Printer;
pub use pull::{PullDataset, PullSupplier, Records};
pub use purvey_storage::SaveMode;
pub use show::Show;
pub use streaming::Streaming;
