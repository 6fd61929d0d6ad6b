//! Sessions, datasets, records and the three traits of purvey.
//!
//! This crate builds plans and never starts one.
//!
//! This crate is a part of [`purvey`](https://docs.rs/purvey): depend on that one. Whatever it does
//! not re-export is internal, and may change in any release.

mod batch;
mod checked;
mod closure;
mod code;
mod consumer;
mod dataset;
mod error;
mod expression;
#[doc(hidden)]
pub mod names;
mod opaque;
#[doc(hidden)]
pub mod plan;
pub mod record;
pub mod schema;
mod sealed;
mod session;
pub mod stream;
mod supplier;
#[doc(hidden)]
pub mod syntax;
mod transformation;
#[doc(hidden)]
pub mod travel;
mod versioned;

#[doc(hidden)]
pub use batch::batch_of;
pub use closure::Closure;
pub use consumer::{BoxConsumer, Consumer};
pub use dataset::{Dataset, JoinKind};
pub use error::{BoxError, Error, Place, Result};
pub use expression::{Expression, SortKey};
#[doc(hidden)]
pub use opaque::Opaque;
pub use record::{Record, Row};
pub use schema::Columns;
#[doc(hidden)]
pub use sealed::Sealed;
pub use session::{Batches, Counters, Session, SessionBuilder};
pub use supplier::{
    BoxSupplier, Reference, Registry, Supplier, Supplier1, Supplier2, Supplier3, Supplier4,
    SupplierExt, SupplierN,
};
pub use transformation::{BoxTransformation, Inputs, Transformation, TransformationExt};
#[doc(hidden)]
pub use versioned::Versioned;
