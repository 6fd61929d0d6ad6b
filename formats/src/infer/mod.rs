//! From a sample of values to the types that hold them, and to how they are spelled.

mod seen;
mod shape;
mod stretches;
mod tally;
mod union;

pub(crate) use seen::{Seen, Source};
pub(crate) use shape::Shape;
pub(crate) use stretches::{Findings, look_in_stretches};
pub(crate) use union::union;
