//! Arithmetic and sums that fail where DataFusion's would wrap around, and casts that keep their
//! digits.
//!
//! DataFusion's own `fail_on_overflow` is physical only: constants are folded before it, and it is
//! lost when a plan is serialised. So this is a logical rewrite, between coercion and folding.

mod arithmetic;
mod digits;
mod floats;
mod sum;
mod totals;

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::DFSchema;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::functions_aggregate::sum::Sum;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{
    AggregateUDF, Expr, ExprSchemable, LogicalPlan, WindowFunctionDefinition,
};
use datafusion::optimizer::AnalyzerRule;

pub(crate) use arithmetic::{Arithmetic, Checked};
pub(crate) use digits::Fits;
pub(crate) use floats::DigitCast;
pub use floats::cast_value;
pub(crate) use sum::CheckedSum;

/// The last analyzer rule.
#[derive(Debug)]
pub(crate) struct CheckOverflow;

impl CheckOverflow {
    pub const NAME: &str = "purvey_check_overflow";
}

impl AnalyzerRule for CheckOverflow {
    fn name(&self) -> &str {
        Self::NAME
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        Ok(plan.transform_up_with_subqueries(check_node)?.data)
    }
}

fn check_node(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let schema = match &plan {
        LogicalPlan::TableScan(scan) if !scan.filters.is_empty() => {
            DFSchema::try_from_qualified_schema(scan.table_name.clone(), &scan.source.schema())?
        }
        _ => merge_schema(&plan.inputs()),
    };
    let names = NamePreserver::new(&plan);
    plan.map_expressions(|expr| {
        let name = names.save(&expr);
        let checked = expr
            .transform_down(|expr| check(expr, &schema))?
            .transform_data(|expr| expr.transform_up(|expr| digits::check(expr, &schema)))?;
        Ok(checked.update_data(|expr| name.restore(expr)))
    })
}

fn check(mut expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    if let Some(operation) = Arithmetic::of(&expr)
        && expr.get_type(schema)?.is_integer()
    {
        return Ok(Transformed::yes(operation.checked(expr)));
    }
    if let Some(cast) = floats::by_digits(&expr, schema)? {
        return Ok(Transformed::yes(cast));
    }
    let (function, arguments) = match &mut expr {
        Expr::AggregateFunction(call) => (&mut call.func, &call.params.args),
        Expr::WindowFunction(call) => match &mut call.fun {
            WindowFunctionDefinition::AggregateUDF(function) => (function, &call.params.args),
            WindowFunctionDefinition::WindowUDF(_) => return Ok(Transformed::no(expr)),
        },
        _ => return Ok(Transformed::no(expr)),
    };
    if function.inner().is::<Sum>()
        && let [argument] = arguments.as_slice()
        && is_exact(&argument.get_type(schema)?)
    {
        *function = Arc::new(AggregateUDF::new_from_impl(CheckedSum::default()));
        return Ok(Transformed::yes(expr));
    }
    Ok(Transformed::no(expr))
}

fn is_exact(data_type: &DataType) -> bool {
    data_type.is_integer() || data_type.is_decimal()
}
