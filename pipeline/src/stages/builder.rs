//! Drawing a pipeline.

use std::fmt;
use std::marker::PhantomData;
use std::path::Path;
use std::sync::Arc;

use purvey_core::Record;

use super::links::Named;
use super::{IntoStage, Parents, Pipeline, Spec, Stage, StageInputs, StageName};
use crate::factory::Given;
use crate::graph::{Graph, Port};
use crate::{Buffer, Factory, Faults, Guard, KeyManager, Listener, Repository};

/// Collects the stages and edges of a [`Pipeline`]. `Last` is what the last stage gives.
#[must_use]
pub struct PipelineBuilder<Last = ()> {
    draft: Draft,
    last: Option<StageName>,
    gives: PhantomData<fn() -> Last>,
}

/// All that a builder was told.
#[derive(Default)]
pub(super) struct Draft {
    /// With no nodes yet.
    pub graph: Graph,
    pub stages: Vec<Arc<Spec>>,
    pub edges: Vec<(StageName, StageName)>,
    pub given: Vec<Given>,
    /// Dataset types that have been met, by which a factory's output is known to be one.
    pub ports: Vec<Port>,
}

impl Draft {
    fn add(&mut self, name: &StageName) {
        if let Named::Itself(spec) = &name.0
            && !self.stages.iter().any(|known| Arc::ptr_eq(known, spec))
        {
            spec.after.iter().for_each(|earlier| self.add(earlier));
            self.stages.push(Arc::clone(spec));
        }
    }

    fn connect(&mut self, from: StageName, to: StageName) {
        self.add(&from);
        self.add(&to);
        self.edges.push((from, to));
    }
}

impl PipelineBuilder {
    pub(super) fn new(name: String) -> Self {
        let draft = Draft { graph: Graph { name, ..Graph::default() }, ..Draft::default() };
        Self { draft, last: None, gives: PhantomData }
    }
}

impl<Last> PipelineBuilder<Last> {
    /// Adds a stage that reads the last one. At the start, and after an output stage, it starts a
    /// new chain with a supplier.
    pub fn append<M, S: IntoStage<Last, M>>(mut self, stage: S) -> PipelineBuilder<S::Gives>
    where
        Last: StageInputs,
    {
        let ports = Last::takes().ports;
        let parent = self.last.take().filter(|_| !ports.is_empty());
        self.below(Vec::from_iter(parent), ports, &stage.into_stage())
    }

    /// Adds a stage that reads `from`, in that order: `edge((&orders, &users), &revenue)`. Stages
    /// that are not in the pipeline yet are added.
    pub fn edge<P: Parents, M, S>(self, from: P, to: S) -> PipelineBuilder<S::Gives>
    where
        S: IntoStage<P::Datasets, M>,
    {
        self.below(from.names(), P::Datasets::takes().ports, &to.into_stage())
    }

    /// Makes `from` the next input of `to`. Either may be an id. The types and the number of the
    /// inputs are checked by [`build`](Self::build).
    pub fn connect(mut self, from: impl Into<StageName>, to: impl Into<StageName>) -> Self {
        self.draft.connect(from.into(), to.into());
        self
    }

    /// Adds a stage with no edge to it. [`append`](Self::append) goes on from it.
    pub fn stage<In, Out>(self, stage: &Stage<In, Out>) -> PipelineBuilder<Out> {
        self.below(Vec::new(), Vec::new(), stage)
    }

    /// Adds a factory. Its edges follow from the types that it [needs](Factory::needs).
    pub fn factory<F: Factory>(self, factory: F) -> PipelineBuilder<F::Output> {
        self.stage(&Stage::factory(factory))
    }

    fn below<In, Out>(
        self,
        parents: Vec<StageName>,
        ports: Vec<Port>,
        stage: &Stage<In, Out>,
    ) -> PipelineBuilder<Out> {
        let (mut draft, name) = (self.draft, StageName::from(stage));
        parents.into_iter().for_each(|parent| draft.connect(parent, name.clone()));
        draft.add(&name);
        draft.ports.extend(ports);
        PipelineBuilder { draft, last: Some(name), gives: PhantomData }
    }

    /// Offers `value` to the factories that need its type.
    pub fn value<T: Send + Sync + 'static>(mut self, value: T) -> Self {
        self.draft.given.push(Given::new(None, value));
        self
    }

    /// Like [`value`](Self::value), with an id by which a factory can ask for it.
    pub fn value_as<T: Send + Sync + 'static>(mut self, id: impl Into<String>, value: T) -> Self {
        self.draft.given.push(Given::new(Some(id.into()), value));
        self
    }

    /// Offers `repository` to the factories that need it or load from it. Its name is its id.
    pub fn repository<T: Record>(mut self, repository: Repository<T>) -> Self {
        let (id, store) = (Some(repository.name().to_owned()), Some(repository.describe()));
        self.draft.given.push(Given { store, ..Given::new(id, repository) });
        self.draft.ports.push(Port::of::<T>());
        self
    }

    /// Sets a global property, which every stage's session has unless the stage sets its own.
    pub fn property(mut self, key: impl Into<String>, value: impl Into<String>) -> Self {
        self.draft.graph.properties.push((key.into(), value.into()));
        self
    }

    /// Joins the stages by `buffer` where they are not fused, in place of a `MemoryBuffer`.
    pub fn buffer(mut self, buffer: impl Buffer + 'static) -> Self {
        self.draft.graph.buffer = Some(Arc::new(buffer));
        self
    }

    /// Keeps a checkpoint for each stream in `folder`, which is a local path or a URL.
    pub fn checkpoints(mut self, folder: impl AsRef<Path>) -> Self {
        self.draft.graph.checkpoints = Some(folder.as_ref().to_string_lossy().into_owned());
        self
    }

    /// Gives the stages their API keys and credentials.
    pub fn keys(mut self, keys: impl KeyManager + 'static) -> Self {
        self.draft.graph.keys = Some(Arc::new(keys));
        self
    }

    /// Adds a listener, beside the one that logs.
    pub fn listener(mut self, listener: impl Listener + 'static) -> Self {
        self.draft.graph.listeners.push(Arc::new(listener));
        self
    }

    /// Adds a guard.
    pub fn guard(mut self, guard: impl Guard + 'static) -> Self {
        self.draft.graph.guards.push(Arc::new(guard));
        self
    }

    /// Checks the graph, and reports every fault in it at once. It touches no data.
    pub fn build(self) -> Result<Pipeline, Faults> {
        self.draft.build().map(|graph| Pipeline { graph: Arc::new(graph) })
    }
}

impl<Last> fmt::Debug for PipelineBuilder<Last> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PipelineBuilder")
            .field("name", &self.draft.graph.name)
            .finish_non_exhaustive()
    }
}
