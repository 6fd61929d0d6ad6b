//! The suppliers of purvey: where rows come from.
//!
//! Constructing one touches nothing.
//!
//! This crate is a part of [`purvey`](https://docs.rs/purvey): depend on that one. Whatever it does
//! not re-export is internal, and may change in any release.

mod declared;
mod feed;
mod files;
mod inline;
#[cfg(feature = "kafka")]
pub mod kafka;
mod rate;
mod read_options;
#[doc(hidden)]
pub mod travel;

pub use feed::Feed;
pub use files::{FileOrder, Files};
#[doc(hidden)]
pub use files::{FilesOptions, files_seen};
pub use inline::Inline;
pub use rate::Rate;
