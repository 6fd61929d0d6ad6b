//! What pulls the rows.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;

use crate::stream::StreamInfo;
use crate::{Dataset, Result};

/// Takes a dataset and does something with its rows. Only a consumer starts execution.
///
/// An async function or a closure that takes the dataset is a consumer as it stands.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a consumer of `{T}` records",
    note = "a consumer is a type such as `WriteFiles`, or a function like `async fn(Dataset<{T}>) -> Result<Output>`"
)]
#[async_trait]
pub trait Consumer<T>: Send + Sync {
    /// What consuming gives back.
    type Output;

    /// Pulls the rows of `dataset`.
    async fn accept(&self, dataset: Dataset<T>) -> Result<Self::Output>;

    /// Called once as a stream starts or resumes, with its id, schema, output mode and next epoch.
    async fn prepare(&self, _stream: &StreamInfo) -> Result<()> {
        Ok(())
    }
}

#[diagnostic::do_not_recommend]
#[async_trait]
impl<T: 'static, O, F, Fut> Consumer<T> for F
where
    F: Fn(Dataset<T>) -> Fut + Send + Sync,
    Fut: Future<Output = Result<O>> + Send,
{
    type Output = O;

    async fn accept(&self, dataset: Dataset<T>) -> Result<O> {
        self(dataset).await
    }
}

/// Any consumer of `T` records that gives an `O`. Clones share it.
pub struct BoxConsumer<T, O = ()>(Arc<dyn Consumer<T, Output = O>>);

impl<T, O> BoxConsumer<T, O> {
    /// Hides the type of `consumer`.
    pub fn new(consumer: impl Consumer<T, Output = O> + 'static) -> Self {
        Self(Arc::new(consumer))
    }
}

#[async_trait]
impl<T: 'static, O> Consumer<T> for BoxConsumer<T, O> {
    type Output = O;

    async fn accept(&self, dataset: Dataset<T>) -> Result<O> {
        self.0.accept(dataset).await
    }

    async fn prepare(&self, stream: &StreamInfo) -> Result<()> {
        self.0.prepare(stream).await
    }
}

impl<T, O> Clone for BoxConsumer<T, O> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<T, O> fmt::Debug for BoxConsumer<T, O> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("BoxConsumer")
    }
}
