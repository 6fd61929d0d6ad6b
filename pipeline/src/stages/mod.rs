//! Pipelines: a typed shell over the graph of stages.

mod build;
mod builder;
mod describe;
mod inner;
pub(crate) mod launch;
mod links;
mod outcome;
mod stage;

use std::fmt;
use std::sync::Arc;

use purvey_core::Session;

pub(crate) use build::is_safe;
pub use builder::PipelineBuilder;
pub use inner::Incoming;
pub(crate) use inner::handing;
pub use links::{IntoStage, Parents, StageInputs, StageName};
pub use outcome::Outcome;
pub use stage::Stage;
pub(crate) use stage::{Blueprint, Spec};

use crate::graph::{Graph, Rehearsal};
use crate::run::Run;
use crate::{Diagram, Faults, RunOptions};

/// A graph of stages that has passed its checks. Cloning is cheap, and it can be run many times.
///
/// An input stage is a supplier, a transform stage a transformation, and an output stage a
/// consumer. A pipeline is a consumer too: see [`Incoming`].
///
/// ```
/// # use purvey_consumers::Collect;
/// # use purvey_core::{Dataset, Result, Session};
/// # use purvey_pipeline::Pipeline;
/// # use purvey_suppliers::Inline;
/// fn large(numbers: Dataset<i32>) -> Result<Dataset<i32>> {
///     numbers.filter("value > 10")
/// }
///
/// # #[tokio::main] async fn main() -> Result<()> {
/// let pipeline =
///     Pipeline::builder("demo").append(Inline::new([5, 50])).append(large).append(Collect).build()?;
/// let outcome = pipeline.run(&Session::new()).await?;
/// assert_eq!(outcome.output::<Vec<i32>>()?, [50]);
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Pipeline {
    graph: Arc<Graph>,
}

impl Pipeline {
    /// Starts a pipeline called `name`.
    pub fn builder(name: impl Into<String>) -> PipelineBuilder {
        PipelineBuilder::new(name.into())
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.graph.name
    }

    /// The ids of the stages, each after those that it depends on.
    pub fn ids(&self) -> Vec<&str> {
        self.graph.order().into_iter().map(|at| self.graph.nodes[at].id.as_str()).collect()
    }

    /// The same pipeline with one more global property, or a new value for one.
    #[must_use]
    pub fn with_property(mut self, key: impl Into<String>, value: impl Into<String>) -> Self {
        let (graph, key, value) = (Arc::make_mut(&mut self.graph), key.into(), value.into());
        graph.secrets.notice(&key, &value);
        graph.properties.retain(|(known, _)| *known != key);
        graph.properties.push((key, value));
        self
    }

    /// Plans every stage, and reports all that is wrong. It executes and writes nothing.
    pub async fn check(&self, session: &Session) -> Result<(), Faults> {
        self.explain(session).await.map(drop)
    }

    /// The fused plan of each output stage as text, if it passes the [`check`](Self::check).
    pub async fn explain(&self, session: &Session) -> Result<String, Faults> {
        let mut rehearsal = Rehearsal::of_all(&self.graph, session).await;
        let text = rehearsal.explain().await;
        Faults::refuse(rehearsal.faults(), &self.graph.secrets).map(|()| text)
    }

    /// The pipeline as a flowchart. It plans the stages to learn their columns, and falls back on
    /// their record types where it cannot.
    pub async fn diagram(&self, session: &Session) -> Diagram {
        self.graph.diagram(&Rehearsal::of_all(&self.graph, session).await.schemas)
    }

    /// Runs it with all stages fused, and stops at the first failure.
    pub async fn run(&self, session: &Session) -> Result<Outcome, Faults> {
        self.run_with(session, RunOptions::new()).await
    }

    /// Runs it as `options` say.
    pub async fn run_with(
        &self,
        session: &Session,
        options: RunOptions,
    ) -> Result<Outcome, Faults> {
        let graph = Arc::clone(&self.graph);
        let (audit, products) = Run::execute(Arc::clone(&graph), session, options, vec![]).await?;
        Ok(Outcome::new(audit, graph, products))
    }
}

impl fmt::Debug for Pipeline {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pipeline").field("name", &self.name()).field("stages", &self.ids()).finish()
    }
}
