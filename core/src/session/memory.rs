//! How work shares the memory limit.
//!
//! A sort needs memory in order to spill, and under DataFusion's own pools it often finds that
//! another sort has taken it all. Here, once half is in use, work that can make do with less must.

use std::fmt;
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use datafusion::common::resources_err;
use datafusion::error::Result;
use datafusion::execution::memory_pool::{
    GreedyMemoryPool, MemoryConsumer, MemoryLimit, MemoryPool, MemoryReservation,
    TrackConsumersPool,
};

/// How many of the largest users an error lists.
const LISTED_USERS: NonZeroUsize = NonZeroUsize::new(3).unwrap();

pub(super) fn pool(limit: usize) -> Arc<dyn MemoryPool> {
    let all = GreedyMemoryPool::new(limit);
    let pool =
        SpillEarly { all, limit, spillers: AtomicUsize::new(0), mergers: AtomicUsize::new(0) };
    Arc::new(TrackConsumersPool::new(pool, LISTED_USERS))
}

#[derive(Debug)]
struct SpillEarly {
    all: GreedyMemoryPool,
    limit: usize,
    spillers: AtomicUsize,
    mergers: AtomicUsize,
}

impl SpillEarly {
    /// If `consumer` can make do with less: the count of its kind, and the bytes that they share.
    fn kind_of(&self, consumer: &MemoryConsumer) -> Option<(&AtomicUsize, usize)> {
        if consumer.can_spill() {
            return Some((&self.spillers, self.limit / 2));
        }
        // A sort merges as many of its spilled files at once as it is given the memory for.
        let merges = consumer.name().starts_with("ExternalSorterMerge");
        merges.then_some((&self.mergers, self.limit / 4 * 3))
    }
}

impl MemoryPool for SpillEarly {
    fn name(&self) -> &str {
        "spill early"
    }

    fn register(&self, consumer: &MemoryConsumer) {
        if let Some((count, _)) = self.kind_of(consumer) {
            count.fetch_add(1, Ordering::Relaxed);
        }
    }

    fn unregister(&self, consumer: &MemoryConsumer) {
        if let Some((count, _)) = self.kind_of(consumer) {
            count.fetch_sub(1, Ordering::Relaxed);
        }
    }

    fn grow(&self, reservation: &MemoryReservation, additional: usize) {
        self.all.grow(reservation, additional);
    }

    fn shrink(&self, reservation: &MemoryReservation, shrink: usize) {
        self.all.shrink(reservation, shrink);
    }

    fn try_grow(&self, reservation: &MemoryReservation, additional: usize) -> Result<()> {
        let (consumer, held) = (reservation.consumer(), reservation.size());
        // One that holds nothing has nothing to spill, and one within its share is not to blame.
        if let Some((count, shared)) = self.kind_of(consumer)
            && held > 0
            && held.saturating_add(additional) > shared / count.load(Ordering::Relaxed).max(1)
            && self.reserved().saturating_add(additional) > self.limit / 2
        {
            return resources_err!("{} holds more than its share", consumer.name());
        }
        self.all.try_grow(reservation, additional)
    }

    fn reserved(&self) -> usize {
        self.all.reserved()
    }

    fn memory_limit(&self) -> MemoryLimit {
        self.all.memory_limit()
    }
}

impl fmt::Display for SpillEarly {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.all.fmt(f)
    }
}
