//! The suppliers of purvey: where rows come from.
//!
//! Constructing one touches nothing. Use them through the `purvey` crate.

mod inline;

pub use inline::Inline;
