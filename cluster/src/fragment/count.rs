//! Counts the rows at a place that the client watches.

use std::fmt;
use std::sync::Arc;

use datafusion::common::internal_err;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, PhysicalExpr, PlanProperties,
};
use futures::TryStreamExt;
use purvey_core::Counters;

#[derive(Debug)]
pub(crate) struct Count {
    input: Arc<dyn ExecutionPlan>,
    pub counter: String,
}

impl Count {
    pub fn new(input: Arc<dyn ExecutionPlan>, counter: String) -> Self {
        Self { input, counter }
    }
}

impl DisplayAs for Count {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Count: {}", self.counter)
    }
}

impl ExecutionPlan for Count {
    fn name(&self) -> &str {
        "Count"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.input.properties()
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        vec![&self.input]
    }

    fn with_new_children(
        self: Arc<Self>,
        mut children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let Some(input) = children.pop() else { return internal_err!("a count takes one input") };
        Ok(Arc::new(Self::new(input, self.counter.clone())))
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn execute(&self, at: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let (counters, counter) = (Counters::of(&context), self.counter.clone());
        let batches = self.input.execute(at, context)?;
        let batches =
            batches.inspect_ok(move |batch| counters.add(&counter, batch.num_rows() as u64));
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches)))
    }
}
