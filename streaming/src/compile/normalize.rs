//! The part of DataFusion's optimizer that is safe on a stream.
//!
//! Subqueries become joins, conditions find their joins and scans, and unused columns go. No rule
//! runs that changes what an operator stores, so that another filter or projection can resume
//! from the same checkpoint.

use std::fmt;
use std::sync::Arc;

use datafusion::common::Column;
use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::{Distinct, DistinctOn, Expr, LogicalPlan, Projection};
use datafusion::optimizer::Optimizer;
use purvey_core::Session;
use purvey_core::plan::{Flow, Node, Operator};

use super::subqueries::allow_one_row;
use super::{Clock, is_stream, refusals};

const RULES: [&str; 11] = [
    "purvey_fence_large_expressions",
    "purvey_keep_repeats_apart",
    "rewrite_set_comparison",
    "optimize_unions",
    "simplify_expressions",
    "decorrelate_predicate_subquery",
    "scalar_subquery_to_join",
    "decorrelate_lateral_join",
    "extract_equijoin_predicate",
    "eliminate_cross_join",
    "push_down_filter",
];
const PRUNING: &str = "optimize_projections";

/// A state that plans chains of one partition, which hold nothing from one run to the next.
pub(super) fn state_for_streams(session: &Session) -> SessionState {
    let mut state = session.state().clone();
    let options = state.config_mut().options_mut();
    options.execution.target_partitions = 1;
    options.optimizer.enable_dynamic_filter_pushdown = false;
    options.optimizer.enable_topk_dynamic_filter_pushdown = false;
    options.optimizer.enable_physical_uncorrelated_scalar_subquery = false;
    state.config_mut().set_extension(Arc::new(session.counters().clone()));
    state.mark_start_execution();
    state
}

pub(super) fn normalize(
    plan: &LogicalPlan,
    state: &SessionState,
    clock: &Clock,
    prunes: bool,
) -> Result<LogicalPlan> {
    let options = state.config_options();
    let plan = state.analyzer().execute_and_check(plan.clone(), options, |_, _| {})?;
    let plan = plan.transform_up_with_subqueries(|plan| {
        clock.install(plan, options)?.transform_data(allow_one_row)?.transform_data(protect)
    })?;
    let is_safe = |name: &str| RULES.contains(&name) || (prunes && name == PRUNING);
    let rules = state.optimizers().iter().filter(|rule| is_safe(rule.name()));
    Optimizer::with_rules(rules.cloned().collect()).optimize(plan.data, state, |_, _| {})
}

/// Keeps the optimizer from changing a stateful node.
fn protect(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    if !matches!(plan, LogicalPlan::Aggregate(_) | LogicalPlan::Distinct(_)) || !is_stream(&plan) {
        return Ok(Transformed::no(plan));
    }
    Ok(Transformed::yes(match plan {
        LogicalPlan::Distinct(Distinct::All(input)) => {
            let keys = FirstSeen(input.schema().columns());
            Node::over(Arc::unwrap_or_clone(input), Arc::new(keys))?
        }
        LogicalPlan::Distinct(Distinct::On(on)) => first_seen_by(on)?,
        aggregate => {
            let columns = Shield(aggregate.schema().columns());
            Node::over(aggregate, Arc::new(columns))?
        }
    }))
}

fn first_seen_by(on: DistinctOn) -> Result<LogicalPlan> {
    if on.sort_expr.is_some() {
        return Err(refusals::ordered_distinct().into());
    }
    let mut columns: Vec<_> = on.input.schema().columns().into_iter().map(Expr::Column).collect();
    let key = |(at, key): (usize, Expr)| match key {
        Expr::Column(column) => column,
        computed => {
            let name = format!("distinct key {}", at + 1);
            columns.push(computed.alias(&name));
            Column::new_unqualified(name)
        }
    };
    let keys = FirstSeen(on.on_expr.into_iter().enumerate().map(key).collect());
    let keyed = LogicalPlan::Projection(Projection::try_new(columns, on.input)?);
    let firsts = Arc::new(Node::over(keyed, Arc::new(keys))?);
    Ok(LogicalPlan::Projection(Projection::try_new(on.select_expr, firsts)?))
}

/// Stands on an aggregate, all of whose groups and values must be kept whatever is done with them.
#[derive(Debug)]
pub(super) struct Shield(Vec<Column>);

/// `DISTINCT` by these columns.
#[derive(Debug)]
pub(super) struct FirstSeen(pub Vec<Column>);

macro_rules! barrier {
    ($operator:ident) => {
        impl Operator for $operator {
            fn name(&self) -> &'static str {
                stringify!($operator)
            }

            fn flow(&self) -> Flow {
                Flow::Barrier
            }

            fn reads(&self) -> Vec<&str> {
                self.0.iter().map(Column::name).collect()
            }
        }

        impl fmt::Display for $operator {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(self.name())
            }
        }
    };
}

barrier!(Shield);
barrier!(FirstSeen);
