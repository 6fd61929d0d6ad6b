//! Which task starts when, and what a failure stops.

use std::sync::Arc;

use purvey_core::Error;
use tokio::task::JoinSet;

use super::task::Outcome;
use super::watch::Interrupted;
use super::{Planned, Run, Status};
use crate::Fault;

impl Run {
    /// Runs the tasks until none is running and no more can start.
    pub(super) async fn schedule(self: &Arc<Self>, mut planned: Planned) -> Vec<Fault> {
        let mut waiting: Vec<_> =
            self.tasks.iter().map(|&task| (task, self.graph.earlier(task, &self.tasks))).collect();
        let (mut running, mut faults, mut is_unfinished) = (JoinSet::new(), Vec::new(), false);
        loop {
            let is_ready = |(_, earlier): &mut (usize, Vec<usize>)| {
                !self.stop.is_cancelled()
                    && earlier.iter().all(|&at| self.stages[at].ledger.status() == Status::Done)
            };
            for (task, _) in waiting.extract_if(.., is_ready) {
                running.spawn(Arc::clone(self).run_task(task, planned.remove(&task)));
            }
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
}
