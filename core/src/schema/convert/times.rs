//! Dates, times and durations, converted as counts of nanoseconds.

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, Timelike, Utc};
use datafusion::arrow::array::{Array, ArrayRef, AsArray, Int64Array, StringViewArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::compute::kernels::cast_utils::string_to_datetime;
use datafusion::arrow::datatypes::{DataType, Int64Type};

use crate::Result;
use crate::schema::digits_of;

const SECOND: i128 = 1_000_000_000;
const DAY: i128 = 86_400 * SECOND;

/// Whether both types count from the same zero.
pub(super) fn share_a_scale(from: &DataType, to: &DataType) -> bool {
    use DataType::*;
    matches!(
        (from, to),
        (Date32 | Date64 | Timestamp(..), Date32 | Date64 | Timestamp(..))
            | (Time32(_) | Time64(_), Time32(_) | Time64(_))
            | (Duration(_), Duration(_))
    )
}

pub(super) fn rescale(array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    let tick = tick_of(array.data_type());
    let ticks = cast(&cast(array, &storage_of(array.data_type()))?, &DataType::Int64)?;
    let ticks = ticks.as_primitive::<Int64Type>().iter();
    from_nanoseconds(ticks.map(|ticks| Some(i128::from(ticks?) * tick)), to)
}

pub(super) fn parse(text: &StringViewArray, to: &DataType) -> Result<ArrayRef> {
    let parse = match to {
        DataType::Time32(_) | DataType::Time64(_) => since_midnight,
        _ => since_epoch,
    };
    let exactly = |text: &str| if is_finer_than_nanoseconds(text) { None } else { parse(text) };
    from_nanoseconds(text.iter().map(|text| exactly(text?.trim())), to)
}

fn from_nanoseconds(values: impl Iterator<Item = Option<i128>>, to: &DataType) -> Result<ArrayRef> {
    let tick = tick_of(to);
    let step = if *to == DataType::Date64 { DAY } else { tick };
    let count =
        |value: i128| if value % step == 0 { i64::try_from(value / tick).ok() } else { None };
    let ticks: Int64Array = values.map(|value| count(value?)).collect();
    // Arrow's cast would move the values by the zone's offset, so only the type is changed.
    let data = cast(&ticks, &storage_of(to))?.to_data().into_builder().data_type(to.clone());
    Ok(datafusion::arrow::array::make_array(data.build()?))
}

fn tick_of(data_type: &DataType) -> i128 {
    use DataType::*;
    match data_type {
        Timestamp(unit, _) | Time32(unit) | Time64(unit) | Duration(unit) => {
            SECOND / 10_i128.pow(digits_of(*unit))
        }
        Date64 => SECOND / 1000,
        _ => DAY,
    }
}

fn storage_of(data_type: &DataType) -> DataType {
    match data_type {
        DataType::Date32 | DataType::Time32(_) => DataType::Int32,
        _ => DataType::Int64,
    }
}

/// Arrow's parser is the quick one; chrono's also takes years of other than four digits.
fn since_epoch(text: &str) -> Option<i128> {
    let instant = string_to_datetime(&Utc, text)
        .ok()
        .or_else(|| text.parse::<DateTime<Utc>>().ok())
        .or_else(|| Some(text.parse::<NaiveDateTime>().ok()?.and_utc()))
        .or_else(|| Some(text.parse::<NaiveDate>().ok()?.and_time(NaiveTime::MIN).and_utc()))?;
    join(instant.timestamp(), instant.nanosecond())
}

fn since_midnight(text: &str) -> Option<i128> {
    let time: NaiveTime = text.parse().ok()?;
    join(time.num_seconds_from_midnight().into(), time.nanosecond())
}

/// A leap second has no count of its own.
fn join(seconds: i64, nanoseconds: u32) -> Option<i128> {
    let nanoseconds = i128::from(nanoseconds);
    (nanoseconds < SECOND).then(|| i128::from(seconds) * SECOND + nanoseconds)
}

fn is_finer_than_nanoseconds(text: &str) -> bool {
    let fraction = text.split_once('.').map_or("", |(_, fraction)| fraction);
    fraction.bytes().take_while(u8::is_ascii_digit).skip(9).any(|digit| digit != b'0')
}
