//! Dates and times as ISO 8601 writes them, which is how serde hands them to a record.
//! `None` stands for a value that is beyond the calendar.

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, NaiveTime, Timelike};
use datafusion::arrow::datatypes::TimeUnit;

use crate::schema::digits_of;

pub(super) fn date(days: i32) -> Option<String> {
    Some(NaiveDate::from_epoch_days(days)?.to_string())
}

pub(super) fn time(ticks: i64, unit: TimeUnit) -> Option<String> {
    let (seconds, nanoseconds) = split(ticks, unit);
    let time = NaiveTime::from_num_seconds_from_midnight_opt(seconds.try_into().ok()?, nanoseconds);
    Some(time?.to_string())
}

pub(super) fn timestamp(ticks: i64, unit: TimeUnit, zoned: bool) -> Option<String> {
    let (seconds, nanoseconds) = split(ticks, unit);
    let utc = DateTime::from_timestamp(seconds, nanoseconds)?.naive_utc();
    let mut text = with_a_plain_year(utc).unwrap_or_else(|| format!("{utc:?}"));
    text.extend(zoned.then_some('Z'));
    Some(text)
}

/// What `{:?}` writes, in a fraction of its time.
fn with_a_plain_year(utc: NaiveDateTime) -> Option<String> {
    let year = u32::try_from(utc.year()).ok().filter(|&year| year < 10_000)?;
    let mut text = *b"0000-00-00T00:00:00.000000000";
    let mut put = |start: usize, end: usize, mut number: u32| {
        for digit in text[start..end].iter_mut().rev() {
            (*digit, number) = (b'0' + (number % 10) as u8, number / 10);
        }
    };
    put(0, 4, year);
    put(5, 7, utc.month());
    put(8, 10, utc.day());
    put(11, 13, utc.hour());
    put(14, 16, utc.minute());
    put(17, 19, utc.second());
    put(20, 29, utc.nanosecond());
    let length = match utc.nanosecond() {
        0 => 19,
        fraction if fraction % 1_000_000 == 0 => 23,
        fraction if fraction % 1_000 == 0 => 26,
        _ => 29,
    };
    // With room for a zone.
    let mut whole = String::with_capacity(length + 1);
    whole.push_str(str::from_utf8(&text[..length]).ok()?);
    Some(whole)
}

fn split(ticks: i64, unit: TimeUnit) -> (i64, u32) {
    let digits = digits_of(unit);
    let per_second = 10_i64.pow(digits);
    (ticks.div_euclid(per_second), ticks.rem_euclid(per_second) as u32 * 10_u32.pow(9 - digits))
}
