//! Arrow's many types, sorted by how their values are read.

use datafusion::arrow::datatypes::{DataType, TimeUnit};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// Takes only nulls.
    Nothing,
    Boolean,
    Integer {
        least: i64,
        most: i64,
    },
    /// A decimal, or an integer that 63 bits do not hold.
    Exact {
        scale: i8,
        least: i128,
        most: i128,
    },
    /// A decimal of over 38 digits.
    Wide {
        digits: u8,
        scale: i8,
    },
    Single,
    Double,
    Text,
    Bytes {
        size: Option<i32>,
    },
    Date {
        ticks_a_day: i64,
    },
    /// `tick` is in nanoseconds, here and below.
    Instant {
        tick: i64,
        has_zone: bool,
    },
    Time {
        tick: i64,
    },
    Duration {
        tick: i64,
    },
    Interval,
}

impl Kind {
    /// `None` for a nested type.
    pub(super) fn of(data_type: &DataType) -> Option<Self> {
        use DataType::*;
        let integer = |least: i64, most: i64| Self::Integer { least, most };
        Some(match *data_type {
            Null => Self::Nothing,
            Boolean => Self::Boolean,
            Int8 => integer(i8::MIN.into(), i8::MAX.into()),
            Int16 => integer(i16::MIN.into(), i16::MAX.into()),
            Int32 => integer(i32::MIN.into(), i32::MAX.into()),
            Int64 => integer(i64::MIN, i64::MAX),
            UInt8 => integer(0, u8::MAX.into()),
            UInt16 => integer(0, u16::MAX.into()),
            UInt32 => integer(0, u32::MAX.into()),
            UInt64 => Self::Exact { scale: 0, least: 0, most: u64::MAX.into() },
            Decimal32(digits, scale) | Decimal64(digits, scale) | Decimal128(digits, scale) => {
                let most = 10_i128.checked_pow(digits.into())? - 1;
                Self::Exact { scale, least: -most, most }
            }
            Decimal256(digits, scale) => Self::Wide { digits, scale },
            Float16 | Float32 => Self::Single,
            Float64 => Self::Double,
            Utf8 | LargeUtf8 | Utf8View => Self::Text,
            Binary | LargeBinary | BinaryView => Self::Bytes { size: None },
            FixedSizeBinary(size) => Self::Bytes { size: Some(size) },
            Date32 => Self::Date { ticks_a_day: 1 },
            Date64 => Self::Date { ticks_a_day: 86_400_000 },
            Timestamp(unit, ref zone) => {
                Self::Instant { tick: tick(unit), has_zone: zone.is_some() }
            }
            Time32(unit) | Time64(unit) => Self::Time { tick: tick(unit) },
            Duration(unit) => Self::Duration { tick: tick(unit) },
            Interval(_) => Self::Interval,
            Dictionary(..) | RunEndEncoded(..) => return Self::of(values_of(data_type)),
            _ => return None,
        })
    }
}

/// The type without its encoding.
pub(super) fn values_of(data_type: &DataType) -> &DataType {
    match data_type {
        DataType::Dictionary(_, values) => values,
        DataType::RunEndEncoded(_, values) => values.data_type(),
        other => other,
    }
}

fn tick(unit: TimeUnit) -> i64 {
    match unit {
        TimeUnit::Second => 1_000_000_000,
        TimeUnit::Millisecond => 1_000_000,
        TimeUnit::Microsecond => 1000,
        TimeUnit::Nanosecond => 1,
    }
}
