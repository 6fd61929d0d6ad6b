//! What a number in a file may really be, and whether a type would change it.

use datafusion::arrow::datatypes::{ArrowNativeTypeOp, DECIMAL128_MAX_PRECISION};
use purvey_core::schema::Number;

use super::misread::Misread;

/// A double tells apart all numbers of this many digits.
pub(crate) const DOUBLE_DIGITS: usize = 15;

/// With a plus before them, this many digits are a telephone number.
const TELEPHONE_DIGITS: usize = 7;

/// With a larger exponent than this it is a hash, such as `0e462097`.
const LARGEST_EXPONENT: i64 = 999;

/// Whether it is written in a way that a number would not keep, and that a code needs.
pub(crate) fn is_code(number: &Number) -> bool {
    let is_telephone = number.is_integer() && number.whole.len() >= TELEPHONE_DIGITS;
    (number.whole.len() > 1 && number.whole.starts_with('0'))
        || (is_telephone && number.text.starts_with('+'))
        || number.exponent.is_some_and(|exponent| exponent.abs() > LARGEST_EXPONENT)
}

/// Whether its point could as well stand between thousands.
pub(crate) fn could_be_grouped(number: &Number) -> bool {
    number.fraction.is_some_and(|digits| digits.len() == 3)
        && number.exponent.is_none()
        && (1..=3).contains(&number.whole.len())
        && !number.whole.starts_with('0')
}

/// The number times ten to the power of `scale`.
pub(super) fn scaled(number: &Number, scale: i8) -> Result<i128, Misread> {
    scaled_within(number, DECIMAL128_MAX_PRECISION, scale)
}

/// As [`scaled`], in at most so many `digits`.
pub(super) fn scaled_within<N>(number: &Number, digits: u8, scale: i8) -> Result<N, Misread>
where
    N: ArrowNativeTypeOp,
{
    let why = || if number.fits_scale(scale) { Misread::OutOfRange } else { Misread::Fraction };
    number.scaled(digits, scale).ok_or_else(why)
}

pub(super) fn single(number: &Number) -> Option<f32> {
    number.text.parse().ok().filter(|&value: &f32| number.is_in_range(value.into()))
}

pub(super) fn double(number: &Number) -> Option<f64> {
    number.text.parse().ok().filter(|&value| number.is_in_range(value))
}

/// Whether the digits of an integer can be had back from the `nearest` float.
pub(super) fn is_kept_by(number: &Number, nearest: f32) -> bool {
    nearest.abs() < (1 << f32::MANTISSA_DIGITS) as f32
        || number.equals(ryu::Buffer::new().format_finite(nearest))
        || number.equals(&format!("{nearest:.0}"))
}

/// The nearest double, if the digits can be had back from it.
pub(crate) fn exact_double(number: &Number) -> Option<f64> {
    let (value, count) = (double(number)?, number.significant_digits());
    let is_kept = count == 0
        || (count <= DOUBLE_DIGITS && value.is_normal())
        || number.equals(ryu::Buffer::new().format_finite(value))
        || (count <= 4 * DOUBLE_DIGITS && number.equals(&format!("{value:.*e}", count - 1)));
    is_kept.then_some(value)
}
