//! The untyped graph of stages that plan files and pipelines are both made into.

mod check;
mod diagram;
mod fuse;
mod port;
mod rehearse;

use std::collections::BTreeSet;
use std::sync::Arc;

use purvey_core::stream::OutputMode;
use purvey_core::{BoxSupplier, BoxTransformation, Dataset, Error, Row, Session, Transformation};
use purvey_streaming::Trigger;

pub use diagram::Diagram;
pub(crate) use fuse::Fuser;
pub(crate) use port::{Kind, Port};
pub(crate) use rehearse::Rehearsal;

use crate::fault::{Fault, Origin};
use crate::run::{Output, Policy};
use crate::secrets::Secrets;
use crate::{Buffer, Guard, KeyManager, Listener, Role};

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

/// A step that a stage's own dataset goes through.
pub(crate) type Step = BoxTransformation<Dataset, Row>;

#[derive(Clone)]
pub(crate) struct Node {
    pub id: String,
    /// The stage's type, for people.
    pub kind: String,
    pub body: Body,
    pub inputs: Vec<usize>,
    /// The factories whose products are delivered to this one.
    pub needs: Vec<usize>,
    /// The tasks that must be done before this stage starts.
    pub after: Vec<usize>,
    pub steps: Vec<Step>,
    /// Whether the rows are computed once in a run.
    pub cache: bool,
    pub store: Option<Store>,
    /// The repositories and other stores that the diagram shows beside it.
    pub uses: Vec<Use>,
    pub written: Option<Written>,
    /// The type of what it gives.
    pub gives: Option<Kind>,
    /// How that is a dataset, if it is known to be one.
    pub port: Option<Port>,
    pub properties: Vec<(String, String)>,
    pub policy: Policy,
    pub output_mode: Option<OutputMode>,
    pub trigger: Trigger,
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

/// A store that a stage reads, writes, or both.
#[derive(Clone)]
pub(crate) struct Use {
    pub store: String,
    pub reads: bool,
    pub writes: bool,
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
            needs: Vec::new(),
            uses: Vec::new(),
            written: None,
            gives: None,
            port: None,
            properties: Vec::new(),
            policy: Policy::default(),
            output_mode: None,
            trigger: Trigger::default(),
        }
    }

    pub fn role(&self) -> Role {
        match &self.body {
            Body::Input(_) => Role::Input,
            Body::Transform(_) => Role::Transform,
            Body::Output(output) => output.role(),
            Body::Broken(role) => *role,
        }
    }

    pub fn is_broken(&self) -> bool {
        matches!(self.body, Body::Broken(_))
    }

    /// Whether the runner starts this stage itself. Others run as part of the plans that use them.
    pub fn is_task(&self) -> bool {
        !matches!(self.role(), Role::Input | Role::Transform)
    }

    /// All stages that this one waits for.
    pub fn parents(&self) -> impl Iterator<Item = &usize> {
        self.inputs.iter().chain(&self.needs).chain(&self.after)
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

    /// `session` with the graph's properties over its own, and those of the stage `at` over them.
    pub fn session_of(&self, at: usize, session: &Session) -> Session {
        let properties = self.properties.iter().chain(&self.nodes[at].properties);
        properties.fold(session.clone(), |session, (key, value)| session.with_property(key, value))
    }
}
