//! The untyped graph of stages that plan files and pipelines are both made into.

mod check;
mod diagram;
mod fuse;
mod node;
mod port;
mod rehearse;

use std::collections::BTreeSet;
use std::sync::Arc;

use purvey_core::Session;

pub use diagram::Diagram;
pub(crate) use fuse::Fuser;
pub(crate) use node::{Body, Node, Step, Store, Use, Written};
pub(crate) use port::{Kind, Port};
pub(crate) use rehearse::Rehearsal;

use crate::secrets::Secrets;
use crate::{Buffer, Guard, KeyManager, Listener};

/// Stages, which refer to each other by their positions.
#[derive(Clone, Default)]
pub(crate) struct Graph {
    pub name: String,
    pub nodes: Vec<Node>,
    pub secrets: Secrets,
    pub properties: Vec<(String, String)>,
    pub listeners: Vec<Arc<dyn Listener>>,
    pub guards: Vec<Arc<dyn Guard>>,
    /// The folder that holds a checkpoint for each stream.
    pub checkpoints: Option<String>,
    pub buffer: Option<Arc<dyn Buffer>>,
    pub keys: Option<Arc<dyn KeyManager>>,
}

impl Graph {
    pub fn tasks(&self) -> Vec<usize> {
        (0..self.nodes.len()).filter(|&at| self.nodes[at].is_task()).collect()
    }

    /// The stages, each after all that it needs. Those on or behind a cycle are left out.
    pub fn order(&self) -> Vec<usize> {
        let mut children = vec![Vec::new(); self.nodes.len()];
        let mut waiting = vec![0; self.nodes.len()];
        for (at, node) in self.nodes.iter().enumerate() {
            for &parent in node.parents() {
                children[parent].push(at);
                waiting[at] += 1;
            }
        }
        let mut ready: BTreeSet<usize> =
            (0..waiting.len()).filter(|&at| waiting[at] == 0).collect();
        let mut order = Vec::new();
        while let Some(at) = ready.pop_first() {
            order.push(at);
            for &child in &children[at] {
                waiting[child] -= 1;
                if waiting[child] == 0 {
                    ready.insert(child);
                }
            }
        }
        order
    }

    /// `starts`, and every stage that is reached from them by following `next`.
    pub fn reach(
        &self,
        starts: &[usize],
        next: impl Fn(usize, &Node) -> Vec<usize>,
    ) -> BTreeSet<usize> {
        let (mut reached, mut pending) = (BTreeSet::new(), starts.to_vec());
        while let Some(at) = pending.pop() {
            if reached.insert(at) {
                pending.extend(next(at, &self.nodes[at]));
            }
        }
        reached
    }

    /// `starts` and all the stages whose rows reach them.
    pub fn upstream(&self, starts: &[usize]) -> BTreeSet<usize> {
        self.reach(starts, |_, node| node.inputs.clone())
    }

    /// All stages that the rows of `stage` reach, be it as part of a factory's output.
    pub fn downstream(&self, stage: usize) -> BTreeSet<usize> {
        let mut reached = BTreeSet::from([stage]);
        for at in self.order() {
            let Node { inputs, needs, .. } = &self.nodes[at];
            if inputs.iter().chain(needs).any(|parent| reached.contains(parent)) {
                reached.insert(at);
            }
        }
        reached.remove(&stage);
        reached
    }

    /// Those of `tasks` that must be done before `stage` starts.
    pub fn earlier(&self, stage: usize, tasks: &[usize]) -> Vec<usize> {
        let before = self.reach(&[stage], |_, node| node.parents().copied().collect());
        let is_waited_for = |at: &usize| *at != stage && self.nodes[*at].is_task();
        before.into_iter().filter(|at| is_waited_for(at) && tasks.contains(at)).collect()
    }

    /// The tasks that all of `tasks` which read `stage` come after. Fused, it would be planned only
    /// then, and see what they wrote.
    pub fn before_readers(&self, stage: usize, tasks: &[usize]) -> BTreeSet<usize> {
        let fused = |task: usize| {
            let is_open = |at: usize, node: &Node| at == task || !node.is_task();
            self.reach(
                &[task],
                |at, node| if is_open(at, node) { node.inputs.clone() } else { vec![] },
            )
        };
        let come_after = |&task: &usize| {
            let before = self.reach(&[task], |_, node| node.parents().copied().collect());
            before
                .into_iter()
                .flat_map(|at| &self.nodes[at].after)
                .copied()
                .collect::<BTreeSet<_>>()
        };
        if self.nodes[stage].is_task() {
            return BTreeSet::new();
        }
        let readers =
            tasks.iter().filter(|&&at| self.nodes[at].is_task() && fused(at).contains(&stage));
        readers.map(come_after).reduce(|all, next| &all & &next).unwrap_or_default()
    }

    /// `session` with the graph's properties over its own, and those of the stage `at` over them.
    pub fn session_of(&self, at: usize, session: &Session) -> Session {
        let properties = self.properties.iter().chain(&self.nodes[at].properties);
        properties.fold(session.clone(), |session, (key, value)| session.with_property(key, value))
    }
}
