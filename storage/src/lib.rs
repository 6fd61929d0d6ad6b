//! Files on an object store for purvey: listing, durable writes and commit records.
//!
//! A [`Location`] is one file or folder. A [`Listing`] is what a path holds at one moment. The
//! [`mod@write`] module changes a file or a folder at one point, so that a listing has all of a write
//! or none of it.

mod layout;
mod listing;
mod location;
mod log;
mod mark;
pub mod partition;
pub mod write;

pub use layout::Layout;
pub use listing::{ListedFile, Listing, PathKind, Seen, natural_order};
pub use location::{Address, Entry, Location, redact};
pub use mark::Mark;
