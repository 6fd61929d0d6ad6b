//! Records: Rust values as rows.
//!
//! A struct's fields are its columns; any other type is one column, `value`. The schema comes from
//! the type, never from the values, and no conversion changes a value.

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

use crate::{Error, Result};
use layout::Layout;

/// A type whose values can be rows. Deriving `Serialize` and `Deserialize` is all it takes.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a record",
    note = "a record derives `serde::Serialize` and `serde::Deserialize`, and owns its data"
)]
pub trait Record: Serialize + DeserializeOwned + Send + 'static {}

#[diagnostic::do_not_recommend]
impl<T: Serialize + DeserializeOwned + Send + 'static> Record for T {}

/// The columns of `T`.
///
/// A type that cannot be a record gives an error that names the field and the remedy. So does
/// [`Row`], which has no columns of its own.
pub fn schema_of<T: Record>() -> Result<SchemaRef> {
    let message = "a `Row` takes any columns, so it has no schema; use a type that derives \
                   `Serialize` and `Deserialize`, or write a schema string";
    own_schema_of::<T>()?.ok_or_else(|| Error::schema(message))
}

/// [`schema_of`], or `None` for [`Row`].
#[doc(hidden)]
pub fn own_schema_of<T: Record>() -> Result<Option<SchemaRef>> {
    (!row::is_row::<T>()).then(|| Ok(Layout::of::<T>()?.plain.clone())).transpose()
}

/// [`schema_of`] with the type's aliases and defaults, for [`bind`](crate::schema::bind).
#[doc(hidden)]
pub fn target_of<T: Record>() -> Result<Option<SchemaRef>> {
    (!row::is_row::<T>()).then(|| Ok(Layout::of::<T>()?.hinted.clone())).transpose()
}
