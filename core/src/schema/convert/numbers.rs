//! Numbers, converted through the digits that write them.
//!
//! A float stands for the shortest decimal that reads back as it, so 19.99 fits `decimal(10,2)`.

use std::fmt::LowerExp;
use std::str::FromStr;
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, PrimitiveArray, StringViewArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{
    ArrowNativeType, ArrowNativeTypeOp, ArrowPrimitiveType, DataType, Decimal32Type, Decimal64Type,
    Decimal128Type, Decimal256Type, DecimalType, Float32Type, Float64Type,
};

use super::Route;
use crate::Result;
use crate::schema::is_text;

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
    let scaled = |text: &str| Number::parse(text)?.scaled::<T::Native>(precision, scale);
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
        let float: T::Native = text.trim().parse().ok()?;
        let Some(number) = Number::parse(text) else { return Some(float) };
        let kept = if is_written && text.contains(['.', 'e', 'E']) {
            let double: f64 = float.into();
            double.is_finite() && (double != 0.0 || number.length == 0)
        } else {
            Number::parse(&format!("{float:e}")).is_some_and(|back| back.equals(&number))
        };
        kept.then_some(float)
    };
    Arc::new(text.iter().map(|text| parse(text?)).collect::<PrimitiveArray<T>>())
}

/// A number as its significant digits times a power of ten.
struct Number<'a> {
    negative: bool,
    /// From the first digit that is not zero to the last. The point may be among them.
    significant: &'a str,
    length: usize,
    exponent: i64,
}

impl<'a> Number<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        let text = text.trim();
        let negative = text.starts_with('-');
        let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
        let (mantissa, exponent) = match unsigned.split_once(['e', 'E']) {
            Some((mantissa, exponent)) => (mantissa, i64::from(exponent.parse::<i32>().ok()?)),
            None => (unsigned, 0),
        };
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let all_digits = whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit());
        if !all_digits || whole.len() + fraction.len() == 0 {
            return None;
        }

        let head = mantissa.trim_end_matches(['0', '.']);
        let significant = head.trim_start_matches(['0', '.']);
        let length = significant.len() - usize::from(significant.contains('.'));
        let digits_in_head = head.len() - usize::from(head.len() > whole.len());
        let exponent = exponent + whole.len() as i64 - digits_in_head as i64;
        Some(Self { negative, significant, length, exponent })
    }

    fn digits(&self) -> impl Iterator<Item = u8> {
        self.significant.bytes().filter(|&byte| byte != b'.').map(|byte| byte - b'0')
    }

    fn equals(&self, other: &Self) -> bool {
        self.digits().eq(other.digits())
            && (self.length == 0
                || (self.negative, self.exponent) == (other.negative, other.exponent))
    }

    /// The number times ten to the `scale`, if that is whole and has at most `precision` digits.
    fn scaled<N: ArrowNativeTypeOp + ArrowNativeType>(
        &self,
        precision: u8,
        scale: i8,
    ) -> Option<N> {
        if self.length == 0 {
            return Some(N::ZERO);
        }
        let zeros = u32::try_from(self.exponent + i64::from(scale)).ok()?;
        if self.length as u64 + u64::from(zeros) > u64::from(precision) {
            return None;
        }
        let ten = N::usize_as(10);
        let append =
            |number: N, digit: u8| number.mul_wrapping(ten).add_wrapping(N::usize_as(digit.into()));
        let value = self.digits().fold(N::ZERO, append).mul_wrapping(ten.pow_wrapping(zeros));
        Some(if self.negative { value.neg_wrapping() } else { value })
    }
}
