//! The runner: it starts each task of a graph as soon as those that it waits for are done.

mod audit;
mod options;
mod output;
mod watch;

use std::collections::HashMap;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use futures::FutureExt;
use purvey_core::{Dataset, Error, Result, Session, names};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

pub(crate) use audit::Ledger;
pub use audit::{Audit, Role, Status};
pub use options::{Control, RunOptions};
pub(crate) use output::{Consume, Ending, Output, Task};
use watch::Interrupted;

use crate::graph::{Body, Fuser, Graph, Rehearsal};
use crate::{Fault, Faults};

/// One run of a graph.
pub(crate) struct Run {
    graph: Arc<Graph>,
    options: RunOptions,
    root: Arc<Ledger>,
    ledgers: Vec<Arc<Ledger>>,
    stop: CancellationToken,
    /// Holds the cached datasets, which all tasks share.
    fuser: tokio::sync::Mutex<Fuser>,
}

impl Run {
    /// Plans the chosen tasks of `graph` and, unless that shows faults or some are `known`, runs
    /// them.
    pub async fn execute(
        graph: Arc<Graph>,
        session: &Session,
        options: RunOptions,
        mut known: Vec<Fault>,
    ) -> Result<Audit, Faults> {
        let tasks = chosen(&graph, &options.only, &mut known);
        let root = Ledger::new(&graph.name, Role::Pipeline);
        let ledgers: Vec<_> =
            graph.nodes.iter().map(|node| Ledger::new(&node.id, node.role())).collect();
        graph.upstream(&tasks).into_iter().for_each(|at| root.adopt(&ledgers[at]));
        root.start();
        options.control.watch(&root);

        let stop = options.control.stop.child_token();
        let sessions = ledgers.iter().map(|ledger| session.with_counters(ledger.counters.clone()));
        let rehearsal = Rehearsal::of(&graph, sessions.collect(), &tasks);
        let Some(Rehearsal { first: mut fuser, certain, .. }) =
            stop.run_until_cancelled(rehearsal).await
        else {
            root.end(Status::Stopped, None);
            let stopped = vec![Fault::new(Error::external(Interrupted))];
            return Err(Faults::new(stopped, &graph.secrets));
        };
        known.extend(certain);
        Faults::refuse(known, &graph.secrets).inspect_err(|_| root.end(Status::Failed, None))?;

        let first = tasks.iter().filter(|&&task| graph.earlier(task, &tasks).is_empty());
        let planned = first.filter_map(|&task| Some((task, fuser.inputs_of(task)?))).collect();
        fuser.refresh();
        let run = Arc::new(Self { graph, options, root, ledgers, stop, fuser: fuser.into() });
        let faults = run.schedule(&tasks, planned).await;
        run.conclude(&tasks, faults)
    }

    async fn schedule(
        self: &Arc<Self>,
        tasks: &[usize],
        mut planned: HashMap<usize, Vec<Dataset>>,
    ) -> Vec<Fault> {
        let mut waiting: Vec<_> =
            tasks.iter().map(|&task| (task, self.graph.earlier(task, tasks))).collect();
        let (mut running, mut faults, mut unfinished) = (JoinSet::new(), Vec::new(), false);
        loop {
            let is_ready = |(_, earlier): &mut (usize, Vec<usize>)| {
                !self.stop.is_cancelled()
                    && earlier.iter().all(|&at| self.ledgers[at].status() == Status::Done)
            };
            for (task, _) in waiting.extract_if(.., is_ready) {
                running.spawn(Arc::clone(self).run_task(task, planned.remove(&task)));
            }
            let Some(ended) = running.join_next().await else { break };
            match ended.unwrap_or_else(|lost| Err(vec![Fault::new(Error::external(lost))])) {
                Ok(is_finished) => unfinished |= !is_finished,
                Err(found) => {
                    faults.extend(found);
                    if !self.options.keep_going {
                        self.stop.cancel();
                    }
                }
            }
        }
        if faults.is_empty() && (unfinished || !waiting.is_empty()) {
            faults.push(Fault::new(Error::external(Interrupted)));
        }
        faults
    }

