//! A whole cluster in this process.

use purvey_core::Result;

use crate::{Executor, ExecutorBuilder, Scheduler};

/// A scheduler and its executors on loopback, for tests and a first try. It stops when it is dropped.
///
/// Plans go through all that they do on other machines, so what runs here can be sent.
///
/// ```
/// # use purvey_cluster::{Executor, InProcess, OnCluster};
/// # use purvey_core::Session;
/// # #[tokio::main] async fn main() -> purvey_core::Result<()> {
/// let cluster = InProcess::start(2, Executor::builder()).await?;
/// let session = Session::builder().cluster(cluster.url()).build()?;
/// # Ok(()) }
/// ```
#[derive(Debug)]
pub struct InProcess {
    executors: Vec<Executor>,
    scheduler: Scheduler,
}

impl InProcess {
    /// Starts a scheduler, and `executors` executors as `each` describes.
    pub async fn start(executors: usize, each: ExecutorBuilder) -> Result<Self> {
        let scheduler = Scheduler::start("127.0.0.1:0").await?;
        let joining = (0..executors).map(|_| each.clone().join(scheduler.url()));
        Ok(Self { executors: futures::future::try_join_all(joining).await?, scheduler })
    }

    /// What a session is given to run on it.
    pub fn url(&self) -> &str {
        self.scheduler.url()
    }

    /// Its executors.
    pub fn executors(&self) -> &[Executor] {
        &self.executors
    }
}
