//! Keeping a step that is written twice from being done once.
//!
//! DataFusion drops a projection that equals the one below it. That is right for a choice of
//! columns, and wrong for `x + 1 as x`, which would silently add one and not two.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::common::Column;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::{Expr, LogicalPlan};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};
use datafusion::physical_plan::ExecutionPlan;

use crate::plan::{Flow, Node, Operator};

/// Puts a node on each projection that could be repeated to some effect.
#[derive(Debug)]
pub(crate) struct KeepRepeatsApart;

impl OptimizerRule for KeepRepeatsApart {
    fn name(&self) -> &str {
        "purvey_keep_repeats_apart"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::BottomUp)
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        _: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        let is_apart = Node::of(&plan).is_some_and(|node| node.operator::<Apart>().is_some());
        if is_apart || !plan.inputs().into_iter().any(replaces_a_column) {
            return Ok(Transformed::no(plan));
        }
        plan.map_children(|input| match replaces_a_column(&input) {
            true => Ok(Transformed::yes(Node::over(input, Arc::new(Apart))?)),
            false => Ok(Transformed::no(input)),
        })
    }
}

/// Whether `plan` is a projection that gives another value under the name of an input column.
fn replaces_a_column(plan: &LogicalPlan) -> bool {
    let LogicalPlan::Projection(projection) = plan else { return false };
    projection.expr.iter().any(|expr| {
        let Expr::Alias(alias) = expr else { return false };
        let given = Column::new(alias.relation.clone(), &alias.name);
        let mut input = projection.input.schema().iter();
        alias.expr.try_as_col() != Some(&given)
            && input.any(|(table, field)| {
                table == given.relation.as_ref() && *field.name() == given.name
            })
    })
}

/// Is there only for the logical optimizer, and moves out of the way of all else.
#[derive(Debug)]
struct Apart;

impl fmt::Display for Apart {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Apart")
    }
}

#[async_trait]
impl Operator for Apart {
    fn name(&self) -> &'static str {
        "Apart"
    }

    fn flow(&self) -> Flow {
        Flow::Transparent
    }

    async fn plan(
        &self,
        input: Arc<dyn ExecutionPlan>,
        _: &SessionState,
    ) -> crate::Result<Arc<dyn ExecutionPlan>> {
        Ok(input)
    }
}