    /// Runs one task, and says whether it did all that it was meant to.
    async fn run_task(
        self: Arc<Self>,
        at: usize,
        inputs: Option<Vec<Dataset>>,
    ) -> Result<bool, Vec<Fault>> {
        let (node, ledger) = (&self.graph.nodes[at], &self.ledgers[at]);
        for fused in self.graph.upstream(&[at]) {
            if self.ledgers[fused].status() == Status::Waiting {
                self.ledgers[fused].start();
            }
        }
        tracing::info!(stage = node.id, "started");
        let attempt = AssertUnwindSafe(self.attempt(at, inputs)).catch_unwind().await;
        let panicked = |panic: Box<_>| vec![(at, Error::panicked("the consumer", &*panic))];
        let result = attempt.unwrap_or_else(|panic| Err(panicked(panic)));
        let (status, result) = match result {
            Ok(Ending::Done) => (Status::Done, Ok(true)),
            Err(errors) if errors.iter().all(|(_, error)| Interrupted::is(error)) => {
                (Status::Stopped, Ok(false))
            }
            Err(errors) => {
                let faults = errors.into_iter().map(|(stage, error)| self.blame(at, stage, error));
                (Status::Failed, Err(faults.collect()))
            }
        };
        if ledger.status() == Status::Running {
            ledger.end(status, None);
        }
        tracing::info!(stage = node.id, "{status}");
        result
    }

    async fn attempt(
        &self,
        at: usize,
        inputs: Option<Vec<Dataset>>,
    ) -> Result<Ending, Vec<(usize, Error)>> {
        let inputs = match inputs {
            Some(inputs) => inputs,
            None => (self.stop.run_until_cancelled(self.plan(at)).await)
                .unwrap_or_else(|| Err(vec![(at, Error::external(Interrupted))]))?,
        };
        let task = Task { ledger: Arc::clone(&self.ledgers[at]), stop: self.stop.clone() };
        match &self.graph.nodes[at].body {
            Body::Output(output) => output.run(inputs, &task).await.map_err(|why| vec![(at, why)]),
            _ => Ok(Ending::Done),
        }
    }

    /// Plans a task now, so that it sees what earlier ones wrote.
    async fn plan(&self, at: usize) -> Result<Vec<Dataset>, Vec<(usize, Error)>> {
        let mut fuser = self.fuser.lock().await;
        fuser.refresh();
        let errors = fuser.build(&[at]).await;
        fuser.inputs_of(at).ok_or(errors)
    }

    /// The fault for an error that `task` met in `stage`, or in the stage that the error names.
    fn blame(&self, task: usize, stage: usize, error: Error) -> Fault {
        let named = |name: &str| {
            let upstream = self.graph.upstream(&self.graph.nodes[task].inputs);
            upstream.into_iter().find(|&at| self.graph.nodes[at].id == name)
        };
        let (stage, error) = match error {
            Error::Step { name, error } if let Some(inner) = named(&name) => (inner, *error),
            error => (stage, error),
        };
        self.ledgers[stage].end(Status::Failed, Some(self.graph.secrets.hide(&error.to_string())));
        self.graph.nodes[stage].fault(error)
    }

    fn conclude(&self, tasks: &[usize], faults: Vec<Fault>) -> Result<Audit, Faults> {
        let with = |status| -> Vec<usize> {
            tasks.iter().copied().filter(|&at| self.ledgers[at].status() == status).collect()
        };
        let (done, failed) = (self.graph.upstream(&with(Status::Done)), with(Status::Failed));
        let status = match (failed.is_empty(), with(Status::Done).len() == tasks.len()) {
            (false, _) => Status::Failed,
            (true, true) => Status::Done,
            (true, false) => Status::Stopped,
        };
        for (at, ledger) in self.ledgers.iter().enumerate() {
            match ledger.status() {
                Status::Waiting => ledger.end(Status::Skipped, None),
                Status::Running if done.contains(&at) => ledger.end(Status::Done, None),
                Status::Running => ledger.end(Status::Stopped, None),
                _ => {}
            }
        }
        self.root.end(status, None);
        let audit = self.root.audit();
        match Faults::refuse(faults, &self.graph.secrets) {
            Ok(()) => Ok(audit),
            Err(faults) => Err(faults.of_run(audit)),
        }
    }
}

/// The tasks that `only` names, or all if it names none.
fn chosen(graph: &Graph, only: &[String], faults: &mut Vec<Fault>) -> Vec<usize> {
    let mut tasks = graph.tasks();
    let ids: Vec<&str> = tasks.iter().map(|&at| graph.nodes[at].id.as_str()).collect();
    for name in only.iter().filter(|name| !ids.contains(&name.as_str())) {
        let hint = names::hint(name, ids.iter().copied());
        faults.push(Fault::new(Error::setting("only", format!("no consumer `{name}`{hint}"))));
    }
    tasks.retain(|&at| only.is_empty() || only.contains(&graph.nodes[at].id));
    tasks
}
