//! The handle of a running stream.

use std::fmt;
use std::sync::Arc;

use purvey_core::{Error, Result};
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use crate::{Progress, Summary};

/// A stream that is running on a task of its own.
///
/// Clones share it. When the last is dropped the stream stops at once, as in a crash.
#[derive(Clone)]
#[must_use = "a stream stops when its handle is dropped; call `wait`"]
pub struct Query {
    pub(crate) id: Arc<str>,
    pub(crate) stop: CancellationToken,
    pub(crate) status: watch::Receiver<Status>,
    pub(crate) _task: Arc<AbortOnDropHandle<()>>,
}

#[derive(Default)]
pub(crate) struct Status {
    pub progress: Option<Progress>,
    pub summary: Summary,
    pub outcome: Option<Result<()>>,
}

impl Query {
    /// The stream's id, which stays the same over restarts from one checkpoint.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// Waits until the stream has ended, been drained, been stopped or failed.
    ///
    /// Dropping the future does not stop the stream, and each call gives the same answer.
    pub async fn wait(&self) -> Result<Summary> {
        let mut status = self.status.clone();
        let status = status.wait_for(|status| status.outcome.is_some()).await;
        let status = status.map_err(|_| Error::external("the stream's runtime has shut down"))?;
        status.outcome.clone().unwrap_or(Ok(())).map(|()| status.summary.clone())
    }

    /// Stops the stream once the epoch under way is committed, and waits for that.
    ///
    /// It closes no window: the open ones stay in the checkpoint.
    pub async fn stop(&self) -> Result<Summary> {
        self.stop.cancel();
        self.wait().await
    }

    /// The last epoch that this run has committed.
    pub fn progress(&self) -> Option<Progress> {
        self.status.borrow().progress.clone()
    }

    /// What this run has committed so far.
    pub fn summary(&self) -> Summary {
        self.status.borrow().summary.clone()
    }
}

impl fmt::Debug for Query {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Query").field("id", &self.id).finish_non_exhaustive()
    }
}
