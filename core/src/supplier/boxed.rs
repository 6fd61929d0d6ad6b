//! A supplier whose type is hidden.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;

use super::Supplier;
use crate::plan::stack;
use crate::{Dataset, Error, Result, Row, Session};

/// Any supplier of `T` records. Cloning is cheap, and each clone is got on its own unless the
/// supplier is [shared](super::SupplierExt::shared).
pub struct BoxSupplier<T = Row>(Option<Arc<dyn Supplier<Record = T>>>);

impl<T> BoxSupplier<T> {
    pub(super) fn new(supplier: impl Supplier<Record = T> + 'static) -> Self {
        Self(Some(Arc::new(supplier)))
    }
}

#[async_trait]
impl<T> Supplier for BoxSupplier<T> {
    type Record = T;

    async fn get(&self, session: &Session) -> Result<Dataset<T>> {
        let supplier = self.0.as_ref().ok_or_else(|| Error::plan("the supplier was dropped"))?;
        let inside = session.enter_get()?;
        // Every link of a chain of suppliers passes here, and is polled inside the next.
        let mut getting = supplier.get(&inside.session);
        std::future::poll_fn(|context| stack::deeper(|| getting.as_mut().poll(context))).await
    }
}

/// A supplier that gives this very dataset each time.
impl<T: 'static> From<Dataset<T>> for BoxSupplier<T> {
    fn from(dataset: Dataset<T>) -> Self {
        Self::new(move |_: Session| std::future::ready(Ok(dataset.clone())))
    }
}

impl<T> Clone for BoxSupplier<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> Drop for BoxSupplier<T> {
    /// Dropping a chain of suppliers recurses as deep as the chain is long.
    fn drop(&mut self) {
        stack::deeper(|| self.0 = None);
    }
}

impl<T> fmt::Debug for BoxSupplier<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("BoxSupplier")
    }
}
