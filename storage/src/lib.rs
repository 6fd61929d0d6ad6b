//! Files on an object store for purvey: listing, durable writes and commit records.

mod location;

pub use location::{Address, Entry, Location, redact};
