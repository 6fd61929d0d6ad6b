//! `IN (subquery)` where a null makes the answer unknown.
//!
//! DataFusion takes an unknown for false. That is right for `IN` in a chain of `AND` and `OR`, and
//! it handles an uncorrelated `NOT IN` that stands by itself. All other forms would silently give
//! wrong rows, so they become `= ANY` and `<> ALL`, which mean the same and are planned rightly.

use datafusion::common::DFSchema;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::Result;
use datafusion::logical_expr::expr::{InSubquery, SetComparison, SetQuantifier};
use datafusion::logical_expr::{BinaryExpr, Expr, ExprSchemable, LogicalPlan, Operator};

/// What is above an expression in a filter.
#[derive(Clone, Copy, PartialEq)]
enum Under {
    OnlyAnd,
    AndOr,
    Other,
}

pub(super) fn mind_nulls(plan: LogicalPlan) -> Result<LogicalPlan> {
    let mended = plan.transform_up_with_subqueries(|plan| {
        let LogicalPlan::Filter(filter) = &plan else { return Ok(Transformed::no(plan)) };
        let schema = filter.input.schema().clone();
        plan.map_expressions(|predicate| mend(predicate, Under::OnlyAnd, &schema))
    });
    Ok(mended?.data)
}

fn mend(expr: Expr, under: Under, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let below = match (&expr, under) {
        (Expr::BinaryExpr(BinaryExpr { op: Operator::And, .. }), _) => under,
        (Expr::BinaryExpr(BinaryExpr { op: Operator::Or, .. }), Under::OnlyAnd | Under::AndOr) => {
            Under::AndOr
        }
        _ => Under::Other,
    };
    match expr {
        Expr::InSubquery(test) if !is_planned_rightly(&test, under, schema)? => {
            let (op, quantifier) = match test.negated {
                true => (Operator::NotEq, SetQuantifier::All),
                false => (Operator::Eq, SetQuantifier::Any),
            };
            let comparison = SetComparison::new(test.expr, test.subquery, op, quantifier);
            Ok(Transformed::yes(Expr::SetComparison(comparison)))
        }
        other => other.map_children(|part| mend(part, below, schema)),
    }
}

fn is_planned_rightly(test: &InSubquery, under: Under, schema: &DFSchema) -> Result<bool> {
    let has_nulls = test.expr.nullable(schema)?
        || test.subquery.subquery.schema().fields().iter().any(|field| field.is_nullable());
    let stands_alone = under == Under::OnlyAnd && test.subquery.outer_ref_columns.is_empty();
    Ok(!has_nulls || stands_alone || (!test.negated && under != Under::Other))
}
