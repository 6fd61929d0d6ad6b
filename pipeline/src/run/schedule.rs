//! Which task starts when, and what a failure stops.

use std::sync::Arc;

use purvey_core::Error;
use tokio::task::JoinSet;

use super::task::Outcome;
use super::watch::Interrupted;
use super::{Planned, Role, Run, Status};
use crate::Fault;

impl Run {
    /// Runs the tasks until none is running and no more can start.
    pub(super) async fn schedule(self: &Arc<Self>, mut planned: Planned) -> Vec<Fault> {
        let mut waiting: Vec<_> =
            self.tasks.iter().map(|&task| (task, self.awaited(task))).collect();
        let (mut running, mut faults, mut is_unfinished) = (JoinSet::new(), Vec::new(), false);
        loop {
            let is_ready = |(_, earlier): &mut (usize, Vec<usize>)| {
                !self.stop.is_cancelled()
                    && earlier.iter().all(|&at| self.stages[at].ledger.status() == Status::Done)
            };
            for (task, _) in waiting.extract_if(.., is_ready) {
                running.spawn(Arc::clone(self).run_task(task, planned.remove(&task)));
            }
            self.stop_the_useless(&waiting);
            let Some(ended) = running.join_next().await else { break };
            let lost = |why| Outcome::Failed(vec![Fault::new(Error::external(why))]);
            match ended.unwrap_or_else(lost) {
                Outcome::Finished => {}
                Outcome::Interrupted => is_unfinished = true,
                Outcome::Failed(found) => {
                    faults.extend(found);
                    if !self.options.keep_going {
                        self.stop.cancel();
                    }
                }
            }
        }
        if faults.is_empty() && self.stop.is_cancelled() && (is_unfinished || !waiting.is_empty()) {
            faults.push(Fault::new(Error::external(Interrupted)));
        }
        faults
    }

    fn awaited(&self, task: usize) -> Vec<usize> {
        let mut awaited = self.graph.earlier(task, &self.tasks);
        let before_readers = self.graph.before_readers(task, &self.tasks);
        awaited.extend(before_readers.into_iter().filter(|at| self.tasks.contains(at)));
        // A drain takes what is there when it starts, so its buffers must be filled by then.
        if self.options.drain {
            awaited
                .extend(self.graph.nodes[task].inputs.iter().filter(|at| self.tasks.contains(at)));
        }
        awaited
    }

    /// Stops the stages that wait for rows that will not come, and those whose rows nobody wants.
    fn stop_the_useless(&self, waiting: &[(usize, Vec<usize>)]) {
        let Some(exchange) = &self.exchange else { return };
        let status = |at: usize| self.stages[at].ledger.status();
        let is_lost =
            |at: usize| matches!(status(at), Status::Failed | Status::Skipped | Status::Stopped);
        let mut over: Vec<usize> = self.tasks.clone();
        over.retain(|&at| is_lost(at) || status(at) == Status::Done);
        for at in self.graph.order() {
            let awaited = waiting.iter().find(|(task, _)| *task == at).map(|(_, awaited)| awaited);
            let is_doomed = |&it: &usize| over.contains(&it) && status(it) != Status::Done;
            if awaited.is_some_and(|awaited| awaited.iter().any(is_doomed)) {
                over.push(at);
            }
        }
        for &at in &self.tasks {
            let below = self.graph.downstream(at);
            let mut readers = below.iter().filter(|it| self.tasks.contains(it)).peekable();
            if over.contains(&at) {
                if status(at) != Status::Done {
                    readers.for_each(|&reader| self.stages[reader].stop.cancel());
                }
                // What a factory has made may still read its inputs.
                if self.graph.nodes[at].role() != Role::Factory {
                    exchange.leave(at);
                }
            } else if !self.graph.nodes[at].is_task()
                && readers.peek().is_some()
                && readers.all(|reader| over.contains(reader))
            {
                self.stages[at].stop.cancel();
            }
        }
    }
}
