//! Named numbers that running work adds to.

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::execution::TaskContext;
use parking_lot::Mutex;

/// Named numbers that running work adds to. Clones share them.
#[derive(Clone, Debug, Default)]
pub struct Counters(Arc<Mutex<BTreeMap<String, u64>>>);

impl Counters {
    /// Rows read from files and brokers.
    pub const ROWS_READ: &str = "rows_read";
    /// Bytes read from files and brokers.
    pub const BYTES_READ: &str = "bytes_read";
    /// Rows that could not be read and, on request, were skipped.
    pub const BAD_ROWS: &str = "bad_rows";
    /// Rows of a stream that came after their time had closed.
    pub const LATE_ROWS: &str = "late_rows";
    /// Kafka records with no value, which are skipped when values are decoded.
    pub const TOMBSTONES: &str = "tombstones";
    /// Kafka offsets that were gone, and were passed over under `skip_lost`.
    pub const LOST_OFFSETS: &str = "lost_offsets";

    /// Counters that all stand at zero.
    #[doc(hidden)]
    pub fn new() -> Self {
        Self::default()
    }

    /// The counters of the session that a physical plan is executed for.
    #[doc(hidden)]
    pub fn of(context: &TaskContext) -> Self {
        context
            .session_config()
            .get_extension::<Self>()
            .map(Arc::unwrap_or_clone)
            .unwrap_or_default()
    }

    /// Adds `amount` to the counter called `name`.
    pub fn add(&self, name: &str, amount: u64) {
        let mut counters = self.0.lock();
        match counters.get_mut(name) {
            Some(count) => *count = count.saturating_add(amount),
            None => drop(counters.insert(name.to_owned(), amount)),
        }
    }

    /// The counter called `name`, or zero if nothing was added to it.
    pub fn get(&self, name: &str) -> u64 {
        self.0.lock().get(name).copied().unwrap_or(0)
    }

    /// All counters as they stand now.
    pub fn snapshot(&self) -> BTreeMap<String, u64> {
        self.0.lock().clone()
    }
}
