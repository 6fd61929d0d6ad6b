//! Sorting again where a cut has lost an order that the planner counted on.

use std::sync::Arc;

use datafusion::physical_expr::{LexOrdering, LexRequirement};
use datafusion::physical_plan::ExecutionPlanProperties;
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use purvey_core::Result;

use super::Plan;

/// `body`, which stands for the input of `plan` at `at`, in the order that `plan` needs of it.
///
/// A shuffle keeps no order, and what is known of one does not cross any cut.
pub(super) fn restore(plan: &Plan, at: usize, body: Plan) -> Result<Plan> {
    let Some(Some(needs)) = plan.required_input_ordering().into_iter().nth(at) else {
        return Ok(body);
    };
    // To group rows, their order only saves memory.
    let aggregate = plan.downcast_ref::<AggregateExec>();
    if aggregate.is_some_and(|node| node.aggr_expr().iter().all(|call| call.order_bys().is_empty()))
    {
        return Ok(body);
    }
    let meets = |plan: &Plan, need: &LexRequirement| {
        plan.equivalence_properties().ordering_satisfy_requirement(need.clone())
    };
    for need in needs.into_alternatives().0 {
        if meets(plan.children()[at], &need)? {
            return Ok(match meets(&body, &need)? {
                true => body,
                false => Arc::new(SortExec::new(LexOrdering::from(need), body)),
            });
        }
    }
    Ok(body)
}
