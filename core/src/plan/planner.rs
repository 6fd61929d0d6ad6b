//! How DataFusion gets from our nodes to something it can run.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::tree_node::{Transformed, TreeNodeRecursion};
use datafusion::common::{internal_datafusion_err, internal_err};
use datafusion::datasource::provider_as_source;
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::execution::context::QueryPlanner;
use datafusion::logical_expr::physical_planning_context::PhysicalPlanningContext;
use datafusion::logical_expr::{
    Expr, Extension, LogicalPlan, TableScanBuilder, TableType, UserDefinedLogicalNode,
};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_planner::{DefaultPhysicalPlanner, ExtensionPlanner, PhysicalPlanner};

use super::{Node, graft};

/// Replaces the operators that can be said with DataFusion's own nodes.
///
/// It is the first optimizer rule and no analyzer rule, so that a stream can have a plan analyzed
/// and still find its windows and watermarks.
#[derive(Debug)]
pub(crate) struct Lower;

impl OptimizerRule for Lower {
    fn name(&self) -> &str {
        "purvey_lower"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::BottomUp)
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        config: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        let Some(node) = Node::of(&plan) else { return Ok(Transformed::no(plan)) };
        let inputs = [node.input.as_ref()];
        let Some(lowered) = node.operator.lower(&graft::stand_ins(&inputs)[0])? else {
            return Ok(Transformed::no(plan));
        };
        graft::onto(graft::coerce(lowered, &config.options())?, &inputs).map(Transformed::yes)
    }
}

/// Plans our nodes, and leaves the rest to the planner of a user's own context if there is one.
#[derive(Clone, Debug)]
pub(crate) struct Planner {
    theirs: Option<Arc<dyn QueryPlanner + Send + Sync>>,
}

impl Planner {
    pub fn around(theirs: Option<Arc<dyn QueryPlanner + Send + Sync>>) -> Self {
        Self { theirs }
    }
}

#[async_trait]
impl QueryPlanner for Planner {
    async fn create_physical_plan(
        &self,
        plan: &LogicalPlan,
        session: &dyn Session,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        if let Some(theirs) = &self.theirs
            && !holds_our_nodes(plan)?
        {
            return theirs.create_physical_plan(plan, session).await;
        }
        let planner = DefaultPhysicalPlanner::with_extension_planners(vec![Arc::new(self.clone())]);
        planner.create_physical_plan(plan, session).await
    }
}

fn holds_our_nodes(plan: &LogicalPlan) -> Result<bool> {
    let search = plan.apply_with_subqueries(|plan| match Node::of(plan) {
        Some(_) => Ok(TreeNodeRecursion::Stop),
        None => Ok(TreeNodeRecursion::Continue),
    });
    Ok(search? == TreeNodeRecursion::Stop)
}

#[async_trait]
impl ExtensionPlanner for Planner {
    async fn plan_extension(
        &self,
        _: &dyn PhysicalPlanner,
        node: &dyn UserDefinedLogicalNode,
        logical_inputs: &[&LogicalPlan],
        inputs: &[Arc<dyn ExecutionPlan>],
        session: &dyn Session,
        _: &PhysicalPlanningContext,
    ) -> Result<Option<Arc<dyn ExecutionPlan>>> {
        if let Some(ours) = node.as_any().downcast_ref::<Node>() {
            let state = session.as_any().downcast_ref::<SessionState>();
            let state = state.ok_or_else(|| internal_datafusion_err!("not a `SessionState`"))?;
            return Ok(Some(ours.operator.plan(Arc::clone(&inputs[0]), state).await?));
        }
        // A query planner does not show its extension planners, so it is asked for a plan of this
        // one node over inputs that are planned already.
        let Some(theirs) = &self.theirs else { return Ok(None) };
        let scans = logical_inputs.iter().zip(inputs).map(|(logical, physical)| {
            let source = provider_as_source(Arc::new(Planned(Arc::clone(physical))));
            let mut scan = TableScanBuilder::new("planned", source).build()?;
            scan.projected_schema = Arc::clone(logical.schema());
            Ok(LogicalPlan::TableScan(scan))
        });
        let node = node.with_exprs_and_inputs(node.expressions(), scans.collect::<Result<_>>()?)?;
        let plan = LogicalPlan::Extension(Extension { node });
        theirs.create_physical_plan(&plan, session).await.map(Some)
    }
}

/// A physical plan as a table.
#[derive(Debug)]
struct Planned(Arc<dyn ExecutionPlan>);

#[async_trait]
impl TableProvider for Planned {
    fn schema(&self) -> SchemaRef {
        self.0.schema()
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    async fn scan(
        &self,
        _: &dyn Session,
        projection: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        match projection {
            None => Ok(Arc::clone(&self.0)),
            Some(_) => internal_err!("a planned input cannot be projected"),
        }
    }
}
