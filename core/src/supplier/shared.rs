//! Suppliers that are got once for several uses.

use async_trait::async_trait;
use parking_lot::Mutex;

use super::scope::{Waypoint, unique_id};
use super::{BoxSupplier, Supplier};
use crate::{Dataset, Result, Session};

/// Gets its parent once in each outermost `get`.
pub(super) struct Shared<T> {
    parent: BoxSupplier<T>,
    id: usize,
}

impl<T> Shared<T> {
    pub fn new(parent: BoxSupplier<T>) -> Self {
        Self { parent, id: unique_id() }
    }
}

#[async_trait]
impl<T> Supplier for Shared<T> {
    type Record = T;

    async fn get(&self, session: &Session) -> Result<Dataset<T>> {
        let mut inside = session.enter_get()?;
        let waypoint = Waypoint::Shared { id: self.id };
        inside.reach(waypoint.clone())?;
        let slot = inside.slot(waypoint);
        let get = || async { self.parent.get(&inside.session).await.map(Dataset::untyped) };
        slot.get_or_init(get).await.clone().map(Dataset::assume)
    }
}

/// Gets its parent once, and keeps the cached dataset for as long as the session stays the same.
pub(super) struct Cached<T> {
    parent: Shared<T>,
    dataset: Mutex<Option<Dataset<T>>>,
}

impl<T> Cached<T> {
    pub fn new(parent: BoxSupplier<T>) -> Self {
        Self { parent: Shared::new(parent), dataset: Mutex::new(None) }
    }
}

#[async_trait]
impl<T> Supplier for Cached<T> {
    type Record = T;

    async fn get(&self, session: &Session) -> Result<Dataset<T>> {
        let usable = |kept: &Option<Dataset<T>>| {
            kept.clone().filter(|dataset| dataset.get_session().shares_engine_with(session))
        };
        if let Some(dataset) = usable(&self.dataset.lock()) {
            return Ok(dataset.with_session(session));
        }
        let fresh = self.parent.get(session).await?.cache()?;
        // Of two `get`s that race, both use the cache of the one that finished first.
        let mut kept = self.dataset.lock();
        let dataset = usable(&kept).unwrap_or(fresh);
        *kept = Some(dataset.clone());
        Ok(dataset.with_session(session))
    }
}
