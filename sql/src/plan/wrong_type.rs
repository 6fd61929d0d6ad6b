//! Where in the text a wrong type is.
//!
//! Types are checked after planning, by code that knows nothing of the text. But each column in
//! the plan still knows its place, so the smallest expression that fails can be pointed at.

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchema, Span};
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{Expr, LogicalPlan};
use datafusion::optimizer::analyzer::type_coercion::TypeCoercionRewriter;

/// The place of a column in the lowest expression of `plan` whose types do not go together.
pub(super) fn place(plan: &LogicalPlan) -> Option<Span> {
    let mut place = None;
    let search = plan.apply_with_subqueries(|node| {
        let schema = merge_schema(&node.inputs());
        node.apply_expressions(|expr| {
            place = smallest_failing(expr, &schema).and_then(first_column).or(place);
            Ok(TreeNodeRecursion::Continue)
        })
    });
    search.ok().and(place)
}

fn smallest_failing<'a>(expr: &'a Expr, schema: &DFSchema) -> Option<&'a Expr> {
    let fails =
        |expr: &&Expr| (*expr).clone().rewrite(&mut TypeCoercionRewriter::new(schema)).is_err();
    std::iter::successors(Some(expr).filter(fails), |expr| parts(expr).into_iter().find(fails))
        .last()
}

fn first_column(expr: &Expr) -> Option<Span> {
    match expr {
        Expr::Column(column) => column.spans().first(),
        _ => parts(expr).into_iter().find_map(first_column),
    }
}

fn parts(expr: &Expr) -> Vec<&Expr> {
    let mut parts = Vec::new();
    let _ = expr.apply_children(|part| {
        parts.push(part);
        Ok(TreeNodeRecursion::Continue)
    });
    parts
}
