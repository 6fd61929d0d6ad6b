//! Decimal arithmetic whose result has more digits than its type.
//!
//! Arrow checks only that the result fits in 128 bits, which hold some numbers of 39 digits. Such a
//! value is later shown with its last digit cut off, so that 10 × 12 at a scale of 36 reads 12.

use std::sync::Arc;

use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::{
    DataType, Decimal32Type, Decimal64Type, Decimal128Type, Decimal256Type, DecimalType, Field,
    FieldRef,
};
use datafusion::common::DFSchema;
use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::logical_expr::{
    BinaryExpr, ColumnarValue, Expr, ExprSchemable, Operator, ReturnFieldArgs, ScalarFunctionArgs,
    ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};

use crate::{Error, schema};

/// Puts a check around `expr` if it is decimal arithmetic whose type could not be made wider.
pub(super) fn check(expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    use Operator::{Divide, Minus, Multiply, Plus};
    let Expr::BinaryExpr(BinaryExpr { op: Plus | Minus | Multiply | Divide, .. }) = expr else {
        return Ok(Transformed::no(expr));
    };
    let is_widest = match expr.get_type(schema)? {
        DataType::Decimal32(digits, _) => digits == Decimal32Type::MAX_PRECISION,
        DataType::Decimal64(digits, _) => digits == Decimal64Type::MAX_PRECISION,
        DataType::Decimal128(digits, _) => digits == Decimal128Type::MAX_PRECISION,
        DataType::Decimal256(digits, _) => digits == Decimal256Type::MAX_PRECISION,
        _ => false,
    };
    if !is_widest {
        return Ok(Transformed::no(expr));
    }
    Ok(Transformed::yes(ScalarUDF::new_from_impl(Fits::new()).call(vec![expr])))
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct Fits(Signature);

impl Fits {
    pub fn new() -> Self {
        Self(Signature::any(1, Volatility::Immutable))
    }
}

impl ScalarUDFImpl for Fits {
    fn name(&self) -> &str {
        "checked_digits"
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn return_type(&self, arguments: &[DataType]) -> Result<DataType> {
        Ok(arguments[0].clone())
    }

    fn return_field_from_args(&self, call: ReturnFieldArgs<'_>) -> Result<FieldRef> {
        let value = &call.arg_fields[0];
        Ok(Arc::new(Field::new(self.name(), value.data_type().clone(), value.is_nullable())))
    }

    fn is_strict(&self) -> bool {
        true
    }

    fn invoke_with_args(&self, mut call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let value = call.args.swap_remove(0);
        let array = value.to_array(1)?;
        let checked = match *array.data_type() {
            DataType::Decimal32(digits, _) => {
                array.as_primitive::<Decimal32Type>().validate_decimal_precision(digits)
            }
            DataType::Decimal64(digits, _) => {
                array.as_primitive::<Decimal64Type>().validate_decimal_precision(digits)
            }
            DataType::Decimal128(digits, _) => {
                array.as_primitive::<Decimal128Type>().validate_decimal_precision(digits)
            }
            DataType::Decimal256(digits, _) => {
                array.as_primitive::<Decimal256Type>().validate_decimal_precision(digits)
            }
            _ => Ok(()),
        };
        checked.map(|()| value).map_err(|_| {
            let message = format!(
                "arithmetic overflow: a result does not fit in {}; first cast its operands to \
                 fewer digits after the point, or to a wider decimal",
                schema::display_type(array.data_type())
            );
            Error::overflow(message).into()
        })
    }
}
