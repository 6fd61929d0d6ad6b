//! Single values: from their text into Arrow arrays.
//!
//! A [`Column`] first tries the one spelling that programs write. Only a value that this rejects
//! pays for the other spellings, which [`Rules`] knows.

mod column;
mod kind;
mod misread;
pub(crate) mod moment;
pub(crate) mod number;
mod pattern;
pub(crate) mod quick;
mod rules;
pub(crate) mod spelling;
mod store;

pub(crate) use column::{Column, Origin};
pub(crate) use misread::Misread;
pub(crate) use rules::{Convention, Mark, Order, Rules};
pub(crate) use store::Nulls;
