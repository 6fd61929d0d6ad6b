//! Subqueries that stand for one value.

use std::sync::Arc;

use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::{DataType, Int64Type};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::Result;
use datafusion::functions_aggregate::expr_fn::{count, first_value};
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::{
    ColumnarValue, Expr, LogicalPlan, LogicalPlanBuilder, Volatility, create_udf, ident, lit,
};
use purvey_core::{Error, Place};

/// Makes the scalar subqueries of one node fail on a second row, as they do in a batch. They are
/// about to become joins, in which a second row would repeat each row of the stream.
pub(super) fn allow_one_row(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let check = |expr: Expr| match expr {
        Expr::ScalarSubquery(mut scalar)
            if scalar.outer_ref_columns.is_empty()
                && scalar.subquery.max_rows().is_none_or(|rows| rows > 1) =>
        {
            scalar.subquery = Arc::new(only_row(Arc::unwrap_or_clone(scalar.subquery))?);
            Ok(Transformed::yes(Expr::ScalarSubquery(scalar)))
        }
        other => Ok(Transformed::no(other)),
    };
    let names = NamePreserver::new(&plan);
    plan.map_expressions(|expr| {
        let name = names.save(&expr);
        Ok(expr.transform_down(check)?.update_data(|expr| name.restore(expr)))
    })
}

fn only_row(rows: LogicalPlan) -> Result<LogicalPlan> {
    let (table, field) = rows.schema().qualified_field(0);
    let (value, data_type) = (Expr::from((table, field)), field.data_type().clone());
    let arguments = vec![DataType::Int64, data_type.clone()];
    let only = create_udf("only_row", arguments, data_type, Volatility::Immutable, Arc::new(only));
    let totals = [count(lit(1)).alias("rows"), first_value(value, Vec::new()).alias("value")];
    LogicalPlanBuilder::from(rows)
        .aggregate(Vec::<Expr>::new(), totals)?
        .project([only.call(vec![ident("rows"), ident("value")]).alias("only value")])?
        .build()
}

fn only(arguments: &[ColumnarValue]) -> Result<ColumnarValue> {
    let counts = arguments[0].to_array(1)?;
    if counts.as_primitive::<Int64Type>().iter().any(|rows| rows > Some(1)) {
        let message = "a subquery that stands for one value gave more than one row; \
                       aggregate it, or compare with `IN`";
        return Err(Error::data(Place::default(), message).into());
    }
    Ok(arguments[1].clone())
}
