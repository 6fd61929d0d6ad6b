//! Types that serde shows only as text, told apart by what their visitors say they expect.

use datafusion::arrow::datatypes::{DataType, TimeUnit};

use crate::schema;

pub(super) const RUST_DECIMAL: &str = "a Decimal type representing a fixed-point number";
const BIG_DECIMAL: &str = "a number or formatted decimal string";

const INSTANT: &str = "1970-01-01T00:00:00Z";
const DATE_AND_TIME: &str = "1970-01-01T00:00:00";
const DATE: &str = "1970-01-01";
const TIME: &str = "00:00:00";

/// Texts to offer in turn to a type that parses its own. Tracing learns more from a type that
/// it can make a value of.
pub(super) const SAMPLES: [&str; 13] = [
    "1",
    "a",
    "00000000-0000-0000-0000-000000000001",
    INSTANT,
    DATE_AND_TIME,
    DATE,
    TIME,
    "a://a/",
    "127.0.0.1",
    "::1",
    "127.0.0.1:1",
    "Monday",
    "January",
];

/// The column type of a visitor that expects `expecting`, and a text that it accepts.
pub(super) fn recognise(expecting: &str) -> Option<(DataType, &'static str)> {
    Some(match expecting {
        "an RFC 3339 formatted date and time string" => (schema::instant(), INSTANT),
        "a formatted date and time string" => {
            (DataType::Timestamp(TimeUnit::Microsecond, None), DATE_AND_TIME)
        }
        "a formatted date string" => (DataType::Date32, DATE),
        "a formatted time string" => (DataType::Time64(TimeUnit::Nanosecond), TIME),
        RUST_DECIMAL | BIG_DECIMAL => (schema::decimal(), "1"),
        _ => return None,
    })
}
