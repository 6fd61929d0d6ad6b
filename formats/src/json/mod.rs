//! JSON, as lines, as one array, or as indented records.

mod cursor;
mod frame;
mod node;
mod object;
mod rows;
mod sample;

pub(crate) use frame::{Framer, guess_layout};
pub(crate) use rows::Rows;
pub(crate) use sample::sample;

/// The column of a record that is not an object.
pub(crate) const VALUE: &str = "value";
