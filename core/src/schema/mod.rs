//! Schemas: written as text, and bound to columns without changing a value.

mod bind;
mod columns;
mod convert;
mod display;
mod function;
pub(crate) mod hints;
pub(crate) mod json;
mod number;
mod parse;
pub(crate) mod resolve;
mod sql_types;

use datafusion::arrow::datatypes::{DataType, TimeUnit};

#[doc(hidden)]
pub use bind::bind;
pub use columns::Columns;
#[doc(hidden)]
pub use convert::{convert, is_lossless};
pub use display::display;
#[doc(hidden)]
pub use display::display_type;
pub(crate) use display::quoted;
#[doc(hidden)]
pub use function::Convert;
#[doc(hidden)]
pub use hints::{aliases_of, without_defaults, without_hints};
#[doc(hidden)]
pub use number::{Number, split_digits};
pub use parse::parse;
#[doc(hidden)]
pub use parse::parse_type;
#[doc(hidden)]
pub use sql_types::SqlTypes;

/// The type of an instant: microseconds in UTC.
#[doc(hidden)]
pub fn instant() -> DataType {
    DataType::Timestamp(TimeUnit::Microsecond, Some(UTC.into()))
}

/// The type of a decimal whose digits are not stated: 20 before the point and 18 after it.
#[doc(hidden)]
pub fn decimal() -> DataType {
    DataType::Decimal128(38, 18)
}

const UTC: &str = "UTC";

pub(crate) fn is_text(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Utf8 | DataType::Utf8View | DataType::LargeUtf8)
}

pub(crate) fn is_bytes(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Binary | DataType::BinaryView | DataType::LargeBinary)
}

/// The unit that keeps `digits` digits of a second.
fn unit_of(digits: u64) -> Option<TimeUnit> {
    match digits {
        0 => Some(TimeUnit::Second),
        1..=3 => Some(TimeUnit::Millisecond),
        4..=6 => Some(TimeUnit::Microsecond),
        7..=9 => Some(TimeUnit::Nanosecond),
        _ => None,
    }
}

pub(crate) fn digits_of(unit: TimeUnit) -> u32 {
    match unit {
        TimeUnit::Second => 0,
        TimeUnit::Millisecond => 3,
        TimeUnit::Microsecond => 6,
        TimeUnit::Nanosecond => 9,
    }
}
