//! Stages that each run on their own, joined by buffers.

use std::sync::Arc;

use datafusion::common::tree_node::TreeNode;
use datafusion::logical_expr::LogicalPlan;
use futures::future::try_join_all;
use purvey_core::plan::{Node, Window};
use purvey_core::stream::{OutputMode, StreamTable};
use purvey_core::{Dataset, Error, Result, Session, names};
use purvey_streaming::Settings;

use super::{Ending, Errors, Run, RunOptions, Runtime, Task};
use crate::buffer::{Buffer, Exchange, History, MemoryBuffer};
use crate::graph::{Body, Graph};
use crate::stages::is_safe;

/// The stages that this process runs, given the `sinks` that were chosen, and what joins them.
pub(super) async fn arrange(
    graph: &Arc<Graph>,
    session: &Session,
    options: &RunOptions,
    sinks: Vec<usize>,
) -> Result<(Vec<usize>, Option<Exchange>)> {
    let buffer = graph.buffer.clone().unwrap_or_else(|| Arc::new(MemoryBuffer::new()));
    if options.run_id.as_ref().is_some_and(|id| !is_safe(id)) {
        let message =
            "is made of ASCII letters, digits, `_` and `-`, and starts with one of the first two";
        return Err(Error::setting("run-id", message));
    }
    if options.dry_run && options.runtime != Runtime::Mock {
        return Err(Error::setting("dry-run", "buffers would be written; use the `mock` runtime"));
    }
    let (tasks, run) = match &options.runtime {
        Runtime::Mock => return Ok((sinks, None)),
        Runtime::Local => {
            (graph.upstream(&sinks).into_iter().collect(), local_run(graph, &*buffer, options)?)
        }
        Runtime::Cluster { stage } => {
            let at = cluster_stage(graph, &*buffer, stage)?;
            let run = match options.run_id.clone() {
                Some(run) => run,
                None => History::of(&*buffer, session, stage).await?.next_run(),
            };
            (vec![at], run)
        }
    };
    tracing::info!(name = graph.name, run, "stages are joined by buffers");
    let exchange =
        Exchange::new(buffer, run, Arc::clone(graph), session.clone(), Vec::clone(&tasks));
    Ok((tasks, Some(exchange)))
}

fn local_run(graph: &Graph, buffer: &dyn Buffer, options: &RunOptions) -> Result<String> {
    match (&graph.checkpoints, &options.run_id) {
        (Some(_), _) if !buffer.is_durable() => Err(Error::setting(
            "runtime",
            "a checkpoint cannot bring back rows that were in memory; give the pipeline a durable \
             buffer, or use the `mock` runtime",
        )),
        (Some(_), None) => {
            Err(Error::setting("run-id", "checkpoints belong to a run, so give it an id"))
        }
        (_, Some(run)) => Ok(run.clone()),
        (None, None) => Ok(uuid::Uuid::new_v4().simple().to_string()),
    }
}

fn cluster_stage(graph: &Graph, buffer: &dyn Buffer, id: &str) -> Result<usize> {
    let ids = graph.nodes.iter().map(|node| node.id.as_str());
    let Some(at) = ids.clone().position(|known| known == id) else {
        return Err(Error::setting("stage", format!("no stage `{id}`{}", names::hint(id, ids))));
    };
    if !buffer.is_durable() {
        let message =
            "separate processes need a durable buffer; give the pipeline one with `buffer`";
        return Err(Error::setting("runtime", message));
    }
    match graph.nodes.iter().find_map(|node| Some((node, &graph.nodes[*node.needs.first()?]))) {
        None => Ok(at),
        Some((factory, needed)) => Err(Error::setting(
            "runtime",
            format!(
                "`{}` takes the output of the factory `{}` in memory, so they cannot be separate \
                 processes; run them as one `Stage::pipeline`",
                factory.id, needed.id
            ),
        )),
    }
}

impl Run {
    fn is_cluster(&self) -> bool {
        matches!(self.options.runtime, Runtime::Cluster { .. })
    }

    async fn history(&self, exchange: &Exchange, at: usize) -> Result<History> {
        History::of(&*exchange.buffer, &self.stages[at].session, &self.graph.nodes[at].id).await
    }

    /// Records that a stage has finished the run, unless it is a stream that goes on.
    pub(super) async fn record(&self, at: usize, ending: Ending) -> Result<()> {
        let Some(exchange) = self.exchange.as_ref().filter(|it| it.buffer.is_durable()) else {
            return Ok(());
        };
        let goes_on = self.stages[at].ledger.audit().summary.is_some_and(|stream| !stream.ended);
        if ending == Ending::Stopped || goes_on {
            return Ok(());
        }
        self.history(exchange, at).await?.add(&exchange.run).await
    }

