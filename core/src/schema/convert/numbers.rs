//! Numbers, converted through the digits that write them.
//!
//! A float stands for the shortest decimal that reads back as it, so 19.99 fits `decimal(10,2)`.

use std::fmt::LowerExp;
use std::str::FromStr;
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, PrimitiveArray, StringViewArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{
    ArrowPrimitiveType, DataType, Decimal32Type, Decimal64Type, Decimal128Type, Decimal256Type,
    DecimalType, Float32Type, Float64Type,
};

use super::Route;
use crate::Result;
use crate::schema::{Number, is_text};

pub(super) fn convert(array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    let from = array.data_type();
    if from.is_floating() && to.is_integer() {
        // Adding zero makes -0.0 the zero that comes back from an integer.
        let floats = cast(array, &DataType::Float64)?;
        let floats = floats.as_primitive::<Float64Type>().unary::<_, Float64Type>(|x| x + 0.0);
        return Route::ThereAndBack.follow(&(Arc::new(floats) as ArrayRef), to, "");
    }
    if let (Some(doubles), DataType::Float32) = (array.as_primitive_opt::<Float64Type>(), to) {
        return Ok(Arc::new(doubles.unary_opt::<_, Float32Type>(narrow)));
    }

    let text = cast(array, &DataType::Utf8View)?;
    let text = text.as_string_view();
    Ok(match *to {
        DataType::Decimal32(digits, scale) => decimals::<Decimal32Type>(text, digits, scale)?,
        DataType::Decimal64(digits, scale) => decimals::<Decimal64Type>(text, digits, scale)?,
        DataType::Decimal128(digits, scale) => decimals::<Decimal128Type>(text, digits, scale)?,
        DataType::Decimal256(digits, scale) => decimals::<Decimal256Type>(text, digits, scale)?,
        DataType::Float64 => floats::<Float64Type>(text, is_text(from)),
        DataType::Float32 => floats::<Float32Type>(text, is_text(from)),
        DataType::Float16 => {
            Route::ThereAndBack.follow(&floats::<Float32Type>(text, is_text(from)), to, "")?
        }
        _ => cast(&decimals::<Decimal128Type>(text, 38, 0)?, to)?,
    })
}

fn narrow(double: f64) -> Option<f32> {
    let single = double as f32;
    let same =
        f64::from(single) == double || double.is_nan() || single.to_string().parse() == Ok(double);
    same.then_some(single)
}

fn decimals<T: DecimalType>(text: &StringViewArray, precision: u8, scale: i8) -> Result<ArrayRef> {
    let scaled = |text: &str| Number::parse(text.trim())?.scaled::<T::Native>(precision, scale);
    let values: PrimitiveArray<T> = text.iter().map(|text| scaled(text?)).collect();
    Ok(Arc::new(values.with_precision_and_scale(precision, scale)?))
}

/// Written fractions take the nearest float, as everywhere. Whole numbers and decimals, which
/// are meant exactly, must keep every digit.
fn floats<T>(text: &StringViewArray, is_written: bool) -> ArrayRef
where
    T: ArrowPrimitiveType,
    T::Native: FromStr + LowerExp + Into<f64>,
{
    let parse = |text: &str| {
        let float: T::Native = text.parse().ok()?;
        let Some(number) = Number::parse(text) else { return Some(float) };
        let kept = if is_written && !number.is_integer() {
            number.is_in_range(float.into())
        } else {
            number.equals(&format!("{float:e}"))
        };
        kept.then_some(float)
    };
    Arc::new(text.iter().map(|text| parse(text?.trim())).collect::<PrimitiveArray<T>>())
}
