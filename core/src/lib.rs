//! Sessions, datasets, records and the three traits of purvey.

mod error;
pub mod names;

pub use error::{BoxError, Error, Place, Result};
