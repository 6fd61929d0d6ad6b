//! A scan of files or of Kafka inside a fragment.
//!
//! Ballista can give each task its part only of the leaves that it knows. So the shares of a scan
//! go as the rows of a table in memory, which is the scan's input.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::{AsArray, LargeBinaryArray, RecordBatch};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::internal_err;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, PhysicalExpr, PlanProperties,
};
use futures::{StreamExt, TryStreamExt};
use purvey_core::Error;
use purvey_suppliers::travel::{self, Pushed, Settings, Share};

use super::{Task, plain, relabel};
use crate::wire;

#[derive(Clone, Debug)]
pub(crate) struct Scan {
    shares: Arc<dyn ExecutionPlan>,
    pub settings: Settings,
    pub pushed: Option<Pushed>,
    properties: Arc<PlanProperties>,
}

impl Scan {
    pub fn new(
        shares: Arc<dyn ExecutionPlan>,
        settings: Settings,
        pushed: Option<Pushed>,
        schema: SchemaRef,
    ) -> Self {
        Self { shares, settings, pushed, properties: plain(schema, 1) }
    }

    pub fn schema_of_shares() -> SchemaRef {
        Arc::new(Schema::new(vec![Field::new("share", DataType::LargeBinary, false)]))
    }

    /// `share` as a batch of one row.
    pub fn row_of(share: &Share) -> Result<RecordBatch> {
        let column = LargeBinaryArray::from_iter_values([wire::to_json(share)?]);
        Ok(RecordBatch::try_new(Self::schema_of_shares(), vec![Arc::new(column)])?)
    }

    async fn open(
        self,
        row: RecordBatch,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let column = row.columns().first().and_then(|column| column.as_binary_opt::<i64>());
        let share = column.and_then(|column| column.iter().next().flatten());
        let share = wire::from_json(share.ok_or_else(|| Error::plan("a scan has no share"))?)?;
        let kafka = &Task::of(&context)?.equipment.kafka;
        Ok(travel::open(self.settings, share, self.pushed, kafka, context).await?)
    }
}

impl DisplayAs for Scan {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Scan")?;
        let Some(Pushed { filter, projection, .. }) = &self.pushed else { return Ok(()) };
        write!(f, ": {projection}")?;
        filter.iter().try_for_each(|filter| write!(f, " where {filter}"))
    }
}

impl ExecutionPlan for Scan {
    fn name(&self) -> &str {
        "Scan"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        vec![&self.shares]
    }

    fn with_new_children(
        self: Arc<Self>,
        mut children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let Some(shares) = children.pop() else { return internal_err!("a scan takes one input") };
        Ok(Arc::new(Self { shares, ..Self::clone(&self) }))
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn execute(&self, at: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let (scan, schema) = (self.clone(), self.schema());
        let shares = self.shares.execute(at, Arc::clone(&context))?;
        let opened = shares.and_then(move |row| scan.clone().open(row, Arc::clone(&context)));
        let batches = opened
            .try_flatten()
            .map(move |batch| relabel(&batch?, &schema).map_err(DataFusionError::from));
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches)))
    }
}
