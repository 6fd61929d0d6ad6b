//! Patterns of dates that would silently come out as themselves.
//!
//! `to_char` takes `%Y-%m`. Given Spark's `yyyy-MM` or PostgreSQL's `YYYY-MM`, it writes just that
//! on every row.

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::functions::datetime::to_char::ToCharFunc;
use datafusion::logical_expr::{Expr, LogicalPlan};

use crate::{Error, Result};

/// What `to_char` takes for a duration, in place of a pattern.
const STYLES: [&str; 2] = ["pretty", "ISO8601"];

/// Refuses a constant pattern in `step` that names no part of a date.
pub(crate) fn check(step: &LogicalPlan) -> Result<()> {
    step.apply_with_subqueries(|node| {
        node.apply_expressions(|expr| {
            expr.apply(|part| match idle_pattern(part) {
                Some(pattern) => Err(Error::plan(format!(
                    "the pattern '{pattern}' names no part of a date; write one such as \
                     '%Y-%m-%d %H:%M:%S'"
                ))
                .into()),
                None => Ok(TreeNodeRecursion::Continue),
            })
        })
    })?;
    Ok(())
}

fn idle_pattern(expr: &Expr) -> Option<&str> {
    let Expr::ScalarFunction(call) = expr else { return None };
    let [_, Expr::Literal(pattern, _)] = &call.args[..] else { return None };
    let pattern = pattern.try_as_str()??;
    let is_idle = !pattern.contains('%') && !STYLES.contains(&pattern);
    (is_idle && call.func.inner().is::<ToCharFunc>()).then_some(pattern)
}
