//! The handle that watches and stops a run.

use std::sync::Arc;

use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

use super::{Audit, Ledger};

/// Watches and stops a run from another task. Clones control the same run.
#[derive(Clone, Debug, Default)]
pub struct Control {
    pub(crate) stop: CancellationToken,
    ledger: Arc<Mutex<Option<Arc<Ledger>>>>,
}

impl Control {
    /// A handle to give to [`RunOptions::control`](super::RunOptions::control).
    pub fn new() -> Self {
        Self::default()
    }

    /// Asks the run to stop, and returns at once.
    ///
    /// A stream commits the epoch under way. Any other consumer finds its rows end in an error, so
    /// that a write leaves the old data; the run then fails, as its work is not done.
    pub fn stop(&self) {
        self.stop.cancel();
    }

    /// The run so far, or `None` if it has not started.
    pub fn audit(&self) -> Option<Audit> {
        self.ledger.lock().as_ref().map(|ledger| ledger.audit())
    }

    /// A handle that is stopped whenever `outer` is.
    pub(crate) fn within(outer: &CancellationToken) -> Self {
        Self { stop: outer.child_token(), ..Self::default() }
    }

    pub(crate) fn watch(&self, ledger: &Arc<Ledger>) {
        *self.ledger.lock() = Some(Arc::clone(ledger));
    }
}
