//! The physical node that runs a user's code, several batches at a time.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::common::internal_err;
use datafusion::common::runtime::SpawnedTask;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result as EngineResult;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::EquivalenceProperties;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, Partitioning,
    PhysicalExpr, PlanProperties,
};
use futures::{StreamExt, TryStreamExt};

use super::{MapBatches, Output};
use crate::Error;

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
