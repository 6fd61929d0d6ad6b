//! Stages that each run on their own, joined by buffers.

use futures::future::try_join_all;
use purvey_core::{Dataset, Error, Result};
use purvey_streaming::Settings;

use super::{Ending, Errors, Run, Runtime, Task};
use crate::buffer::{Exchange, History};
use crate::graph::Body;

impl Run {
    fn is_cluster(&self) -> bool {
        matches!(self.options.runtime, Runtime::Cluster { .. })
    }

    async fn history(&self, exchange: &Exchange, at: usize) -> Result<History> {
        History::of(&*exchange.buffer, &self.stages[at].session, &self.graph.nodes[at].id).await
    }

    /// Records that a stage has finished the run, unless it has a stream that goes on.
    pub(super) async fn record(&self, at: usize, ending: Ending) -> Result<()> {
        let Some(exchange) = self.exchange.as_ref().filter(|it| it.buffer.is_durable()) else {
            return Ok(());
        };
        let goes_on = self.stages[at].ledger.audit().has_stream(|stream| !stream.ended);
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
            let before_readers = self.graph.before_readers(at, &self.graph.tasks());
            for &earlier in node.after.iter().chain(&before_readers) {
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
}
