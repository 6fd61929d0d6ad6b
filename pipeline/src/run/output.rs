//! The stages that the runner starts: consumers, factories and inner pipelines.

use std::any::Any;
use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use parking_lot::Mutex;
use purvey_core::{Dataset, Error, Result, Session};
use tokio_util::sync::CancellationToken;

use super::watch::{Interrupted, Watch};
use super::{Ledger, Policy, Role};
use crate::secrets::Secrets;

/// How long a consumer has to clean up after a stop, before it is dropped.
const GRACE: Duration = Duration::from_secs(10);

/// The body of a stage that pulls rows.
#[async_trait]
pub(crate) trait Output: Send + Sync {
    fn role(&self) -> Role {
        Role::Output
    }

    /// Refuses inputs that could not be taken. It reads and writes nothing.
    async fn check(&self, _inputs: &[Dataset]) -> Result<()> {
        Ok(())
    }

    async fn explain(&self, inputs: &[Dataset]) -> Result<String> {
        let mut plans = String::new();
        for input in inputs {
            plans += &input.explain().await?;
        }
        Ok(plans)
    }

    async fn run(&self, inputs: Vec<Dataset>, task: &Task) -> Result<Ending>;
}

/// How a task that did not fail came to its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    Done,
    Skipped,
    /// It is an endless stream, and was asked to stop.
    Stopped,
}

/// Anything that a stage makes or is given.
pub(crate) type Value = Arc<dyn Any + Send + Sync>;

/// What the tasks of a run have made, by their positions.
#[derive(Clone, Debug, Default)]
pub(crate) struct Products(Arc<Mutex<HashMap<usize, Value>>>);

impl Products {
    pub fn get(&self, at: usize) -> Option<Value> {
        self.0.lock().get(&at).cloned()
    }
}

/// What a running stage knows of its run.
pub(crate) struct Task {
    pub at: usize,
    pub session: Session,
    pub ledger: Arc<Ledger>,
    pub stop: CancellationToken,
    pub is_dry_run: bool,
    pub drain: bool,
    pub policy: Policy,
    /// Where a stream keeps its state, unless it says so itself.
    pub checkpoint: Option<String>,
    pub products: Products,
    pub secrets: Secrets,
}

impl Task {
    pub fn produce(&self, value: Value) {
        self.products.0.lock().insert(self.at, value);
    }

    /// `dataset`, with its rows counted, and ending in an error when the run stops.
    pub fn watch(&self, dataset: Dataset) -> Result<Dataset> {
        self.ledger.add_rows(0);
        dataset.then(Watch { ledger: Arc::clone(&self.ledger), stop: self.stop.clone() })
    }

    /// Waits for `work`, but after a stop not for ever.
    pub async fn unless_stuck<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let patience = async {
            self.stop.cancelled().await;
            tokio::time::sleep(GRACE).await;
        };
        tokio::select! {
            result = work => result,
            () = patience => Err(Error::external(Interrupted)),
        }
    }

    /// Fails if the run has been stopped.
    pub fn go_on(&self) -> Result<()> {
        if self.stop.is_cancelled() { Err(Error::external(Interrupted)) } else { Ok(()) }
    }
}
