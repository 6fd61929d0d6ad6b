//! Keeping sorted rows in order through the steps that follow the sort.
//!
//! DataFusion keeps an order only while the sort's columns are there to merge by. After a `select`
//! or a `map` that drops them, it deals the batches out to threads, and they come back in any order.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::execution_plan::replace_children_if_necessary;
use datafusion::physical_plan::limit::GlobalLimitExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::streaming::StreamingTableExec;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties, Partitioning};

use crate::plan::{MapBatchesExec, stack};

/// Takes the dealing out from between a sort and the top of a plan, or a limit.
#[derive(Debug)]
pub(crate) struct KeepOrder;

impl PhysicalOptimizerRule for KeepOrder {
    fn optimize(
        &self,
        plan: Arc<dyn ExecutionPlan>,
        _: &ConfigOptions,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let takes_first_rows = |node: &Arc<dyn ExecutionPlan>| {
            node.is::<GlobalLimitExec>()
                || (node.is::<CoalescePartitionsExec>() && node.fetch().is_some())
        };
        let plan = plan.transform_up(|node| {
            let ordered = if takes_first_rows(&node) { in_order(&node, false)? } else { None };
            Ok(ordered.map_or(Transformed::no(node), Transformed::yes))
        })?;
        Ok(in_order(&plan.data, true)?.unwrap_or(plan.data))
    }

    fn name(&self) -> &str {
        "purvey_keep_order"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

/// `plan` as one ordered partition, if it only passes on rows that have an order.
fn in_order(plan: &Arc<dyn ExecutionPlan>, is_top: bool) -> Result<Option<Arc<dyn ExecutionPlan>>> {
    // A cache, and an execution that consumers share, replay rows that may have been sorted.
    if plan.is::<SortExec>()
        || plan.is::<SortPreservingMergeExec>()
        || plan.is::<StreamingTableExec>()
    {
        return Ok((plan.output_partitioning().partition_count() == 1).then(|| Arc::clone(plan)));
    }
    let [child] = plan.children()[..] else { return Ok(None) };
    let deals = plan.downcast_ref::<RepartitionExec>().is_some_and(|repartition| {
        matches!(repartition.partitioning(), Partitioning::RoundRobinBatch(_))
    });
    // The top may be a write, which has no rows of its own to keep in order.
    let passes_on = is_top
        || plan.maintains_input_order()[0]
        || plan.is::<CoalescePartitionsExec>()
        || plan.is::<MapBatchesExec>();
    if !deals && (!passes_on || plan.is::<RepartitionExec>()) {
        return Ok(None);
    }
    match stack::deeper(|| in_order(child, false))? {
        Some(child) if !deals => {
            replace_children_if_necessary(Arc::clone(plan), vec![child]).map(Some)
        }
        child => Ok(child),
    }
}
