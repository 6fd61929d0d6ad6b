//! Helps to test transformations: comparing rows, and seeing how often a supplier is used.

mod compare;
mod spy;
mod value;

pub use compare::{Compare, Mismatch, assert_rows, assert_rows_in_any_order};
pub use spy::Spy;
