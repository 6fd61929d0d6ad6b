//! Casts between floats and decimals, by way of the digits that write the number.
//!
//! Arrow multiplies or divides by a power of ten as a float, so that 19.99 becomes the decimal
//! 19.989999999999997952, and `price = 19.99` finds nothing.

use std::fmt::{Display, LowerExp, Write};
use std::str::FromStr;
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, PrimitiveArray};
use datafusion::arrow::datatypes::{
    ArrowPrimitiveType, DataType, Decimal32Type, Decimal64Type, Decimal128Type, Decimal256Type,
    DecimalType, FieldRef, Float32Type, Float64Type,
};
use datafusion::common::utils::take_function_args;
use datafusion::common::{DFSchema, ScalarValue, internal_err};
use datafusion::error::Result;
use datafusion::logical_expr::{
    Cast, ColumnarValue, Expr, ExprSchemable, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF,
    ScalarUDFImpl, Signature, TryCast, Volatility,
};

use crate::schema::{Number, display_type, is_lossless};
use crate::{Error, Place};

/// The form of `expr` that goes by digits, if it is a cast that Arrow could get wrong.
pub(super) fn by_digits(expr: &Expr, schema: &DFSchema) -> Result<Option<Expr>> {
    let (Expr::Cast(Cast { expr: value, field }) | Expr::TryCast(TryCast { expr: value, field })) =
        expr
    else {
        return Ok(None);
    };
    let is_float = |number: &DataType| matches!(number, DataType::Float32 | DataType::Float64);
    let to = field.data_type();
    let is_at_risk = if is_float(to) {
        let from = value.get_type(schema)?;
        from.is_decimal() && !is_lossless(&from, to)
    } else {
        to.is_decimal() && is_float(&value.get_type(schema)?)
    };
    Ok(is_at_risk.then(|| {
        let cast = DigitCast::new(to.clone(), matches!(expr, Expr::TryCast(_)));
        ScalarUDF::from(cast).call(vec![Expr::clone(value)])
    }))
}

/// The value that `expr` casts, whether by digits or as Arrow does. A `try_cast` is none.
pub fn cast_value(expr: &Expr) -> Option<&Expr> {
    match expr {
        Expr::Cast(cast) => Some(&cast.expr),
        Expr::ScalarFunction(call) => {
            let cast = call.func.inner().downcast_ref::<DigitCast>()?;
            call.args.first().filter(|_| !cast.or_null)
        }
        _ => None,
    }
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct DigitCast {
    pub to: DataType,
    /// Whether a value that does not fit gives null, as in `try_cast`.
    pub or_null: bool,
    /// DataFusion takes calls with one name and equal arguments to be one call.
    name: String,
    signature: Signature,
}

impl DigitCast {
    pub fn new(to: DataType, or_null: bool) -> Self {
        let name = format!("{}cast<{}>", if or_null { "try_" } else { "" }, display_type(&to));
        Self { to, or_null, name, signature: Signature::any(1, Volatility::Immutable) }
    }

    fn cast(&self, array: &dyn Array) -> Result<ArrayRef> {
        match array.data_type() {
            DataType::Float32 => self.cast_floats(array.as_primitive::<Float32Type>()),
            DataType::Float64 => self.cast_floats(array.as_primitive::<Float64Type>()),
            DataType::Decimal32(..) => self.cast_decimals(array.as_primitive::<Decimal32Type>()),
            DataType::Decimal64(..) => self.cast_decimals(array.as_primitive::<Decimal64Type>()),
            DataType::Decimal128(..) => self.cast_decimals(array.as_primitive::<Decimal128Type>()),
            DataType::Decimal256(..) => self.cast_decimals(array.as_primitive::<Decimal256Type>()),
            other => internal_err!("{} cannot take {other}", self.name),
        }
    }

    fn cast_floats<F>(&self, floats: &PrimitiveArray<F>) -> Result<ArrayRef>
    where
        F: ArrowPrimitiveType<Native: LowerExp>,
    {
        use DataType::{Decimal32, Decimal64, Decimal128, Decimal256};
        match self.to {
            Decimal32(digits, scale) => self.rounded::<F, Decimal32Type>(floats, digits, scale),
            Decimal64(digits, scale) => self.rounded::<F, Decimal64Type>(floats, digits, scale),
            Decimal128(digits, scale) => self.rounded::<F, Decimal128Type>(floats, digits, scale),
            Decimal256(digits, scale) => self.rounded::<F, Decimal256Type>(floats, digits, scale),
            _ => internal_err!("{} cannot take a float", self.name),
        }
    }

    fn rounded<F, D>(&self, floats: &PrimitiveArray<F>, digits: u8, scale: i8) -> Result<ArrayRef>
    where
        F: ArrowPrimitiveType<Native: LowerExp>,
        D: DecimalType,
    {
        let mut text = String::new();
        let round = |float: Option<F::Native>| {
            let Some(float) = float else { return Ok(None) };
            text.clear();
            write!(text, "{float:e}")?;
            match Number::parse(&text).and_then(|number| number.rounded(digits, scale)) {
                None if !self.or_null => Err(self.misfit(format!("{float:?}")).into()),
                decimal => Ok(decimal),
            }
        };
        let decimals: Vec<Option<D::Native>> = floats.iter().map(round).collect::<Result<_>>()?;
        let decimals = PrimitiveArray::<D>::from_iter(decimals);
        Ok(Arc::new(decimals.with_precision_and_scale(digits, scale)?))
    }

    fn misfit(&self, value: String) -> Error {
        let message = format!(
            "does not fit {}; cast to a wider type, or write `try_cast` to get null",
            display_type(&self.to)
        );
        Error::data(Place::default().value(value), message)
    }

    fn cast_decimals<D>(&self, decimals: &PrimitiveArray<D>) -> Result<ArrayRef>
    where
        D: DecimalType<Native: Display>,
    {
        match self.to {
            DataType::Float32 => Ok(nearest::<D, Float32Type>(decimals)),
            DataType::Float64 => Ok(nearest::<D, Float64Type>(decimals)),
            _ => internal_err!("{} cannot take a decimal", self.name),
        }
    }
}

fn nearest<D, F>(decimals: &PrimitiveArray<D>) -> ArrayRef
where
    D: DecimalType<Native: Display>,
    F: ArrowPrimitiveType<Native: FromStr>,
{
    let (mut text, exponent) = (String::new(), -i16::from(decimals.scale()));
    let nearest = |unscaled: Option<D::Native>| -> Option<F::Native> {
        text.clear();
        write!(text, "{}e{exponent}", unscaled?).ok()?;
        text.parse().ok()
    };
    Arc::new(decimals.iter().map(nearest).collect::<PrimitiveArray<F>>())
}

impl ScalarUDFImpl for DigitCast {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(self.to.clone())
    }

    /// The steps above were planned on the cast's field, which keeps its argument's metadata.
    fn return_field_from_args(&self, call: ReturnFieldArgs<'_>) -> Result<FieldRef> {
        let [value] = take_function_args(self.name(), call.arg_fields)?;
        let field = value.as_ref().clone().with_name(self.name()).with_data_type(self.to.clone());
        Ok(Arc::new(field.with_nullable(self.or_null || value.is_nullable())))
    }

    fn is_strict(&self) -> bool {
        true
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let [value] = take_function_args(self.name(), call.args)?;
        Ok(match value {
            ColumnarValue::Array(array) => self.cast(&array)?.into(),
            ColumnarValue::Scalar(value) => {
                ScalarValue::try_from_array(&self.cast(&value.to_array()?)?, 0)?.into()
            }
        })
    }
}
