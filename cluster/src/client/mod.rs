//! A session's side: which cluster, and how a pull gets there.

mod job;
mod rows;
mod subqueries;

use std::fmt;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use datafusion::logical_expr::LogicalPlan;
use datafusion::prelude::SessionConfig;
use futures::FutureExt;
use futures::future::BoxFuture;
use purvey_core::travel::Remote;
use purvey_core::{Batches, Error, Result, Sealed, Session, SessionBuilder};

use crate::address::Address;
use crate::service::Threads;

pub(crate) const DEFAULT_TIMEOUT: Duration = Duration::from_secs(10);
const LONGEST_TIMEOUT: Duration = Duration::from_secs(24 * 60 * 60);

/// The cluster that a session runs its plans on. A URL alone converts to one.
#[derive(Clone, Debug)]
#[must_use]
pub struct Cluster {
    address: Result<Address>,
    timeout: Duration,
}

impl Cluster {
    /// The cluster whose scheduler is at `url`, which is `df://HOST:PORT`.
    pub fn new(url: impl AsRef<str>) -> Self {
        Self { address: Address::parse("cluster", url.as_ref()), timeout: DEFAULT_TIMEOUT }
    }

    /// How long a pull waits for the scheduler, and then whenever there is no executor. The default
    /// is 10 seconds. A job itself may take any time.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }
}

impl<T: AsRef<str>> From<T> for Cluster {
    fn from(url: T) -> Self {
        Self::new(url)
    }
}

/// Gives a [`SessionBuilder`] a cluster.
pub trait OnCluster: Sealed {
    /// Runs the session's plans on `cluster`, which is not contacted before the first pull.
    ///
    /// What cannot be sent there is refused, and never run here in its place.
    ///
    /// ```
    /// # use purvey_cluster::OnCluster;
    /// # use purvey_core::Session;
    /// let session = Session::builder().cluster("df://127.0.0.1:50050").build()?;
    /// # Ok::<(), purvey_core::Error>(())
    /// ```
    fn cluster(self, cluster: impl Into<Cluster>) -> Self;
}

impl OnCluster for SessionBuilder {
    fn cluster(self, cluster: impl Into<Cluster>) -> Self {
        self.remote(Arc::new(Client(cluster.into())))
    }
}

struct Client(Cluster);

impl Remote for Client {
    fn configure(&self, config: &mut SessionConfig) -> Result<()> {
        self.0.address.clone()?;
        if self.0.timeout.is_zero() || self.0.timeout > LONGEST_TIMEOUT {
            return Err(Error::setting("timeout", "must be more than 0, and at most 24 hours"));
        }
        // Each part of a shuffled batch of views would take all of the batch's text along.
        config.options_mut().execution.parquet.schema_force_view_types = false;
        Ok(())
    }

    fn execute<'a>(
        &self,
        session: &'a Session,
        plan: &'a LogicalPlan,
        parts: Option<usize>,
    ) -> BoxFuture<'a, Result<Batches>> {
        let Cluster { address, timeout } = self.0.clone();
        async move { job::run(address?, timeout, session, plan, parts).await }.boxed()
    }
}

impl fmt::Display for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0.address {
            Ok(address) => write!(f, "the cluster at {address}"),
            Err(_) => f.write_str("a cluster"),
        }
    }
}

/// The threads that all connections of this process live on, so that a consumer which blocks its
/// own is not taken for dead.
fn threads() -> Result<&'static Threads> {
    static THREADS: OnceLock<Result<Threads>> = OnceLock::new();
    THREADS.get_or_init(|| Threads::start("purvey-client")).as_ref().map_err(Error::clone)
}
