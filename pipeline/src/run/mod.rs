//! The runner: it starts each task of a graph as soon as those that it waits for are done.

mod audit;
mod buffered;
mod consume;
mod context;
mod ledger;
mod listener;
mod options;
mod output;
mod policy;
mod schedule;
mod signals;
mod stream;
mod task;
mod watch;

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, OnceLock};

use purvey_core::{Dataset, Error, Result, Session, names};
use tokio_util::sync::CancellationToken;

pub use audit::{Audit, Role, Status};
pub(crate) use consume::Consume;
pub(crate) use context::Context;
pub use context::{Journal, StageSession};
pub(crate) use ledger::Ledger;
pub use listener::{Guard, Listener};
pub use options::{Control, RunOptions, Runtime};
pub(crate) use output::{Ending, Output, Products, Task, Value};
pub(crate) use policy::Policy;
use watch::Interrupted;

use crate::buffer::Exchange;
use crate::graph::{Fuser, Graph, Rehearsal};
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
        let sinks = chosen(&graph, &options.only, &mut known);
        let arranged = buffered::arrange(&graph, session, &options, sinks).await;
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
        outer.iter().for_each(|outer| outer.ledger.adopt_only(&root));

        let keys = graph.keys.clone().or_else(|| outer?.keys.clone());
        let stage = |at: usize| {
            let node = &graph.nodes[at];
            let (ledger, stop) =
                (Ledger::new(&node.id, node.role(), &graph.listeners), stop.child_token());
            let context = Context {
                ledger: Arc::clone(&ledger),
                keys: keys.clone(),
                secrets: graph.secrets.clone(),
                stop: stop.clone(),
                is_dry_run: options.dry_run,
                drain: options.drain,
            };
            let session = graph.session_of(at, session).with_counters(ledger.counters.clone());
            let session = session.with_extension(Arc::new(context));
            Stage { session, ledger, stop, is_wanted: OnceLock::new() }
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

    fn ask_guards(&self) -> Vec<Fault> {
        let mut faults = Vec::new();
        for guard in &self.graph.guards {
            let refused = |(key, value): &(String, String)| {
                guard.property(key, value).err().map(|why| Error::setting(key, why.to_string()))
            };
            faults.extend(self.graph.properties.iter().filter_map(refused).map(Fault::new));
            for at in self.stages_of(&self.tasks) {
                let node = &self.graph.nodes[at];
                let errors = node.properties.iter().filter_map(refused);
                let errors = errors.chain(guard.stage(&node.id, &self.stages[at].session).err());
                faults.extend(errors.map(|error| node.fault(error)));
            }
        }
        faults
    }

    /// Plans the tasks that start at once, together, so that they share their suppliers.
    async fn prepare(&self, mut faults: Vec<Fault>) -> Result<Planned, Faults> {
        let (graph, secrets) = (&self.graph, &self.graph.secrets);
        if self.exchange.is_some() {
            return Faults::refuse(faults, secrets).map(|()| Planned::new());
        }
        if !graph.guards.is_empty() {
            Faults::refuse(std::mem::take(&mut faults), secrets)?;
        }
        let is_first = |task: usize| graph.earlier(task, &self.tasks).is_empty();
        let is_out = |&task: &usize| is_first(task) && !matches!(self.is_wanted(task), Ok(true));
        let mut tasks = self.tasks.clone();
        tasks.retain(|task| !is_out(task) && !graph.earlier(*task, &self.tasks).iter().any(is_out));

        let mut fuser = self.fuser.lock().await;
        let rehearsal = Rehearsal::before_run(graph, fuser.clone(), &tasks);
        let Some(rehearsal) = self.stop.run_until_cancelled(rehearsal).await else {
            return Err(Faults::new(vec![Fault::new(Error::external(Interrupted))], secrets));
        };
        // A missing file is a failure of the tasks that read it, which others may outlive.
        let may_go_on = faults.is_empty()
            && !rehearsal.certain.iter().any(|(_, error)| Fault::is_mistake_in(error))
            && (self.options.keep_going || graph.nodes.iter().any(|n| n.policy.is_forgiving()));
        if !may_go_on {
            for (at, error) in &rehearsal.certain {
                self.stages[*at].ledger.end(Status::Failed, Some(secrets.hide(&error.to_string())));
                faults.push(graph.nodes[*at].fault(error.clone()));
            }
            Faults::refuse(faults, secrets)?;
        }

        let inputs = |task: usize| {
            let upstream = graph.upstream(&[task]);
            let errors = rehearsal.certain.iter().filter(|(at, _)| upstream.contains(at)).cloned();
            (task, rehearsal.first.inputs_of(task).ok_or_else(|| errors.collect()))
        };
        let planned = tasks.into_iter().filter(|&task| is_first(task)).map(inputs).collect();
        *fuser = rehearsal.first;
        fuser.refresh();
        Ok(planned)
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

/// The tasks that `only` names, or all if it names none.
fn chosen(graph: &Graph, only: &[String], faults: &mut Vec<Fault>) -> Vec<usize> {
    let mut tasks = graph.tasks();
    let ids: Vec<&str> = tasks.iter().map(|&at| graph.nodes[at].id.as_str()).collect();
    for name in only.iter().filter(|name| !ids.contains(&name.as_str())) {
        let hint = names::hint(name, ids.iter().copied());
        faults.push(Fault::new(Error::setting("only", format!("no consumer `{name}`{hint}"))));
    }
    tasks.retain(|&at| only.is_empty() || only.contains(&graph.nodes[at].id));
    // What a factory makes is in memory, so it must be made again.
    let needed =
        graph.reach(&tasks, |_, node| node.inputs.iter().chain(&node.needs).copied().collect());
    needed.into_iter().filter(|&at| graph.nodes[at].is_task()).collect()
}
