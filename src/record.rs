//! Records as Arrow batches.
//!
//! A struct's fields are its columns; any other type is one column, `value`. The schema comes from
//! the type, never from the values, and no conversion changes a value.
//!
//! ```
//! use purvey::{record, schema};
//!
//! #[derive(serde::Serialize, serde::Deserialize, Debug, PartialEq)]
//! struct User {
//!     id: i64,
//!     email: Option<String>,
//! }
//!
//! let columns = record::schema_of::<User>()?;
//! assert_eq!(schema::display(&columns), "id bigint not null, email string");
//!
//! let users = [User { id: 1, email: None }];
//! let batch = record::to_batch(&users, &columns)?;
//! assert_eq!(record::from_batch::<User>(&batch)?, users);
//! # Ok::<(), purvey::Error>(())
//! ```

pub use purvey_core::record::{from_batch, schema_of, to_batch};
