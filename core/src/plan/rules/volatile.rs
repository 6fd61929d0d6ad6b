//! Keeping a filter such as `random() < 0.1` on the rows that it was written for.
//!
//! DataFusion moves a filter below any node whose computed columns it does not name. One that names
//! no column would so judge the rows before a `flat_map`, a join or a `GROUP BY`, and not those after.

use std::sync::Arc;

use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::logical_expr::utils::{conjunction, split_conjunction};
use datafusion::logical_expr::{Expr, Filter, LogicalPlan};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

use crate::plan::{Flow, Node};

/// DataFusion's filter pushdown, but for that.
#[derive(Debug)]
pub(crate) struct HoldVolatileFilters(pub Arc<dyn OptimizerRule + Send + Sync>);

impl HoldVolatileFilters {
    pub const WRAPS: &str = "push_down_filter";
}

impl OptimizerRule for HoldVolatileFilters {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        self.0.apply_order()
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        config: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        // Filters that follow each other are merged and moved in one go.
        let (mut below, mut is_volatile) = (&plan, false);
        while let LogicalPlan::Filter(filter) = below {
            is_volatile |= filter.predicate.is_volatile();
            below = &filter.input;
        }
        if is_volatile && makes_other_rows(below) {
            return free_the_rest(plan);
        }
        self.0.rewrite(plan, config)
    }
}

/// Puts what is not volatile into a filter of its own below, which may go on towards the scan.
fn free_the_rest(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let LogicalPlan::Filter(filter) = &plan else { return Ok(Transformed::no(plan)) };
    let (held, free): (Vec<_>, Vec<_>) =
        split_conjunction(&filter.predicate).into_iter().cloned().partition(Expr::is_volatile);
    let (Some(held), Some(free)) = (conjunction(held), conjunction(free)) else {
        return Ok(Transformed::no(plan));
    };
    let below = LogicalPlan::Filter(Filter::try_new(free, Arc::clone(&filter.input))?);
    Ok(Transformed::yes(LogicalPlan::Filter(Filter::try_new(held, Arc::new(below))?)))
}

fn makes_other_rows(plan: &LogicalPlan) -> bool {
    use LogicalPlan::{Aggregate, Distinct, Join, Unnest, Window};
    matches!(plan, Aggregate(_) | Distinct(_) | Join(_) | Unnest(_) | Window(_))
        || Node::of(plan).is_some_and(|node| node.operator.flow() != Flow::Transparent)
}
