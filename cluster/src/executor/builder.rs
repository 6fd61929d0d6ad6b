//! What an executor is given of its own.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use datafusion::logical_expr::{AggregateUDF, ScalarUDF, WindowUDF};
use purvey_core::{Closure, Error, Result, SessionBuilder};
use purvey_suppliers::travel::KafkaProperties;

use super::{Executor, serve};
use crate::address::Address;
use crate::service::Threads;
use crate::wire::Library;

/// Collects the settings of an [`Executor`]. Nothing is checked until [`join`](Self::join).
///
/// A plan names a user's code and never carries it, nor any key: both are given here.
#[derive(Clone, Default)]
#[must_use]
pub struct ExecutorBuilder {
    pub(super) session: SessionBuilder,
    pub(super) library: Library,
    pub(super) kafka: KafkaProperties,
    pub(super) bind: Option<String>,
    pub(super) work_folder: Option<PathBuf>,
}

impl ExecutorBuilder {
    /// Takes its stores, threads, memory limit and spill folder from `session`. A store that is not
    /// given there is made from the standard environment variables. Other settings come with each job.
    pub fn session(self, session: SessionBuilder) -> Self {
        Self { session, ..self }
    }

    /// Lets jobs call a scalar function of this name.
    pub fn function(mut self, function: impl Into<Arc<ScalarUDF>>) -> Self {
        let function = function.into();
        self.library.functions.insert(function.name().to_owned(), function);
        self
    }

    /// Lets jobs call an aggregate function of this name.
    pub fn aggregate_function(mut self, function: impl Into<Arc<AggregateUDF>>) -> Self {
        let function = function.into();
        self.library.aggregates.insert(function.name().to_owned(), function);
        self
    }

    /// Lets jobs call a window function of this name.
    pub fn window_function(mut self, function: impl Into<Arc<WindowUDF>>) -> Self {
        let function = function.into();
        self.library.windows.insert(function.name().to_owned(), function);
        self
    }

    /// Lets jobs run a closure of this name. What it has captured is what it has here.
    pub fn closure<T, U>(mut self, closure: &Closure<T, U>) -> Self {
        let closure = closure.erased();
        self.library.closures.insert(closure.name().to_owned(), closure);
        self
    }

    /// The librdkafka properties, such as those to log in, for jobs that name only addresses among
    /// `brokers`. Other brokers are read with none.
    pub fn kafka_properties(
        mut self,
        brokers: impl Into<String>,
        properties: impl IntoIterator<Item = (impl Into<String>, impl Into<String>)>,
    ) -> Self {
        let properties = properties.into_iter().map(|(key, value)| (key.into(), value.into()));
        self.kafka.entry(brokers.into()).or_default().extend(properties);
        self
    }

    /// Where others fetch the rows that it has computed, as `HOST:PORT`. The default is any free
    /// port on loopback, which is port 0.
    ///
    /// It does not authenticate: keep it on loopback, or on a network that you trust.
    pub fn bind(self, address: impl Into<String>) -> Self {
        Self { bind: Some(address.into()), ..self }
    }

    /// Where it keeps those rows, in a folder of its own. The default is the system's folder for
    /// temporary files.
    pub fn work_folder(self, folder: impl Into<PathBuf>) -> Self {
        Self { work_folder: Some(folder.into()), ..self }
    }

    /// Starts it, and returns once the scheduler at `url` has taken it on. It waits 10 seconds for
    /// one that is not there yet.
    pub async fn join(self, url: impl AsRef<str>) -> Result<Executor> {
        let scheduler = Address::parse("scheduler", url.as_ref())?;
        let session = self.session.clone().build()?;
        if session.remote().is_some() {
            return Err(Error::setting("session", "an executor's own session takes no cluster"));
        }
        let threads = Threads::start("purvey-executor")?;
        let (address, jobs) = threads.run(serve::start(self, session, scheduler)).await?;
        Ok(Executor { address, jobs, threads })
    }
}

impl fmt::Debug for ExecutorBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // The stores and Kafka's properties may hold secrets.
        let mut shown = f.debug_struct("ExecutorBuilder");
        shown.field("bind", &self.bind).field("code", &self.library).finish_non_exhaustive()
    }
}
