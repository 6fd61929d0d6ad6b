//! What is asked and planned before anything runs.

use purvey_core::{Error, Result, names};

use super::{Interrupted, Planned, Run, Status};
use crate::graph::{Graph, Rehearsal};
use crate::{Fault, Faults};

impl Run {
    pub(super) fn ask_guards(&self) -> Vec<Fault> {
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
    pub(super) async fn prepare(&self, mut faults: Vec<Fault>) -> Result<Planned, Faults> {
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
}

/// The tasks that `only` names, or all if it names none.
pub(super) fn chosen(graph: &Graph, only: &[String], faults: &mut Vec<Fault>) -> Vec<usize> {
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
