//! The untyped graph of stages that plan files and pipelines are both made into.

mod check;
mod diagram;
mod fuse;
mod rehearse;

use std::collections::BTreeSet;
use std::sync::Arc;

use purvey_core::{BoxSupplier, BoxTransformation, Dataset, Error, Row, Transformation};

pub use diagram::Diagram;
pub(crate) use fuse::Fuser;
pub(crate) use rehearse::Rehearsal;

use crate::Role;
use crate::fault::{Fault, Origin};
use crate::run::Output;
use crate::secrets::Secrets;

/// Stages, which refer to each other by their positions.
#[derive(Clone, Default)]
pub(crate) struct Graph {
    pub name: String,
    pub nodes: Vec<Node>,
    pub secrets: Secrets,
}

/// A step that a stage's own dataset goes through.
pub(crate) type Step = BoxTransformation<Dataset, Row>;

#[derive(Clone)]
pub(crate) struct Node {
    pub id: String,
    /// The stage's type, for people.
    pub kind: String,
    pub body: Body,
    pub inputs: Vec<usize>,
    /// The outputs that must be done before this one starts.
    pub after: Vec<usize>,
    pub steps: Vec<Step>,
    /// Whether the rows are computed once in a run.
    pub cache: bool,
    pub store: Option<Store>,
    pub written: Option<Written>,
}

#[derive(Clone)]
pub(crate) enum Body {
    Input(BoxSupplier),
    Transform(BoxTransformation<Vec<Dataset>, Row>),
    Output(Arc<dyn Output>),
    /// A stage whose fault is known already. It keeps its name, so that no others follow from it.
    Broken(Role),
}

impl Body {
    pub fn transform(
        transformation: impl Transformation<Vec<Dataset>, Record = Row> + 'static,
    ) -> Self {
        Self::Transform(BoxTransformation::new(transformation))
    }

    pub fn output(output: impl Output + 'static) -> Self {
        Self::Output(Arc::new(output))
    }
}

/// What a stage reads or writes outside the process.
#[derive(Clone)]
pub(crate) enum Store {
    /// Files that are read, and what makes the stage's columns from those that were written.
    Read { path: String, columns: Step },
    /// Files that are written, and whether reading them is sure to give just the written columns.
    Write { path: String, reads_back: bool },
    /// Standard output.
    Terminal,
}

/// Where a stage and its keys are in a plan file.
#[derive(Clone)]
pub(crate) struct Written {
    pub origin: Origin,
    pub lines: Vec<(String, usize)>,
}

impl Written {
    pub fn key(&self, key: &str) -> Option<Origin> {
        let (_, line) = self.lines.iter().find(|(known, _)| known == key)?;
        Some(self.origin.child(key, *line))
    }
}

impl Node {
    pub fn new(id: impl Into<String>, kind: impl Into<String>, body: Body) -> Self {
        Self {
            id: id.into(),
            kind: kind.into(),
            body,
            inputs: Vec::new(),
            after: Vec::new(),
            steps: Vec::new(),
            cache: false,
            store: None,
            written: None,
        }
    }

    pub fn role(&self) -> Role {
        match self.body {
            Body::Input(_) => Role::Input,
            Body::Transform(_) => Role::Transform,
            Body::Output(_) => Role::Output,
            Body::Broken(role) => role,
        }
    }

    pub fn is_broken(&self) -> bool {
        matches!(self.body, Body::Broken(_))
    }

    /// Whether the runner starts this stage itself. Others run as part of the plans that use them.
    pub fn is_task(&self) -> bool {
        self.role() == Role::Output
    }

    /// `error` as a fault of this stage, at the key that it is about.
    pub fn fault(&self, error: Error) -> Fault {
        let Some(written) = &self.written else { return Fault::new(error).in_stage(&self.id) };
        let origin = match &error {
            Error::Setting { key, .. } => written.key(key),
            Error::NotFound { .. } | Error::AlreadyExists { .. } => written.key("path"),
            _ => None,
        };
        let origin = origin.or_else(|| written.key("query"));
        origin.as_ref().unwrap_or(&written.origin).fault(error).in_stage(&self.id)
    }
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
            for &parent in node.inputs.iter().chain(&node.after) {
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
    pub fn reach<'a>(
        &'a self,
        starts: &[usize],
        next: impl Fn(usize, &'a Node) -> &'a [usize],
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
        self.reach(starts, |_, node| &node.inputs)
    }

    /// Those of `tasks` that must be done before `task` starts.
    pub fn earlier(&self, task: usize, tasks: &[usize]) -> Vec<usize> {
        let before = self.reach(&self.nodes[task].after, |_, node| &node.after);
        before.into_iter().filter(|earlier| tasks.contains(earlier)).collect()
    }
}
