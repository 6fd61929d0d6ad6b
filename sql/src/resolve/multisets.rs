//! `EXCEPT ALL` and `INTERSECT ALL`.
//!
//! DataFusion does not count repeated rows in them: one row on the right takes away all its copies
//! on the left. With the copies of each row numbered, the forms without `ALL` give the right rows.

use datafusion::sql::sqlparser::ast::{
    Expr, Query, SelectItem, SetExpr, SetOperator, SetQuantifier, TableFactor, VisitMut, VisitorMut,
};
use datafusion::sql::sqlparser::tokenizer::Span;
use itertools::Itertools;
use purvey_core::Result;
use std::convert::Infallible;
use std::ops::ControlFlow;

use super::names::{exact, query_of, template};

/// Rewrites `body`, whose columns are `columns`, if it is one of the two.
pub(super) fn count_repeats(body: &mut SetExpr, columns: &[String]) -> Result<()> {
    use SetOperator::{Except, Intersect, Minus};
    let SetExpr::SetOperation {
        op: op @ (Except | Intersect | Minus),
        set_quantifier: SetQuantifier::All,
        left,
        right,
    } = body
    else {
        return Ok(());
    };
    // The text holds no name of the user's: the sides and the names are put into its tree.
    let own = (1..=columns.len()).map(|number| format!("c{number}")).join(", ");
    let side =
        format!("select *, row_number() over (partition by {own}) from (values (1)) side ({own})");
    let mut query = template(&format!("select {own} from ({side} {op} {side}) counted"))?;
    let mut sides = Sides(vec![query_of(SetExpr::clone(right)), query_of(SetExpr::clone(left))]);
    let ControlFlow::Continue(()) = query.visit(&mut sides);
    if let SetExpr::Select(select) = &mut *query.body {
        let named = |(at, name): (usize, &String)| SelectItem::ExprWithAlias {
            expr: Expr::Identifier(exact(&format!("c{}", at + 1), Span::empty())),
            alias: exact(name, Span::empty()),
        };
        select.projection = columns.iter().enumerate().map(named).collect();
    }
    *body = *query.body;
    Ok(())
}

/// The queries that take the places of the template's tables called `side`, the first last.
struct Sides(Vec<Query>);

impl VisitorMut for Sides {
    type Break = Infallible;

    fn post_visit_table_factor(&mut self, factor: &mut TableFactor) -> ControlFlow<Infallible> {
        if let TableFactor::Derived { subquery, .. } = factor
            && let Some(side) = self.0.pop()
        {
            **subquery = side;
        }
        ControlFlow::Continue(())
    }
}
