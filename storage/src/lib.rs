//! Files on an object store for purvey: listing, durable writes and commit records.
//!
//! A [`Location`] is one file or folder. A [`Listing`] is what a path holds at one moment. The
//! [`mod@write`] module changes a file or a folder at one point, so that a listing has all of a write
//! or none of it.
//!
//! This crate is a part of [`purvey`](https://docs.rs/purvey): depend on that one. Whatever it does
//! not re-export is internal, and may change in any release.

mod layout;
mod listing;
mod location;
mod log;
mod mark;
#[doc(hidden)]
pub mod partition;
#[doc(hidden)]
pub mod write;

#[doc(hidden)]
pub use layout::Layout;
#[doc(hidden)]
pub use listing::{ListedFile, Listing, PathKind, Seen, natural_order};
#[doc(hidden)]
pub use location::{Address, Entry, Location, redact};
#[doc(hidden)]
pub use mark::Mark;
pub use write::SaveMode;
