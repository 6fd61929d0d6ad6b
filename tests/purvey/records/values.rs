//! Records to batches and back.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::sync::Arc;

use chrono::{DateTime, NaiveDate, Utc};
use purvey::Record;
use purvey::record::{from_batch, to_batch};
use purvey::schema;
use rand::prelude::*;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::{assert_says, batch_of};

#[track_caller]
fn assert_survives<T: Record + PartialEq + Debug>(records: &[T]) {
    assert_eq!(from_batch::<T>(&batch_of(records).unwrap()).unwrap(), records);
}

fn through<T: Record, U: Record>(value: T, column: &str) -> purvey::Result<U> {
    let schema = Arc::new(schema::parse(&format!("value {column}"))?);
    Ok(from_batch(&to_batch(&[value], &schema)?)?.remove(0))
}

fn parsed<T: std::str::FromStr<Err: Debug>>(text: &str) -> T {
    text.parse().unwrap()
}

#[test]
fn extreme_values_survive() {
    assert_survives(&[i64::MIN, i64::MAX]);
    assert_survives(&[u64::MAX]);
    assert_survives(&['é', '\0']);
    assert_survives(&[NaiveDate::MIN, NaiveDate::MAX]);
    assert_survives::<DateTime<Utc>>(&[
        parsed("9999-12-31T23:59:59.999999Z"),
        parsed("1969-12-31T23:59:59.5Z"),
        DateTime::<Utc>::MIN_UTC,
    ]);
    assert_survives::<Decimal>(&[
        parsed("-99999999999999999999.12345678"),
        parsed("0.000000000000000001"),
    ]);
    assert_survives(&[Some([1_u8, 2]), None]);
    assert_survives(&[BTreeMap::from([(1, vec![Some((2.5, ())), None])])]);
    assert_survives::<String>(&[]);
}

#[test]
fn an_instant_is_handed_over_as_chrono_writes_it() {
    let mut random = StdRng::seed_from_u64(1);
    for (column, seconds) in [("timestamp", 400_000_000_000), ("timestamp(9)", 9_000_000_000)] {
        for _ in 0..300 {
            let step = 1000_u32.pow(random.random_range(u32::from(column == "timestamp")..=3));
            let fraction = random.random_range(0..1_000_000_000) / step * step;
            let instant =
                DateTime::from_timestamp(random.random_range(-seconds..seconds), fraction);
            let row: purvey::Row = through(instant, column).unwrap();
            assert_eq!(serde_json::json!(row), serde_json::json!({ "value": instant }));
        }
    }
}

#[test]
fn digits_that_a_column_cannot_hold_are_an_error() {
    let fine: Decimal = parsed("0.1234567890123456789");
    assert_says(
        batch_of(&[fine]).unwrap_err(),
        &["`value`", "0.1234567890123456789", "decimal(38,18)"],
    );
    assert_eq!(through::<_, Decimal>(fine, "decimal(38,20)").unwrap(), fine);

    let instant: DateTime<Utc> = parsed("2024-01-01T00:00:00.000000001Z");
    assert_says(batch_of(&[instant]).unwrap_err(), &["00.000000001Z", "timestamp(9)"]);
    assert_eq!(through::<_, DateTime<Utc>>(instant, "timestamp(9)").unwrap(), instant);
}

#[test]
fn digits_that_a_field_cannot_hold_are_an_error() {
    let long = "12345678901234567890.123456789012345678".to_owned();
    assert_says(through::<_, Decimal>(long, "decimal").unwrap_err(), &["`value`", "more digits"]);
    assert_says(through::<_, [i32; 2]>(vec![1, 2, 3], "array<int>").unwrap_err(), &["length 3"]);
    assert_says(
        through::<_, i32>(None::<i32>, "int").unwrap_err(),
        &["`value`", "null in a required"],
    );
}

#[test]
fn a_field_may_be_given_another_type() {
    assert_eq!(through::<_, f64>(19.99, "decimal(10,2)").unwrap(), 19.99);
    assert_says(
        through::<_, f64>(7.899, "decimal(10,2)").unwrap_err(),
        &["7.899", "decimal(10,2)"],
    );
    assert_eq!(through::<_, String>("2024-02-29".to_owned(), "date").unwrap(), "2024-02-29");
    assert_eq!(
        through::<_, Decimal>(parsed::<Decimal>("1.50"), "decimal").unwrap().to_string(),
        "1.5"
    );
}

#[test]
fn an_unknown_variant_names_its_column() {
    #[derive(Serialize, Deserialize, Debug)]
    enum Size {
        Small,
    }
    assert_says(
        through::<_, Size>("Huge".to_owned(), "string").unwrap_err(),
        &["`value`", "`Huge`", "`Small`"],
    );
}

#[test]
fn defaults_fill_what_is_skipped_or_missing() {
    fn three() -> u32 {
        3
    }
    #[derive(Serialize, Deserialize, Debug, PartialEq)]
    struct Job {
        #[serde(alias = "key")]
        id: i64,
        #[serde(default = "three")]
        tries: u32,
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        tags: Vec<String>,
        #[serde(default)]
        costs: BTreeMap<String, Decimal>,
    }
    #[derive(Serialize, Deserialize)]
    struct Bare {
        key: i32,
    }

    let job = || Job { id: 1, tries: 3, tags: vec![], costs: BTreeMap::new() };
    assert_survives(&[job()]);
    assert_survives(&[vec![job()]]);
    assert_eq!(from_batch::<Job>(&batch_of(&[Bare { key: 1 }]).unwrap()).unwrap(), [job()]);
    let nested = batch_of(&[vec![Bare { key: 1 }]]).unwrap();
    assert_eq!(from_batch::<Vec<Job>>(&nested).unwrap(), [vec![job()]]);
}

#[test]
fn a_default_that_changes_is_not_frozen() {
    #[derive(Serialize, Deserialize, Debug)]
    struct Event {
        #[serde(default = "uuid::Uuid::new_v4")]
        id: uuid::Uuid,
    }
    assert_says(from_batch::<Event>(&batch_of(&[1]).unwrap()).unwrap_err(), &["`id` is missing"]);
}
