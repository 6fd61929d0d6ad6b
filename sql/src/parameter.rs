//! The values that `$name` stands for.

use std::time::Duration;

use chrono::{DateTime, NaiveDate, TimeZone};
use datafusion::arrow::datatypes::{DataType, Date32Type};
use datafusion::common::ScalarValue;

/// A value for [`Sql::param`](crate::Sql::param).
///
/// It is made from text, a number, a boolean, a chrono date or instant, a `Duration`, an `Option`
/// or a `Vec` of one of these, or any DataFusion [`ScalarValue`]. Look for a value in a `Vec` with
/// `id = any($ids)`.
#[derive(Clone, Debug)]
pub struct Parameter(pub(crate) ScalarValue);

impl From<ScalarValue> for Parameter {
    fn from(value: ScalarValue) -> Self {
        Self(value)
    }
}

/// Makes `$type`, and options and vectors of it, parameters. `$scalar` takes an `Option<$type>`.
macro_rules! parameters {
    ($([$($generics:tt)*] $type:ty => $scalar:expr),* $(,)?) => {$(
        impl<$($generics)*> From<$type> for Parameter {
            fn from(value: $type) -> Self {
                Some(value).into()
            }
        }

        impl<$($generics)*> From<Option<$type>> for Parameter {
            fn from(value: Option<$type>) -> Self {
                Self($scalar(value))
            }
        }

        impl<$($generics)*> From<Vec<$type>> for Parameter {
            fn from(values: Vec<$type>) -> Self {
                let values = values.into_iter().map(|value| Self::from(value).0).collect();
                list(values, &Self::from(None::<$type>).0.data_type())
            }
        }
    )*};
}

parameters! {
    [] bool => ScalarValue::Boolean,
    [] i8 => ScalarValue::Int8,
    [] i16 => ScalarValue::Int16,
    [] i32 => ScalarValue::Int32,
    [] i64 => ScalarValue::Int64,
    [] u8 => ScalarValue::UInt8,
    [] u16 => ScalarValue::UInt16,
    [] u32 => ScalarValue::UInt32,
    [] u64 => ScalarValue::UInt64,
    [] usize => count,
    [] f32 => ScalarValue::Float32,
    [] f64 => ScalarValue::Float64,
    [] String => ScalarValue::Utf8,
    [] &str => ScalarValue::from,
    [] NaiveDate => date,
    [] Duration => interval,
    [Zone: TimeZone] DateTime<Zone> => instant,
}

fn list(values: Vec<ScalarValue>, item: &DataType) -> Parameter {
    Parameter(ScalarValue::List(ScalarValue::new_list_nullable(&values, item)))
}

fn count(count: Option<usize>) -> ScalarValue {
    ScalarValue::UInt64(count.map(|count| count as u64))
}

fn date(date: Option<NaiveDate>) -> ScalarValue {
    ScalarValue::Date32(date.map(Date32Type::from_naive_date))
}

fn instant<Zone: TimeZone>(instant: Option<DateTime<Zone>>) -> ScalarValue {
    let micros = instant.map(|instant| instant.timestamp_micros());
    ScalarValue::TimestampMicrosecond(micros, Some("UTC".into()))
}

fn interval(length: Option<Duration>) -> ScalarValue {
    const DAY: u128 = 86_400_000_000_000;
    let Some(nanos) = length.map(|length| length.as_nanos()) else {
        return ScalarValue::IntervalMonthDayNano(None);
    };
    // More days than this are past the end of the calendar, which arithmetic then reports.
    let days = i32::try_from(nanos / DAY).unwrap_or(i32::MAX);
    ScalarValue::new_interval_mdn(0, days, (nanos % DAY) as i64)
}
