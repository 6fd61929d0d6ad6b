//! The suppliers of purvey: where rows come from.
//!
//! Constructing one touches nothing. Use them through the `purvey` crate.

mod files;
mod inline;

pub use files::{FileOrder, Files, FilesOptions, files_seen};
pub use inline::Inline;
