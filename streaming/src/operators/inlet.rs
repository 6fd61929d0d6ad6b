//! The leaf through which an epoch's rows enter a plan of DataFusion's.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{DFSchemaRef, internal_datafusion_err};
use datafusion::datasource::provider_as_source;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::{Expr, LogicalPlan, TableScan, TableType};
use datafusion::physical_expr::EquivalenceProperties;
use datafusion::physical_plan::execution_plan::{
    Boundedness, ChildrenPropertiesMode, EmissionType, ReplaceChildrenOptions,
};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, Partitioning, PhysicalExpr, PlanProperties,
};
use futures::TryStreamExt;
use parking_lot::Mutex;
use purvey_core::Batches;

/// A leaf with these columns. It reports no statistics, so nothing is planned for one epoch's rows.
pub(crate) fn inlet(schema: &DFSchemaRef) -> LogicalPlan {
    LogicalPlan::TableScan(TableScan {
        table_name: "epoch".into(),
        source: provider_as_source(Arc::new(InletTable(Arc::clone(schema.inner())))),
        projection: None,
        projected_schema: Arc::clone(schema),
        filters: Vec::new(),
        fetch: None,
        statistics_requests: Default::default(),
    })
}

/// A copy of a chain of nodes, with fresh state and metrics, whose inlet gives `rows`.
pub(super) fn fed(plan: &Arc<dyn ExecutionPlan>, rows: Batches) -> Result<Arc<dyn ExecutionPlan>> {
    let Some(child) = plan.children().pop() else {
        return Ok(match plan.is::<InletExec>() {
            true => InletExec::new(Arc::clone(plan.properties()), Some(rows)),
            false => Arc::clone(plan),
        });
    };
    let same_properties = ReplaceChildrenOptions::new(ChildrenPropertiesMode::Keep);
    Arc::clone(plan).replace_children(vec![fed(child, rows)?], same_properties)?.reset_state()
}

#[derive(Debug)]
struct InletTable(SchemaRef);

#[async_trait]
impl TableProvider for InletTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.0)
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    async fn scan(
        &self,
        _: &dyn Session,
        _: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let properties = PlanProperties::new(
            EquivalenceProperties::new(self.schema()),
            Partitioning::UnknownPartitioning(1),
            EmissionType::Incremental,
            Boundedness::Bounded,
        );
        Ok(InletExec::new(Arc::new(properties), None))
    }
}

struct InletExec {
    properties: Arc<PlanProperties>,
    rows: Mutex<Option<Batches>>,
}

impl InletExec {
    fn new(properties: Arc<PlanProperties>, rows: Option<Batches>) -> Arc<Self> {
        Arc::new(Self { properties, rows: Mutex::new(rows) })
    }
}

impl fmt::Debug for InletExec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl DisplayAs for InletExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl ExecutionPlan for InletExec {
    fn name(&self) -> &str {
        "InletExec"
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

    fn execute(&self, _: usize, _: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let rows = self.rows.lock().take();
        let rows =
            rows.ok_or_else(|| internal_datafusion_err!("an epoch's rows were read twice"))?;
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), rows.err_into())))
    }
}
