//! The suppliers of purvey: where rows come from.
//!
//! Constructing one touches nothing. Use them through the `purvey` crate.

mod feed;
mod files;
mod inline;
#[cfg(feature = "kafka")]
pub mod kafka;
mod rate;
#[doc(hidden)]
pub mod travel;

pub use feed::Feed;
pub use files::{FileOrder, Files, FilesOptions, files_seen};
pub use inline::Inline;
pub use rate::Rate;
