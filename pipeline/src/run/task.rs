//! One task: its condition, its attempts, and the blame for its failure.

use std::any::Any;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use futures::FutureExt;
use purvey_core::{Dataset, Error, Result};

use super::watch::Interrupted;
use super::{Ending, Errors, Run, Stage, Status, Task};
use crate::Fault;
use crate::graph::Body;

/// What the end of a task means for the run.
pub(super) enum Outcome {
    /// It is done, was skipped, or had its failure handled.
    Finished,
    Interrupted,
    Failed(Vec<Fault>),
}

impl Run {
    pub(super) async fn run_task(
        self: Arc<Self>,
        at: usize,
        planned: Option<Result<Vec<Dataset>, Errors>>,
    ) -> Outcome {
        // A condition or a listener may panic, and the stage's readers must still learn of its end.
        let ended = AssertUnwindSafe(self.perform(at, planned)).catch_unwind().await;
        let ended = ended.unwrap_or_else(|panic| Err(self.panicked(at, &*panic)));
        let (status, outcome) = match ended {
            Ok(Ending::Done) => (Status::Done, Outcome::Finished),
            Ok(Ending::Stopped) => (Status::Stopped, Outcome::Finished),
            Ok(Ending::Skipped) => (Status::Skipped, Outcome::Finished),
            Err(errors) if is_interruption(&errors) => (Status::Stopped, Outcome::Interrupted),
            Err(errors) => {
                let blamed = errors.into_iter().map(|(stage, error)| self.blame(at, stage, error));
                let faults: Vec<Fault> = blamed.flatten().collect();
                let is_handled = faults.is_empty();
                (
                    Status::Failed,
                    if is_handled { Outcome::Finished } else { Outcome::Failed(faults) },
                )
            }
        };
        self.stages[at].ledger.end(status, None);
        outcome
    }

    async fn perform(
        &self,
        at: usize,
        planned: Option<Result<Vec<Dataset>, Errors>>,
    ) -> Result<Ending, Errors> {
        let ending =
            if self.is_wanted(at)? { self.attempts(at, planned).await? } else { Ending::Skipped };
        // An inner pipeline whose endless streams were stopped has not failed, and is not done.
        let Stage { ledger, stop, .. } = &self.stages[at];
        let is_stopped = stop.is_cancelled()
            && ledger.audit().stages.iter().any(|run| run.status == Status::Stopped);
        let ending = if is_stopped { Ending::Stopped } else { ending };
        self.record(at, ending).await.map_err(|why| vec![(at, why)])?;
        Ok(ending)
    }

    fn panicked(&self, at: usize, panic: &(dyn Any + Send)) -> Errors {
        vec![(at, Error::panicked(format!("`{}`", self.graph.nodes[at].id), panic))]
    }

    async fn attempts(
        &self,
        at: usize,
        mut planned: Option<Result<Vec<Dataset>, Errors>>,
    ) -> Result<Ending, Errors> {
        let (node, Stage { ledger, stop, .. }) = (&self.graph.nodes[at], &self.stages[at]);
        self.stages_of(&[at]).into_iter().for_each(|fused| self.stages[fused].ledger.start());
        let mut delays = node.policy.delays();
        loop {
            let mut is_stream = false;
            let attempt = AssertUnwindSafe(self.attempt(at, planned.take(), &mut is_stream));
            let errors = match attempt.catch_unwind().await {
                Ok(Ok(ending)) => return Ok(ending),
                Ok(Err(errors)) => errors,
                Err(panic) => self.panicked(at, &*panic),
            };
            // A stream retries each epoch itself. Starting it again could repeat earlier ones.
            is_stream |= ledger.audit().has_stream(|stream| stream.epochs > 0);
            let Some(delay) = delays.next().filter(|_| !is_stream && !is_interruption(&errors))
            else {
                return Err(errors);
            };
            for (_, error) in &errors {
                let error = self.graph.secrets.hide(&error.to_string());
                tracing::warn!(name = node.id, error, "trying again in {delay:?}");
                ledger.post(format!("tried again after: {error}"));
            }
            stop.run_until_cancelled(tokio::time::sleep(delay)).await.ok_or(errors)?;
            ledger.forget_rows();
        }
    }

