//! One stage of a graph, without its types.

use std::sync::Arc;

use purvey_core::stream::OutputMode;
use purvey_core::{BoxSupplier, BoxTransformation, Dataset, Error, Row, Transformation};
use purvey_streaming::Trigger;

use super::{Kind, Port};
use crate::Role;
use crate::fault::{Fault, Origin};
use crate::run::{Output, Policy};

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
