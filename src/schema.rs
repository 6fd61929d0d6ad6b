//! Schemas written as text.
//!
//! ```
//! use purvey::schema;
//!
//! let orders = schema::parse("id long not null, total decimal(10,2), tags array<string>")?;
//! assert_eq!(
//!     schema::display(&orders),
//!     "id bigint not null, total decimal(10,2), tags array<string>",
//! );
//! # Ok::<(), purvey::Error>(())
//! ```

pub use purvey_core::schema::{display, parse};
