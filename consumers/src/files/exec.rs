//! The physical write. Each partition of its input is a task with files of its own.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::internal_err;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result as EngineResult;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{Distribution, EquivalenceProperties};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties,
    InputDistributionRequirements, Partitioning, PhysicalExpr, PlanProperties,
};
use futures::{TryFutureExt, TryStreamExt};
use purvey_core::schema::convert;
use purvey_core::{Error, Result};
use serde::{Deserialize, Serialize};

use super::node::{Made, Write};
use super::open::OpenFiles;
use super::partitions::Partitions;

#[derive(Debug)]
pub(super) struct WriteExec {
    input: Arc<dyn ExecutionPlan>,
    write: Arc<Write>,
    properties: Arc<PlanProperties>,
}

impl WriteExec {
    pub fn new(input: Arc<dyn ExecutionPlan>, write: Arc<Write>) -> Self {
        let properties = PlanProperties::new(
            EquivalenceProperties::new(Made::schema()),
            Partitioning::UnknownPartitioning(input.output_partitioning().partition_count()),
            EmissionType::Final,
            Boundedness::Bounded,
        );
        Self { input, write, properties: Arc::new(properties) }
    }
}

/// The physical node of a `WriteFiles`, as data for a cluster.
#[derive(Debug, Serialize, Deserialize)]
pub struct PackedWrite(Arc<Write>);

impl PackedWrite {
    /// The top of `plan`, if it is a write.
    pub fn of(plan: &dyn ExecutionPlan) -> Option<Self> {
        plan.downcast_ref::<WriteExec>().map(|exec| Self(Arc::clone(&exec.write)))
    }

    /// The node again.
    pub fn over(self, input: Arc<dyn ExecutionPlan>) -> Arc<dyn ExecutionPlan> {
        Arc::new(WriteExec::new(input, self.0))
    }
}

impl DisplayAs for WriteExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.write, f)
    }
}

impl ExecutionPlan for WriteExec {
    fn name(&self) -> &str {
        "WriteExec"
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
        let Some(input) = children.pop() else { return internal_err!("a write takes one input") };
        Ok(Arc::new(Self::new(input, Arc::clone(&self.write))))
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> EngineResult<TreeNodeRecursion>,
    ) -> EngineResult<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn input_distribution_requirements(&self) -> InputDistributionRequirements {
        InputDistributionRequirements::new(vec![match self.write.target.file_size {
            Some(_) => Distribution::UnspecifiedDistribution,
            None => Distribution::SinglePartition,
        }])
    }

    /// The files keep the order, and without this the optimizer would drop a sort below.
    fn maintains_input_order(&self) -> Vec<bool> {
        vec![true]
    }

    /// Dealing the rows out would lose their order, and make more and smaller files.
    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false]
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> EngineResult<SendableRecordBatchStream> {
        let input = self.input.execute(partition, Arc::clone(&context))?;
        let report = write_all(input, Arc::clone(&self.write), context).err_into();
        Ok(Box::pin(RecordBatchStreamAdapter::new(Made::schema(), futures::stream::once(report))))
    }
}

async fn write_all(
    mut input: SendableRecordBatchStream,
    write: Arc<Write>,
    context: Arc<TaskContext>,
) -> Result<RecordBatch> {
    let stage = write.stage.clone();
    let stage = stage.ok_or_else(|| Error::plan("this write is only for `explain`"))?;
    if !stage.is_in_reach(&context.runtime_env()).await? {
        let message = "an executor cannot see the place that the client writes to, and would \
                       leave its files elsewhere; write to an object store that all machines \
                       reach, or to a folder that all of them mount at this path";
        let path = write.target.address.to_string();
        return Err(Error::not_found(path, message));
    }
    let layout = &write.target.layout;
    let mut files = OpenFiles::new(&write.target, stage, context.runtime_env());
    let mut partitions = Partitions::of(layout)?;
    while let Some(batch) = input.try_next().await? {
        let batch = conform(&batch, &layout.schema)?;
        match &mut partitions {
            Some(partitions) => partitions.write(&batch, &mut files).await?,
            None => files.write("", &batch).await?,
        }
    }
    if let Some(partitions) = &mut partitions {
        partitions.flush(&mut files).await?;
    }
    Made::to_batch(&files.finish().await?)
}

/// The optimizer may change a column's metadata or its kind of string, and files must not differ.
fn conform(batch: &RecordBatch, schema: &SchemaRef) -> Result<RecordBatch> {
    let columns = batch.columns().iter().zip(schema.fields());
    let columns = columns.map(|(column, field)| convert(column, field)).collect::<Result<_>>()?;
    Ok(RecordBatch::try_new(Arc::clone(schema), columns)?)
}
