//! Where the parser puts `IS DISTINCT FROM` among `AND` and `OR`.
//!
//! It reads `a is distinct from b and c` as `a is distinct from (b and c)`. Brackets that were
//! written are nodes of their own, so the slip can be seen in the tree and undone.

use std::convert::Infallible;
use std::ops::ControlFlow;

use datafusion::sql::sqlparser::ast::{
    BinaryOperator, Expr, UnaryOperator, Value, VisitMut, visit_expressions_mut,
};

/// Makes each operator in `tree` bind as tightly as SQL says.
pub fn mend_precedence(tree: &mut impl VisitMut) {
    let ControlFlow::<Infallible>::Continue(()) = visit_expressions_mut(tree, |expr| {
        lift_looser_operator(expr);
        ControlFlow::Continue(())
    });
}

/// Turns `outer(.., x or y)` into `outer(.., x) or y`, and likewise for `and`.
fn lift_looser_operator(outer: &mut Expr) {
    use BinaryOperator::{And, Or};
    let (last, looser): (_, &[_]) = match outer {
        Expr::IsDistinctFrom(_, last)
        | Expr::IsNotDistinctFrom(_, last)
        | Expr::UnaryOp { op: UnaryOperator::Not, expr: last } => (last, &[And, Or]),
        Expr::BinaryOp { op: And, right: last, .. } => (last, &[Or]),
        _ => return,
    };
    let Expr::BinaryOp { left, op, right } = &mut **last else { return };
    if !looser.contains(op) {
        return;
    }
    let (op, right) = (op.clone(), Box::new(take(right)));
    **last = take(left);
    lift_looser_operator(outer);
    *outer = Expr::BinaryOp { left: Box::new(take(outer)), op, right };
}

fn take(expr: &mut Expr) -> Expr {
    std::mem::replace(expr, Expr::value(Value::Null))
}
