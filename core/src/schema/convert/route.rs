//! Which types convert to which, and by what means.

use datafusion::arrow::array::{Array, ArrayRef, AsArray, BooleanArray};
use datafusion::arrow::compute::kernels::cmp::distinct;
use datafusion::arrow::compute::{can_cast_types, cast, nullif};
use datafusion::arrow::datatypes::{DataType, Field, TimeUnit};

use super::{convert_values, nested, numbers, times};
use crate::Result;
use crate::schema::resolve::item_of;
use crate::schema::{UTC, is_bytes, is_text};

/// A double tells apart all decimals of this many digits.
const DOUBLE_DIGITS: i16 = 15;

/// A way from one type to another that gives null for a value that would change.
pub(crate) enum Route {
    /// Arrow's cast already does.
    Cast,
    /// Arrow's cast, where casting back gives the value again.
    ThereAndBack,
    /// Through the digits that write the number.
    Digits,
    /// From one unit of time to another.
    Ticks,
    /// From text to a date or a time.
    ParseTime,
    /// Between bytes and lists of small integers.
    Bytes,
    /// To the values' type, and then into a dictionary.
    Encode,
}

impl Route {
    pub(crate) fn between(from: &DataType, to: &DataType) -> Option<Self> {
        use DataType::*;
        let exact = |number: &DataType| number.is_integer() || number.is_decimal();
        let binary = |bytes: &DataType| is_bytes(bytes) || matches!(bytes, FixedSizeBinary(_));
        let small_integers = |list: &DataType| {
            item_of(list)
                .is_some_and(|item| item.data_type().is_integer() || item.data_type().is_null())
        };
        Some(match (from, to) {
            _ if from == to => Self::Cast,
            (_, Dictionary(_, values)) => Self::between(from, values).map(|_| Self::Encode)?,
            _ if times::share_a_scale(from, to) => Self::Ticks,
            _ if is_lossless(from, to) || (from.is_integer() && to.is_integer()) => Self::Cast,
            _ if exact(from) && exact(to) => Self::ThereAndBack,
            (_, Boolean | Float16 | Float32 | Float64) if from.is_integer() => Self::ThereAndBack,
            _ if (from.is_numeric() || is_text(from)) && to.is_numeric() => Self::Digits,
            (_, Date32 | Date64 | Timestamp(..) | Time32(_) | Time64(_)) if is_text(from) => {
                Self::ParseTime
            }
            _ if (binary(from) && small_integers(to)) || (small_integers(from) && binary(to)) => {
                Self::Bytes
            }
            _ if !can_cast_types(from, to) || from.is_nested() => return None,
            (Boolean, _) if to.is_integer() => Self::Cast,
            (_, Boolean | Interval(_)) if is_text(from) => Self::Cast,
            _ if is_text(to) || (binary(to) && (binary(from) || is_text(from))) => Self::Cast,
            _ => return None,
        })
    }

    pub(super) fn follow(self, array: &ArrayRef, to: &DataType, path: &str) -> Result<ArrayRef> {
        Ok(match self {
            Self::Cast => cast(array, to)?,
            Self::ThereAndBack => {
                let there = cast(array, to)?;
                let changed: BooleanArray = distinct(array, &cast(&there, array.data_type())?)?;
                nullif(&there, &changed)?
            }
            Self::Digits => numbers::convert(array, to)?,
            Self::Ticks => times::rescale(array, to)?,
            Self::ParseTime => {
                times::parse(cast(array, &DataType::Utf8View)?.as_string_view(), to)?
            }
            Self::Bytes => nested::bytes(array, to, path)?,
            Self::Encode => {
                let DataType::Dictionary(_, values) = to else { return Ok(cast(array, to)?) };
                let values = Field::new(path, values.as_ref().clone(), true);
                cast(&convert_values(array, &values, path)?, to)?
            }
        })
    }
}

/// Whether a plain cast from one type to the other keeps every value.
pub fn is_lossless(from: &DataType, to: &DataType) -> bool {
    use DataType::*;
    let utc = |zone: &Option<std::sync::Arc<str>>| {
        zone.as_deref().is_none_or(|zone| zone == UTC || zone == "+00:00")
    };
    match (from, to) {
        (Null, _) => !to.is_nested(),
        (Dictionary(_, values), _) => {
            !to.is_nested() && (values.as_ref() == to || is_lossless(values, to))
        }
        _ if (is_text(from) && is_text(to)) || (is_bytes(from) && is_bytes(to)) => true,
        (Float16, Float32) | (Float16 | Float32, Float64) => true,
        (Int8 | Int16 | UInt8 | UInt16, Float32) => true,
        (Timestamp(from, from_zone), Timestamp(to, to_zone)) => {
            (from_zone.is_some() || utc(to_zone))
                && (from == to || (from < to && *to != TimeUnit::Nanosecond))
        }
        _ if from.is_integer() && to.is_integer() => {
            from.primitive_width() < to.primitive_width()
                && (from.is_unsigned_integer() || to.is_signed_integer())
        }
        _ => match (digits(from), to, digits(to)) {
            (Some((before, after)), Float64, _) => {
                before >= 0 && after >= 0 && before + after <= DOUBLE_DIGITS
            }
            (Some(from), _, Some(room)) => to.is_decimal() && from.0 <= room.0 && from.1 <= room.1,
            _ => false,
        },
    }
}

/// The digits that an exact number may have before and after its point.
fn digits(data_type: &DataType) -> Option<(i16, i16)> {
    use DataType::*;
    Some(match *data_type {
        Int8 | UInt8 => (3, 0),
        Int16 | UInt16 => (5, 0),
        Int32 | UInt32 => (10, 0),
        Int64 => (19, 0),
        UInt64 => (20, 0),
        Decimal32(all, after)
        | Decimal64(all, after)
        | Decimal128(all, after)
        | Decimal256(all, after) => (i16::from(all) - i16::from(after), i16::from(after)),
        _ => return None,
    })
}
