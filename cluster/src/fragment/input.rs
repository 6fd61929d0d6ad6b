//! Where rows from outside enter the body of a fragment.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::coop::make_cooperative;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, PhysicalExpr, PlanProperties,
};
use futures::StreamExt;

use super::{Task, partitions_of, plain, relabel};

/// A leaf to the body. Its source is a child of the fragment, where Ballista can see it.
#[derive(Clone, Debug)]
pub(crate) struct Input {
    pub source: Arc<dyn ExecutionPlan>,
    pub is_whole: bool,
    properties: Arc<PlanProperties>,
}

impl Input {
    /// The partition of `source` that has the task's number. Columns past `schema` are dropped.
    pub fn aligned(source: Arc<dyn ExecutionPlan>, schema: SchemaRef) -> Self {
        Self { source, is_whole: false, properties: plain(schema, 1) }
    }

    /// All partitions of `source`, still apart, once it has run as a stage of its own.
    pub fn gathered(source: Arc<dyn ExecutionPlan>) -> Self {
        let properties = plain(source.schema(), partitions_of(&source));
        // To Ballista, this is where a stage ends.
        Self { source: Arc::new(CoalescePartitionsExec::new(source)), is_whole: true, properties }
    }

    /// From a child as Ballista has left it, which may have kept or dropped the end of its stage.
    pub fn resolved(source: &Arc<dyn ExecutionPlan>, is_whole: bool) -> Self {
        let end = source.downcast_ref::<CoalescePartitionsExec>();
        let source = Arc::clone(end.map_or(source, CoalescePartitionsExec::input));
        let partitions = if is_whole { partitions_of(&source) } else { 1 };
        Self { properties: plain(source.schema(), partitions), source, is_whole }
    }

    pub fn with_schema(&self, schema: SchemaRef) -> Self {
        let partitions = self.properties.partitioning.partition_count();
        Self { properties: plain(schema, partitions), ..self.clone() }
    }
}

impl DisplayAs for Input {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Input")
    }
}

impl ExecutionPlan for Input {
    fn name(&self) -> &str {
        "Input"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        Vec::new()
    }

    fn with_new_children(
        self: Arc<Self>,
        _: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(self)
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn execute(&self, at: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let (task, schema) = (Task::of(&context)?, self.schema());
        let batches = self.source.execute(at, context)?.map(move |batch| match batch {
            Ok(batch) => Ok(relabel(&batch, &schema)?),
            Err(error) => Err(task.input_failed(error)),
        });
        Ok(make_cooperative(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches))))
    }
}
