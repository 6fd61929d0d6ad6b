//! Making one plan of a stage and all that it reads.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use futures::FutureExt;
use futures::future::join_all;
use purvey_core::{Dataset, Error, Result, Session, Supplier, Transformation};

use super::{Body, Graph, Node};

/// Builds the datasets of stages, each once and only when it is asked for.
#[derive(Clone)]
pub(crate) struct Fuser {
    graph: Arc<Graph>,
    /// The session of each stage.
    sessions: Arc<[Session]>,
    /// `None` for a stage that failed, or whose input did.
    made: HashMap<usize, Option<Dataset>>,
}

impl Fuser {
    pub fn new(graph: Arc<Graph>, sessions: Arc<[Session]>) -> Self {
        Self { graph, sessions, made: HashMap::new() }
    }

    pub fn session(&self, at: usize) -> &Session {
        &self.sessions[at]
    }

    pub fn dataset(&self, at: usize) -> Option<&Dataset> {
        self.made.get(&at)?.as_ref()
    }

    /// The datasets of the inputs of the stage `at`, in its session, if they have all been built.
    pub fn inputs_of(&self, at: usize) -> Option<Vec<Dataset>> {
        let input = |&input| Some(self.dataset(input)?.clone().with_session(self.session(at)));
        self.graph.nodes[at].inputs.iter().map(input).collect()
    }

    /// Takes `dataset` as that of the stage `at`, which is then not built.
    pub fn give(&mut self, at: usize, dataset: Dataset) {
        self.made.insert(at, Some(dataset));
    }

    /// Forgets all but the cached datasets, so that the next plan sees the files of its own time.
    pub fn refresh(&mut self) {
        self.made.retain(|&at, dataset| dataset.is_some() && self.graph.nodes[at].cache);
    }

    /// The stages that must be built for `targets`, each after its inputs.
    pub fn unbuilt(&self, targets: &[usize]) -> Vec<usize> {
        let is_new = |at: &usize| !self.made.contains_key(at);
        // What a task makes is given, not built.
        let is_open =
            |at: usize, node: &Node| is_new(&at) && (!node.is_task() || targets.contains(&at));
        let needed = self.graph.reach(targets, |at, node| match is_open(at, node) {
            true => node.inputs.clone(),
            false => Vec::new(),
        });
        self.graph.order().into_iter().filter(|at| needed.contains(at) && is_new(at)).collect()
    }

    /// Builds `targets` and what they read. It goes on past a stage that fails, and returns the
    /// errors of all that did.
    pub async fn build(&mut self, targets: &[usize]) -> Vec<(usize, Error)> {
        let (graph, unbuilt) = (Arc::clone(&self.graph), self.unbuilt(targets));
        let gets = unbuilt.iter().map(|&at| get(&graph.nodes[at], self.session(at)));
        let (got, mut errors) = (join_all(gets).await, Vec::new());
        for (at, got) in unbuilt.into_iter().zip(got) {
            let node = &graph.nodes[at];
            let made = match &node.body {
                Body::Transform(transformation) => self
                    .inputs_of(at)
                    .map(|inputs| unwinding(node, || transformation.apply(inputs))),
                _ => got,
            };
            errors.extend(self.put(at, made).map(|error| (at, error)));
        }
        errors
    }

    /// Takes `made` as what the body of the stage `at` gave, and returns the error if there is one.
    pub fn put(&mut self, at: usize, made: Option<Result<Dataset>>) -> Option<Error> {
        let finished = made.map(|made| finish(&self.graph.nodes[at], made?)).transpose();
        self.made.insert(at, finished.clone().ok().flatten());
        finished.err()
    }
}

async fn get(node: &Node, session: &Session) -> Option<Result<Dataset>> {
    let Body::Input(supplier) = &node.body else { return None };
    let got = AssertUnwindSafe(supplier.get(session)).catch_unwind().await;
    Some(got.unwrap_or_else(|panic| Err(Error::panicked(format!("`{}`", node.id), &*panic))))
}

fn unwinding(node: &Node, work: impl FnOnce() -> Result<Dataset>) -> Result<Dataset> {
    catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|panic| Err(Error::panicked(format!("`{}`", node.id), &*panic)))
}

fn finish(node: &Node, dataset: Dataset) -> Result<Dataset> {
    let dataset = node.steps.iter().try_fold(dataset, |dataset, step| step.apply(dataset))?;
    let dataset = dataset.named(&node.id)?;
    match node.cache {
        true => dataset.cache().map_err(|why| Error::setting("cache", why.to_string())),
        false => Ok(dataset),
    }
}
