//! Ballista's executor, with our steps, the user's code, and stores of its own.

mod builder;
mod engine;
mod jobs;
mod serve;
mod stores;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

pub use builder::ExecutorBuilder;
pub(crate) use engine::COUNTER;
use jobs::Jobs;

use crate::service::Threads;

/// How long a stopping executor waits for a task that is busy in a user's code.
const LAST_TASKS: Duration = Duration::from_secs(5);

/// Runs the tasks of a [`Scheduler`](crate::Scheduler). It stops when it is dropped.
///
/// If it loses its scheduler, it drops that one's work and keeps trying to join again.
///
/// ```no_run
/// # use purvey_cluster::Executor;
/// # use purvey_core::Closure;
/// # #[tokio::main] async fn main() -> purvey_core::Result<()> {
/// let shout = Closure::map("shout", |word: String| word.to_uppercase());
/// let executor = Executor::builder().closure(&shout).join("df://127.0.0.1:50050").await?;
/// # Ok(()) }
/// ```
pub struct Executor {
    address: String,
    jobs: Arc<Jobs>,
    threads: Threads,
}

impl Executor {
    /// Starts to describe one.
    pub fn builder() -> ExecutorBuilder {
        ExecutorBuilder::default()
    }

    /// The `HOST:PORT` at which others fetch the rows that it has computed.
    pub fn address(&self) -> &str {
        &self.address
    }

    /// How many tasks it has finished.
    pub fn tasks_done(&self) -> u64 {
        self.jobs.tasks_done()
    }

    /// Leaves the cluster, whose running jobs start again on the others, and deletes its files.
    pub async fn stop(self) {
        let jobs = Arc::clone(&self.jobs);
        let stopped = self.threads.run(async move {
            drop(tokio::time::timeout(LAST_TASKS, jobs.stop()).await);
            Ok(())
        });
        drop(stopped.await);
    }
}

impl Drop for Executor {
    fn drop(&mut self) {
        self.jobs.close();
    }
}

impl fmt::Debug for Executor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Executor").field(&self.address).finish()
    }
}
