//! The runner: it starts each task of a graph as soon as those that it waits for are done.

mod arrange;
mod audit;
mod buffered;
mod consume;
mod context;
mod control;
mod guard;
mod ledger;
mod listener;
mod modes;
mod options;
mod output;
mod policy;
mod prepare;
mod schedule;
mod signals;
mod stream;
mod task;
mod watch;

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, OnceLock};

use purvey_core::{Dataset, Error, Result, Session};
use tokio_util::sync::CancellationToken;

pub use audit::{Audit, Role, Status};
pub(crate) use consume::Consume;
pub(crate) use context::Context;
pub use context::{Journal, StageSession};
pub use control::Control;
pub use guard::Guard;
pub(crate) use ledger::Ledger;
pub use listener::Listener;
pub use options::{RunOptions, Runtime};
pub(crate) use output::{Ending, Output, Products, Task, Value};
pub(crate) use policy::Policy;
use watch::Interrupted;

use crate::buffer::Exchange;
use crate::graph::{Fuser, Graph};
use crate::{Fault, Faults};

/// Errors, each with the stage that it came from.
type Errors = Vec<(usize, Error)>;

/// The inputs of tasks that are planned already.
type Planned = HashMap<usize, Result<Vec<Dataset>, Errors>>;

/// One run of a graph.
pub(crate) struct Run {
    graph: Arc<Graph>,
    options: RunOptions,
    /// The stages that are started by the runner.
    tasks: Vec<usize>,
    /// The buffers, unless the stages are fused.
    exchange: Option<Exchange>,
    root: Arc<Ledger>,
    stages: Vec<Stage>,
    stop: CancellationToken,
    /// Holds the cached datasets, which all tasks share.
    fuser: tokio::sync::Mutex<Fuser>,
    products: Products,
}

/// What a run keeps for each stage.
struct Stage {
    session: Session,
    ledger: Arc<Ledger>,
    stop: CancellationToken,
    checkpoint: Option<String>,
    /// What its condition said, which is asked once.
    is_wanted: OnceLock<Result<bool>>,
}

impl Run {
    /// Plans the chosen tasks of `graph` and, unless that shows faults or some are `known`, runs
    /// them.
    pub async fn execute(
        graph: Arc<Graph>,
        session: &Session,
        options: RunOptions,
        mut known: Vec<Fault>,
    ) -> Result<(Audit, Products), Faults> {
        let sinks = prepare::chosen(&graph, &options.only, &mut known);
        let arranged = arrange::arrange(&graph, session, &options, sinks).await;
        let (tasks, exchange) =
            arranged.map_err(|error| Faults::new(vec![Fault::new(error)], &graph.secrets))?;
        let run = Arc::new(Self::new(graph, session, options, tasks, exchange));
        run.stages_of(&run.tasks).into_iter().for_each(|at| run.root.adopt(&run.stages[at].ledger));
        run.root.start();
        known.extend(run.ask_guards());
        let planned = run.prepare(known).await.inspect_err(|faults| {
            let status = if run.stop.is_cancelled() { Status::Stopped } else { Status::Failed };
            run.root.end(status, Some(faults.to_string()));
        })?;
        let faults = run.schedule(planned).await;
        Ok((run.conclude(faults)?, run.products.clone()))
    }

    fn new(
        graph: Arc<Graph>,
        session: &Session,
        options: RunOptions,
        tasks: Vec<usize>,
        exchange: Option<Exchange>,
    ) -> Self {
        let (outer, stop) = (session.extension::<Context>(), options.control.stop.child_token());
        let root = Ledger::new(&graph.name, Role::Pipeline, &graph.listeners);
        options.control.watch(&root);
        if let Some(outer) = &outer {
            outer.ledger.adopt_only(&root);
            graph.secrets.learn(&outer.secrets);
        }

        let keys = graph.keys.clone().or_else(|| outer?.keys.clone());
        let stage = |at: usize| {
            let node = &graph.nodes[at];
            let (ledger, stop) =
                (Ledger::new(&node.id, node.role(), &graph.listeners), stop.child_token());
            let checkpoint = arrange::checkpoint(&graph, &options, exchange.as_ref(), &node.id);
            let context = Context {
                ledger: Arc::clone(&ledger),
                keys: keys.clone(),
                secrets: graph.secrets.clone(),
                stop: stop.clone(),
                is_dry_run: options.dry_run,
                drain: options.drain,
                keep_going: options.keep_going,
                checkpoint: checkpoint.clone(),
            };
            let session = graph.session_of(at, session).with_counters(ledger.counters.clone());
            let session = session.with_extension(Arc::new(context));
            Stage { session, ledger, stop, checkpoint, is_wanted: OnceLock::new() }
        };
        let stages: Vec<Stage> = (0..graph.nodes.len()).map(stage).collect();
        let sessions = stages.iter().map(|stage| stage.session.clone()).collect();
        let fuser = Fuser::new(Arc::clone(&graph), sessions).into();
        Self {
            graph,
            options,
            tasks,
            exchange,
            root,
            stages,
            stop,
            fuser,
            products: Products::default(),
        }
    }

    /// The stages that run as part of `tasks`.
    fn stages_of(&self, tasks: &[usize]) -> BTreeSet<usize> {
        match self.exchange {
            Some(_) => tasks.iter().copied().collect(),
            None => self.graph.upstream(tasks),
        }
    }

    /// The dataset that the factory at `at` has made, if it has.
    fn made_by(&self, at: usize) -> Option<Dataset> {
        (self.graph.nodes[at].port?.unwrap)(&self.products.get(at)?)
    }

    /// Whether the conditions of a stage and of all that it reads let it run.
    fn is_wanted(&self, stage: usize) -> Result<bool, Errors> {
        for at in self.graph.upstream(&[stage]) {
            let Some(condition) = &self.graph.nodes[at].policy.condition else { continue };
            let Stage { is_wanted, session, .. } = &self.stages[at];
            if !is_wanted
                .get_or_init(|| condition(session))
                .clone()
                .map_err(|why| vec![(at, why)])?
            {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn conclude(&self, faults: Vec<Fault>) -> Result<Audit, Faults> {
        let status = |at: usize| self.stages[at].ledger.status();
        let mut done = self.tasks.clone();
        done.retain(|&at| status(at) == Status::Done);
        let fed_the_done = self.graph.upstream(&done);
        for at in self.stages_of(&self.tasks) {
            let ledger = &self.stages[at].ledger;
            match status(at) {
                Status::Waiting => ledger.end(Status::Skipped, None),
                Status::Running if fed_the_done.contains(&at) => ledger.end(Status::Done, None),
                Status::Running => ledger.end(Status::Stopped, None),
                _ => {}
            }
        }
        let has_failed = faults.iter().any(|fault| !Interrupted::is(fault.error()));
        let is_cut_short = self.stop.is_cancelled() && done.len() < self.tasks.len();
        let faults = Faults::refuse(faults, &self.graph.secrets);
        match &faults {
            Err(faults) if has_failed => self.root.end(Status::Failed, Some(faults.to_string())),
            _ if is_cut_short => self.root.end(Status::Stopped, None),
            _ => self.root.end(Status::Done, None),
        }
        let audit = self.root.audit();
        match faults {
            Ok(()) => Ok(audit),
            Err(faults) => Err(faults.of_run(audit)),
        }
    }
}
