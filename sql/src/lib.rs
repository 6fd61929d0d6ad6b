//! SQL strings as purvey transformations.
//!
//! A query goes through three steps. `text` parses it and refuses all but one query. `resolve`
//! finds what each name means and spells it exactly, so that DataFusion has nothing to guess.
//! `plan` has DataFusion plan the result against the query's own inputs and functions.
//!
//! This crate is a part of [`purvey`](https://docs.rs/purvey): depend on that one. Whatever it does
//! not re-export is internal, and may change in any release.

mod ext;
mod parameter;
mod plan;
mod resolve;
mod sql;
mod tables;
mod text;
mod window_call;

pub use ext::{SqlDataset, SqlSupplier};
pub use parameter::Parameter;
pub use sql::Sql;
