//! Records: Rust values as rows.
//!
//! A struct's fields are its columns; any other type is one column, `value`. The schema comes from
//! the type, never from the values, and no conversion changes a value.
//!
//! ```
//! use purvey_core::{record, schema};
//!
//! #[derive(serde::Serialize, serde::Deserialize, Debug, PartialEq)]
//! struct User {
//!     id: i64,
//!     email: Option<String>,
//! }
//!
//! let columns = record::schema_of::<User>()?.expect("only `Row` has no schema");
//! assert_eq!(schema::display(&columns), "id bigint not null, email string");
//!
//! let users = [User { id: 1, email: None }];
//! let batch = record::to_batch(&users, &columns)?;
//! assert_eq!(record::from_batch::<User>(&batch)?, users);
//! # Ok::<(), purvey_core::Error>(())
//! ```

mod cell;
mod iso;
mod known;
mod layout;
mod read;
mod row;
mod shape;
mod trace;
mod write;

use datafusion::arrow::datatypes::SchemaRef;
use serde::Serialize;
use serde::de::DeserializeOwned;

pub use read::from_batch;
pub use row::Row;
pub use write::to_batch;

use crate::Result;
use layout::Layout;

/// A type whose values can be rows. Deriving `Serialize` and `Deserialize` is all it takes.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a record",
    note = "a record derives `serde::Serialize` and `serde::Deserialize`, and owns its data"
)]
pub trait Record: Serialize + DeserializeOwned + Send + 'static {}

#[diagnostic::do_not_recommend]
impl<T: Serialize + DeserializeOwned + Send + 'static> Record for T {}

/// The columns of `T`, or `None` for [`Row`], which takes any.
///
/// A type that cannot be a record gives an error that names the field and the remedy.
pub fn schema_of<T: Record>() -> Result<Option<SchemaRef>> {
    (!row::is_row::<T>()).then(|| Ok(Layout::of::<T>()?.plain.clone())).transpose()
}

/// [`schema_of`] with the type's aliases and defaults, for [`bind`](crate::schema::bind).
#[doc(hidden)]
pub fn target_of<T: Record>() -> Result<Option<SchemaRef>> {
    (!row::is_row::<T>()).then(|| Ok(Layout::of::<T>()?.hinted.clone())).transpose()
}
