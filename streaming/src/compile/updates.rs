//! What may follow an aggregate in `update` mode, where nothing takes a row back.

use datafusion::common::DFSchema;
use datafusion::functions_aggregate::count::Count;
use datafusion::functions_aggregate::min_max::{Max, Min};
use datafusion::logical_expr::{AggregateUDF, BinaryExpr, Expr, ExprSchemable, Operator};
use purvey_core::plan::cast_value;

use super::columns::Column;

/// How a column's value may differ between two rows for one group.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Change {
    Never,
    Rises,
    Falls,
    AnyWay,
}

impl Change {
    pub fn of_aggregate(function: &AggregateUDF) -> Self {
        match function.inner() {
            inner if inner.is::<Count>() || inner.is::<Max>() => Self::Rises,
            inner if inner.is::<Min>() => Self::Falls,
            _ => Self::AnyWay,
        }
    }

    pub fn of(expr: &Expr, schema: &DFSchema, columns: &[Column]) -> Self {
        let of_column = |column| {
            schema.maybe_index_of_column(column).map_or(Self::Never, |at| columns[at].change)
        };
        let is_number = |expr: &Expr| expr.get_type(schema).is_ok_and(|kind| kind.is_numeric());
        match expr {
            Expr::Column(column) => of_column(column),
            Expr::Alias(alias) => Self::of(&alias.expr, schema, columns),
            _ if let Some(value) = cast_value(expr)
                && is_number(expr)
                && is_number(value) =>
            {
                Self::of(value, schema, columns)
            }
            _ if expr.column_refs().into_iter().all(|column| of_column(column) == Self::Never) => {
                Self::Never
            }
            _ => Self::AnyWay,
        }
    }
}

/// Whether a group that has passed `condition` is sure to pass it ever after.
pub(super) fn stays_true(condition: &Expr, schema: &DFSchema, columns: &[Column]) -> bool {
    let change = |expr| Change::of(expr, schema, columns);
    let gap_widens = |greater, lesser| {
        matches!(change(greater), Change::Never | Change::Rises)
            && matches!(change(lesser), Change::Never | Change::Falls)
    };
    match condition {
        _ if change(condition) == Change::Never => true,
        Expr::Alias(alias) => stays_true(&alias.expr, schema, columns),
        Expr::IsNotNull(value) => change(value) != Change::AnyWay,
        Expr::BinaryExpr(BinaryExpr { left, op, right }) => match op {
            Operator::And | Operator::Or => {
                stays_true(left, schema, columns) && stays_true(right, schema, columns)
            }
            Operator::Gt | Operator::GtEq => gap_widens(left, right),
            Operator::Lt | Operator::LtEq => gap_widens(right, left),
            _ => false,
        },
        _ => false,
    }
}