    /// The inputs of a stage once they are there, or the ending of one that need not run.
    pub(super) async fn receive(
        &self,
        exchange: &Exchange,
        at: usize,
    ) -> Result<Result<Vec<Dataset>, Ending>> {
        let (node, session) = (&self.graph.nodes[at], &self.stages[at].session);
        // In one process, what a factory makes is needed again.
        let is_kept = self.is_cluster() || node.role() != super::Role::Factory;
        if exchange.buffer.is_durable() && is_kept {
            let is_written = !node.is_task() && exchange.channel(at).await?.is_whole().await?;
            if is_written || self.history(exchange, at).await?.has(&exchange.run) {
                tracing::warn!("`{}` has finished the run `{}` already", node.id, exchange.run);
                return Ok(Err(Ending::Done));
            }
        }
        if self.is_cluster() {
            let before = self.graph.reach(&[at], |_, node| node.parents().copied().collect());
            if before.into_iter().any(|stage| matches!(self.is_wanted(stage), Ok(false))) {
                return Ok(Err(Ending::Skipped));
            }
            for &earlier in &node.after {
                self.history(exchange, earlier).await?.wait_for(&exchange.run).await?;
            }
        }
        let input = async |parent: usize| match self.made_by(parent) {
            Some(dataset) => Ok(dataset.with_session(session)),
            None => {
                // A factory may pull a stream twice, so no rows are let go for it.
                let reader = if node.role() == super::Role::Factory { usize::MAX } else { at };
                exchange.channel(parent).await?.read(reader, session).await
            }
        };
        try_join_all(node.inputs.iter().map(|&parent| input(parent))).await.map(Ok)
    }

    /// Runs a stage on `inputs`, and writes its dataset to its buffer.
    pub(super) async fn pass_on(
        &self,
        exchange: &Exchange,
        inputs: Vec<Dataset>,
        task: &Task,
        is_stream: &mut bool,
    ) -> Result<Ending, Errors> {
        let (at, node) = (task.at, &self.graph.nodes[task.at]);
        let own = |error| vec![(at, error)];
        let dataset = if let Body::Output(output) = &node.body {
            let ending = output.run(inputs, task).await.map_err(own)?;
            let is_read = self.graph.nodes.iter().any(|other| other.inputs.contains(&at));
            match self.made_by(at).filter(|_| is_read && self.is_cluster()) {
                Some(dataset) => dataset,
                None => return Ok(ending),
            }
        } else {
            let mut fuser = self.fuser.lock().await.clone();
            node.inputs.iter().zip(inputs).for_each(|(&parent, input)| fuser.give(parent, input));
            let errors = task.stop.run_until_cancelled(fuser.build(&[at])).await;
            task.go_on().map_err(own)?;
            fuser.dataset(at).cloned().ok_or(errors.unwrap_or_default())?
        };
        *is_stream = dataset.is_streaming();
        self.write(exchange, dataset.with_session(&task.session), task).await.map_err(own)
    }

    async fn write(&self, exchange: &Exchange, dataset: Dataset, task: &Task) -> Result<Ending> {
        let channel = exchange.channel(task.at).await?;
        if !dataset.is_streaming() {
            task.unless_stuck(channel.write_bounded(task.watch(dataset)?)).await?;
            return Ok(Ending::Done);
        }
        if self.is_cluster() && task.checkpoint.is_none() {
            return Err(Error::unstreamable(
                "a stream that is a process of its own could not be started again",
                "give the pipeline a folder with `checkpoints`",
            ));
        }
        let trigger = self.graph.nodes[task.at].trigger;
        let mut settings = Settings { trigger, ..Settings::default() };
        let modes = self.output_modes(task.at, &dataset);
        for &mode in modes.iter().chain(&modes[..1]) {
            settings.output_mode = mode;
            if purvey_streaming::explain(&dataset, &settings).await.is_ok() {
                break;
            }
        }
        task.stream(dataset, settings, channel.epoch_writer()).await
    }

    /// The modes to try for a stage's buffer, so that the outputs get what they would if fused.
    fn output_modes(&self, at: usize, dataset: &Dataset) -> Vec<OutputMode> {
        let nodes = &self.graph.nodes;
        let Survey { mode_of_inputs, groups, has_windows } = Survey::of(dataset);
        if let Some(mode) = nodes[at].output_mode.or(mode_of_inputs) {
            return vec![mode];
        }
        let mut wanted =
            self.graph.downstream(at).into_iter().filter_map(|it| nodes[it].output_mode);
        let wanted = wanted.find(|&mode| mode != OutputMode::Append).unwrap_or_default();
        // A later stage may group windows again, which it can only do with finished ones.
        let is_last = nodes.iter().all(|node| node.is_task() || !node.inputs.contains(&at));
        match groups && (is_last || !has_windows) {
            true => vec![wanted, OutputMode::Append],
            false => vec![OutputMode::Append, wanted],
        }
    }
}

/// What in a plan bears on its output mode.
#[derive(Default)]
struct Survey {
    /// That of an input, unless it is `append`.
    mode_of_inputs: Option<OutputMode>,
    groups: bool,
    has_windows: bool,
}

impl Survey {
    fn of(dataset: &Dataset) -> Self {
        let mut found = Self::default();
        let _ = dataset.plan().exists(|plan| {
            let mode = StreamTable::of(plan).map(|table| table.source().output_mode());
            found.mode_of_inputs =
                found.mode_of_inputs.or(mode.filter(|&it| it != OutputMode::Append));
            found.groups |= matches!(plan, LogicalPlan::Aggregate(_));
            found.has_windows |=
                Node::of(plan).is_some_and(|node| node.operator::<Window>().is_some());
            Ok(false)
        });
        found
    }
}
