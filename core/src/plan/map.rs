//! A user's Rust code inside a plan.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::runtime::SpawnedTask;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{DFSchema, DFSchemaRef, internal_err};
use datafusion::error::Result as EngineResult;
use datafusion::execution::{SendableRecordBatchStream, SessionState, TaskContext};
use datafusion::physical_expr::EquivalenceProperties;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::output_requirements::OutputRequirements;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, Partitioning,
    PhysicalExpr, PlanProperties,
};
use futures::{StreamExt, TryStreamExt};

use super::{Flow, Operator};
use crate::code::Body;
use crate::travel::ErasedClosure;
use crate::{Error, Result};

pub(crate) type Function = dyn Fn(RecordBatch) -> Result<RecordBatch> + Send + Sync;

/// Calls a function on each batch. It keeps nothing from one batch to the next.
#[derive(Clone)]
pub struct MapBatches {
    step: String,
    /// Whether `step` is a name that the user gave.
    is_named: bool,
    output: Output,
    function: Arc<Function>,
}

#[derive(Clone)]
enum Output {
    /// New columns.
    Columns(SchemaRef),
    /// Some of the input's rows, judged by all of these columns.
    Subset(Vec<String>),
}

impl MapBatches {
    /// A step whose function returns batches of `schema`.
    pub(crate) fn new(step: String, schema: SchemaRef, function: Arc<Function>) -> Self {
        Self { step, is_named: false, output: Output::Columns(schema), function }
    }

    /// A step whose function only leaves rows out, so that event time follows its column.
    pub(crate) fn subset(step: String, input: &SchemaRef, function: Arc<Function>) -> Self {
        let columns = input.fields().iter().map(|field| field.name().clone()).collect();
        Self { step, is_named: false, output: Output::Subset(columns), function }
    }

    pub(crate) fn named(self) -> Self {
        Self { is_named: true, ..self }
    }

    /// What errors call the step.
    pub fn step(&self) -> &str {
        &self.step
    }

    /// The [`Closure`](crate::Closure) that it was made from, unless the code has no name.
    pub fn closure(&self) -> Option<ErasedClosure> {
        let function = Arc::clone(&self.function);
        let body = match &self.output {
            Output::Columns(schema) => Body::Maps(Arc::clone(schema), function),
            Output::Subset(_) => Body::Filters(function),
        };
        self.is_named.then(|| ErasedClosure { name: self.step.clone(), body: Ok(body) })
    }

    fn call(&self, batch: RecordBatch) -> Result<RecordBatch> {
        catch_unwind(AssertUnwindSafe(|| (self.function)(batch)))
            .unwrap_or_else(|panic| Err(Error::panicked(format!("`{}`", self.step), &*panic)))
    }
}

impl fmt::Display for MapBatches {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "MapBatches: {}", self.step)
    }
}

impl fmt::Debug for MapBatches {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[async_trait]
impl Operator for MapBatches {
    fn name(&self) -> &'static str {
        "MapBatches"
    }

    fn flow(&self) -> Flow {
        match self.output {
            Output::Columns(_) => Flow::Opaque,
            Output::Subset(_) => Flow::Barrier,
        }
    }

    fn reads(&self) -> Vec<&str> {
        match &self.output {
            Output::Columns(_) => Vec::new(),
            Output::Subset(columns) => columns.iter().map(String::as_str).collect(),
        }
    }

    fn schema(&self, input: &DFSchemaRef) -> Result<DFSchemaRef> {
        Ok(match &self.output {
            Output::Columns(schema) => Arc::new(DFSchema::try_from(Arc::clone(schema))?),
            Output::Subset(_) => Arc::clone(input),
        })
    }

    async fn plan(
        &self,
        input: Arc<dyn ExecutionPlan>,
        state: &SessionState,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        // The optimizer is not told that the rows keep their order, and would drop a sort below.
        let pin_sort = OutputRequirements::new_add_mode();
        let is_unpinned_later =
            state.physical_optimizers().iter().any(|it| it.name() == pin_sort.name());
        let input = match self.output {
            Output::Columns(_) if is_unpinned_later => {
                pin_sort.optimize(input, state.config_options())?
            }
            _ => input,
        };
        Ok(Arc::new(MapBatchesExec::new(input, self.clone())))
    }
}

#[derive(Debug)]
pub(crate) struct MapBatchesExec {
    input: Arc<dyn ExecutionPlan>,
    pub map: MapBatches,
    properties: Arc<PlanProperties>,
}

impl MapBatchesExec {
    pub fn new(input: Arc<dyn ExecutionPlan>, map: MapBatches) -> Self {
        let properties = match &map.output {
            Output::Subset(_) => Arc::clone(input.properties()),
            Output::Columns(schema) => Arc::new(PlanProperties::new(
                EquivalenceProperties::new(Arc::clone(schema)),
                Partitioning::UnknownPartitioning(input.output_partitioning().partition_count()),
                input.pipeline_behavior(),
                input.boundedness(),
            )),
        };
        Self { input, map, properties }
    }
}

impl DisplayAs for MapBatchesExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.map, f)
    }
}

impl ExecutionPlan for MapBatchesExec {
    fn name(&self) -> &str {
        "MapBatchesExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        vec![&self.input]
    }

    fn with_new_children(
        self: Arc<Self>,
        mut children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> EngineResult<Arc<dyn ExecutionPlan>> {
        let Some(input) = children.pop() else {
            return internal_err!("{} takes one input", self.map);
        };
        Ok(Arc::new(Self::new(input, self.map.clone())))
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> EngineResult<TreeNodeRecursion>,
    ) -> EngineResult<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    /// The optimizer takes this to mean that columns keep their values too, and would move a sort
    /// from above to the input's column at the same position.
    fn maintains_input_order(&self) -> Vec<bool> {
        vec![matches!(self.map.output, Output::Subset(_))]
    }

    /// Batches of one partition run side by side here, and stay in order as repartitioned ones
    /// would not.
    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false]
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> EngineResult<SendableRecordBatchStream> {
        let partitions = self.input.output_partitioning().partition_count().max(1);
        let side_by_side = context.session_config().target_partitions().div_ceil(partitions);
        let map = Arc::new(self.map.clone());
        let call = move |batch: RecordBatch| {
            let map = Arc::clone(&map);
            // A user's code may block, which a Tokio worker must not.
            let task = SpawnedTask::spawn_blocking(move || map.call(batch));
            async move { Ok(task.await.map_err(Error::external)??) }
        };
        let input = self.input.execute(partition, context)?;
        let batches = input.map_ok(call).try_buffered(side_by_side.max(1)).boxed();
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches)))
    }
}
