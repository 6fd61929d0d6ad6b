//! The two kinds of expression that we plan ourselves: bound values, and fields of structs.

use std::collections::BTreeMap;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::error::Result;
use datafusion::logical_expr::planner::{
    ExprPlanner, PlannerResult, RawBinaryExpr, RawFieldAccessExpr,
};
use datafusion::logical_expr::{ExprSchemable, GetFieldAccess, lit};
use datafusion::sql::sqlparser::ast::{self, BinaryOperator, Value};
use purvey_core::names;

use crate::Parameter;

/// Syntax that is planned as the value of the parameter called `name`.
///
/// DataFusion's own placeholders get their values only after planning, which is too late for a
/// function that needs a constant, and for a window's size. An operator is the one piece of syntax
/// that a planner is shown by name.
pub(crate) fn bound_value(name: &str) -> ast::Expr {
    let nothing = || Box::new(ast::Expr::value(Value::Null));
    let op = BinaryOperator::Custom(format!("${name}"));
    ast::Expr::BinaryOp { left: nothing(), op, right: nothing() }
}

#[derive(Debug)]
pub(super) struct Expressions {
    pub parameters: BTreeMap<String, Parameter>,
}

impl ExprPlanner for Expressions {
    fn plan_binary_op(
        &self,
        expr: RawBinaryExpr,
        _: &DFSchema,
    ) -> Result<PlannerResult<RawBinaryExpr>> {
        if let BinaryOperator::Custom(name) = &expr.op
            && let Some(value) = name.strip_prefix('$').and_then(|name| self.parameters.get(name))
        {
            return Ok(PlannerResult::Planned(lit(value.0.clone())));
        }
        Ok(PlannerResult::Original(expr))
    }

    /// Spells a field as its struct does, and leaves the rest to the next planner.
    fn plan_field_access(
        &self,
        mut access: RawFieldAccessExpr,
        schema: &DFSchema,
    ) -> Result<PlannerResult<RawFieldAccessExpr>> {
        if let GetFieldAccess::NamedStructField { name } = &mut access.field_access
            && let Some(Some(wanted)) = name.try_as_str()
            && let Ok(DataType::Struct(fields)) = access.expr.get_type(schema)
        {
            let at = names::find("field", wanted, fields.iter().map(|f| f.name().as_str()))?;
            *name = ScalarValue::from(fields[at].name().as_str());
        }
        Ok(PlannerResult::Original(access))
    }
}
