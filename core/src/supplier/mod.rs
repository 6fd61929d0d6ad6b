//! Recipes for datasets, and the ways to compose them.

mod boxed;
mod combine;
mod ext;
mod registry;
mod scope;
mod shared;

use async_trait::async_trait;

pub use boxed::BoxSupplier;
pub use combine::{Supplier1, Supplier2, Supplier3, Supplier4, SupplierN};
pub use ext::SupplierExt;
pub use registry::{Reference, Registry};
pub(crate) use scope::Scope;

use crate::{Dataset, Result, Session};

/// A recipe for a dataset.
///
/// Laziness has three steps. Constructing a supplier touches nothing. [`get`](Self::get) builds a
/// plan, for which it may list files and read what it needs to learn a schema. A consumer's pull
/// executes, no faster than the consumer takes rows.
///
/// An async function or a closure that takes the [`Session`] by value is a supplier as it stands.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a supplier",
    note = "a supplier is a type such as `Inline` or `Files`, or a function like `async fn(Session) -> Result<Dataset<T>>`"
)]
#[async_trait]
pub trait Supplier: Send + Sync {
    /// The record type of the dataset.
    type Record;

    /// Builds the plan, from the data that is there now.
    async fn get(&self, session: &Session) -> Result<Dataset<Self::Record>>;
}

#[diagnostic::do_not_recommend]
#[async_trait]
impl<T, F, Fut> Supplier for F
where
    F: Fn(Session) -> Fut + Send + Sync,
    Fut: Future<Output = Result<Dataset<T>>> + Send,
{
    type Record = T;

    async fn get(&self, session: &Session) -> Result<Dataset<T>> {
        let inside = session.enter_get()?;
        self(inside.session.clone()).await
    }
}