    async fn attempt(
        &self,
        at: usize,
        planned: Option<Result<Vec<Dataset>, Errors>>,
        is_stream: &mut bool,
    ) -> Result<Ending, Errors> {
        let (node, Stage { session, ledger, stop, .. }) = (&self.graph.nodes[at], &self.stages[at]);
        let planning = async {
            match (planned, &self.exchange) {
                (Some(inputs), _) => inputs.map(Ok),
                (None, None) => self.plan(at).await.map(Ok),
                (None, Some(exchange)) => {
                    self.receive(exchange, at).await.map_err(|why| vec![(at, why)])
                }
            }
        };
        let planned = stop.run_until_cancelled(planning).await;
        let inputs = match planned.ok_or_else(|| vec![(at, Error::external(Interrupted))])?? {
            Ok(inputs) => inputs,
            Err(ending) => return Ok(ending),
        };
        *is_stream = inputs.iter().any(Dataset::is_streaming);
        let task = Task {
            at,
            session: session.clone(),
            ledger: Arc::clone(ledger),
            stop: stop.clone(),
            is_dry_run: self.options.dry_run,
            drain: self.options.drain,
            policy: node.policy.clone(),
            checkpoint: self.stages[at].checkpoint.clone(),
            products: self.products.clone(),
            secrets: self.graph.secrets.clone(),
        };
        match (&self.exchange, &node.body) {
            (Some(exchange), _) => self.pass_on(exchange, inputs, &task, is_stream).await,
            (None, Body::Output(output)) => {
                output.run(inputs, &task).await.map_err(|why| vec![(at, why)])
            }
            (None, _) => Ok(Ending::Skipped),
        }
    }

    /// Plans a task now, so that it sees what earlier ones wrote and made.
    async fn plan(&self, at: usize) -> Result<Vec<Dataset>, Errors> {
        let upstream = self.graph.upstream(&[at]);
        let (mut shared, mut own) = (self.fuser.lock().await, None);
        // A slow supplier holds the others up only where they must agree on one cache.
        let fuser = if upstream.iter().any(|&stage| self.graph.nodes[stage].cache) {
            &mut *shared
        } else {
            let fuser = own.insert(shared.clone());
            drop(shared);
            fuser
        };
        fuser.refresh();
        for stage in upstream {
            if let Some(dataset) = self.made_by(stage) {
                fuser.give(stage, dataset);
            }
        }
        let errors = fuser.build(&[at]).await;
        fuser.inputs_of(at).ok_or(errors)
    }

    /// The fault for an error that `task` met in `stage`, or in the stage that the error names,
    /// unless a handler takes care of it.
    fn blame(&self, task: usize, stage: usize, error: Error) -> Option<Fault> {
        let nodes = &self.graph.nodes;
        let named = |name: &str| {
            let mut upstream = self.stages_of(&[task]).into_iter();
            upstream.find(|&at| nodes[at].id == name && !nodes[at].is_task())
        };
        let (stage, error) = match error {
            Error::Step { name, error, .. } if let Some(inner) = named(&name) => (inner, *error),
            error => (stage, error),
        };
        let (ledger, shown) =
            (&self.stages[stage].ledger, self.graph.secrets.hide(&error.to_string()));
        ledger.end(Status::Failed, Some(shown));
        let unhandled = match [stage, task].iter().find_map(|&at| nodes[at].policy.handler.as_ref())
        {
            Some(handler) => handler(error).err()?,
            None => error,
        };
        Some(nodes[stage].fault(unhandled))
    }
}

fn is_interruption(errors: &Errors) -> bool {
    !errors.is_empty() && errors.iter().all(|(_, error)| Interrupted::is(error))
}
