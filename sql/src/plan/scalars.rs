//! A subquery that stands for one value, and finds no row.
//!
//! Its value is then null. DataFusion gives it the nullability of its column all the same, and so
//! takes `is null` for false without a look.

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::Result;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::{Expr, LogicalPlan, ScalarUDF};
use purvey_core::plan::MayBeNull;

pub(super) fn allow_null(plan: LogicalPlan) -> Result<LogicalPlan> {
    let mut is_changed = false;
    let mended = plan.transform_up_with_subqueries(|node| {
        let names = NamePreserver::new(&node);
        let node = node.map_expressions(|expr| {
            if !expr.exists(|part| Ok(is_mistaken(part)))? {
                return Ok(Transformed::no(expr));
            }
            let name = names.save(&expr);
            Ok(expr.transform_up(mend)?.update_data(|expr| name.restore(expr)))
        })?;
        is_changed |= node.transformed;
        match is_changed {
            true => node.data.recompute_schema().map(Transformed::yes),
            false => Ok(node),
        }
    });
    Ok(mended?.data)
}

fn mend(expr: Expr) -> Result<Transformed<Expr>> {
    Ok(match is_mistaken(&expr) {
        true => Transformed::yes(ScalarUDF::from(MayBeNull::default()).call(vec![expr])),
        false => Transformed::no(expr),
    })
}

/// A column that may be null as it is written may be folded to a constant that never is.
fn is_mistaken(expr: &Expr) -> bool {
    matches!(expr, Expr::ScalarSubquery(scalar) if !has_a_row(&scalar.subquery))
}

fn has_a_row(plan: &LogicalPlan) -> bool {
    match plan {
        LogicalPlan::Projection(projection) => has_a_row(&projection.input),
        LogicalPlan::Aggregate(aggregate) => aggregate.group_expr.is_empty(),
        LogicalPlan::EmptyRelation(empty) => empty.produce_one_row,
        _ => false,
    }
}
