//! A physical node that watches rows go by, and hides nothing from the optimizer.

use std::fmt::{self, Debug, Display};
use std::sync::Arc;

use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Statistics, internal_err};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::empty::EmptyExec;
use datafusion::physical_plan::execution_plan::CardinalityEffect;
use datafusion::physical_plan::filter_pushdown::{FilterDescription, FilterPushdownPhase};
use datafusion::physical_plan::{
    ChildStats, DisplayAs, DisplayFormatType, ExecutionPlan, PhysicalExpr, PlanProperties,
    StatisticsArgs,
};

use super::stack;
use crate::travel::Abroad;

/// Starts the input's stream.
pub type Start<'a> = &'a dyn Fn() -> Result<SendableRecordBatchStream>;

/// What a [`PassThroughExec`] does on the side. It changes no value, and drops no row.
pub trait Pass: Debug + Display + Send + Sync {
    /// The input's schema, which may be made stricter about nulls.
    fn schema(&self, input: SchemaRef) -> SchemaRef {
        input
    }

    /// Whether rows must really pass. With exact statistics, `count(*)` is answered without them.
    fn must_run(&self) -> bool {
        false
    }

    /// Whether a filter from above may move below.
    fn lets_filters_through(&self) -> bool {
        true
    }

    /// What it is in a plan that runs on a cluster.
    fn abroad(&self) -> Abroad;

    /// Makes the stream of one partition.
    fn execute(&self, start: Start<'_>) -> crate::Result<SendableRecordBatchStream>;
}

/// The physical node of a [`Pass`].
#[derive(Debug)]
pub struct PassThroughExec {
    input: Arc<dyn ExecutionPlan>,
    pass: Arc<dyn Pass>,
    properties: Arc<PlanProperties>,
}

impl PassThroughExec {
    /// Puts `pass` on top of `input`.
    pub fn over(
        input: Arc<dyn ExecutionPlan>,
        pass: Arc<dyn Pass>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let mut properties = Arc::clone(input.properties());
        let schema = pass.schema(input.schema());
        if schema != input.schema() {
            let equivalences = properties.eq_properties.clone().with_new_schema(schema)?;
            Arc::make_mut(&mut properties).set_eq_properties(equivalences);
        }
        Ok(Arc::new(Self { input, pass, properties }))
    }

    /// What it does on the side.
    pub fn pass(&self) -> &dyn Pass {
        &*self.pass
    }
}

impl DisplayAs for PassThroughExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(&self.pass, f)
    }
}

impl ExecutionPlan for PassThroughExec {
    fn name(&self) -> &str {
        "PassThroughExec"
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
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let Some(input) = children.pop() else {
            return internal_err!("{} takes one input", self.pass);
        };
        Self::over(input, Arc::clone(&self.pass))
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        Ok(self.pass.execute(&|| self.input.execute(partition, Arc::clone(&context)))?)
    }

    fn maintains_input_order(&self) -> Vec<bool> {
        vec![true]
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false]
    }

    fn supports_limit_pushdown(&self) -> bool {
        true
    }

    fn cardinality_effect(&self) -> CardinalityEffect {
        CardinalityEffect::Equal
    }

    fn child_stats_requests(&self, partition: Option<usize>) -> Vec<ChildStats> {
        vec![ChildStats::At(partition)]
    }

    fn statistics_from_inputs(
        &self,
        inputs: &[Arc<Statistics>],
        _: &StatisticsArgs,
    ) -> Result<Arc<Statistics>> {
        Ok(match self.pass.must_run() {
            true => Arc::new(inputs[0].as_ref().clone().to_inexact()),
            false => Arc::clone(&inputs[0]),
        })
    }

    fn gather_filters_for_pushdown(
        &self,
        _: FilterPushdownPhase,
        filters: Vec<Arc<dyn PhysicalExpr>>,
        _: &ConfigOptions,
    ) -> Result<FilterDescription> {
        match self.pass.lets_filters_through() {
            true => FilterDescription::from_children(filters, &self.children()),
            false => Ok(FilterDescription::all_unsupported(&filters, &self.children())),
        }
    }
}

impl Drop for PassThroughExec {
    /// Dropping a plan recurses as deep as the plan is.
    fn drop(&mut self) {
        let nothing = Arc::new(EmptyExec::new(self.input.schema()));
        stack::deeper(|| self.input = nothing);
    }
}
