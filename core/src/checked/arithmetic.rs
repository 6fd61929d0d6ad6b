//! `+`, `-`, `*` and negation on integers.

use std::sync::Arc;

use datafusion::arrow::compute::kernels::numeric;
use datafusion::arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::internal_err;
use datafusion::error::Result;
use datafusion::logical_expr::{
    BinaryExpr, ColumnarValue, Expr, Operator, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF,
    ScalarUDFImpl, Signature, Volatility,
};
use datafusion::physical_expr_common::datum::apply;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Negate,
}

impl Arithmetic {
    /// The operation at the top of `expr`, if it is one that can wrap around.
    pub fn of(expr: &Expr) -> Option<Self> {
        match expr {
            Expr::BinaryExpr(BinaryExpr { op: Operator::Plus, .. }) => Some(Self::Add),
            Expr::BinaryExpr(BinaryExpr { op: Operator::Minus, .. }) => Some(Self::Subtract),
            Expr::BinaryExpr(BinaryExpr { op: Operator::Multiply, .. }) => Some(Self::Multiply),
            Expr::Negative(_) => Some(Self::Negate),
            _ => None,
        }
    }

    /// The checked form of `expr`, which has this operation at its top.
    pub fn checked(self, expr: Expr) -> Expr {
        let operands = match expr {
            Expr::BinaryExpr(binary) => vec![*binary.left, *binary.right],
            Expr::Negative(operand) => vec![*operand],
            other => return other,
        };
        ScalarUDF::new_from_impl(Checked::new(self)).call(operands)
    }
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct Checked {
    pub operation: Arithmetic,
    signature: Signature,
}

impl Checked {
    pub fn new(operation: Arithmetic) -> Self {
        let operands = if operation == Arithmetic::Negate { 1 } else { 2 };
        Self { operation, signature: Signature::any(operands, Volatility::Immutable) }
    }
}

impl ScalarUDFImpl for Checked {
    fn name(&self) -> &str {
        match self.operation {
            Arithmetic::Add => "checked_add",
            Arithmetic::Subtract => "checked_subtract",
            Arithmetic::Multiply => "checked_multiply",
            Arithmetic::Negate => "checked_negate",
        }
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, operands: &[DataType]) -> Result<DataType> {
        Ok(operands[0].clone())
    }

    fn return_field_from_args(&self, call: ReturnFieldArgs<'_>) -> Result<FieldRef> {
        let nullable = call.arg_fields.iter().any(|operand| operand.is_nullable());
        Ok(Arc::new(Field::new(self.name(), call.arg_fields[0].data_type().clone(), nullable)))
    }

    fn is_strict(&self) -> bool {
        true
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        match (self.operation, call.args.as_slice()) {
            (Arithmetic::Add, [left, right]) => apply(left, right, numeric::add),
            (Arithmetic::Subtract, [left, right]) => apply(left, right, numeric::sub),
            (Arithmetic::Multiply, [left, right]) => apply(left, right, numeric::mul),
            (Arithmetic::Negate, [operand]) => {
                Ok(ColumnarValue::Array(numeric::neg(&operand.to_array(call.number_rows)?)?))
            }
            _ => internal_err!("{} got a wrong count of operands", self.name()),
        }
    }
}
