//! Sessions, datasets, records and the three traits of purvey.

mod error;
pub mod names;
pub mod record;
pub mod schema;

pub use error::{BoxError, Error, Place, Result};
pub use record::{Record, Row};
