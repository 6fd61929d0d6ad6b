//! Records to Arrow and back, beside `serde_arrow` called directly.

use std::hint::black_box;
use std::time::Instant;

use chrono::{DateTime, Utc};
use purvey::{Record, record};
use rand::prelude::*;
use serde::{Deserialize, Serialize};

use crate::report::{Bar, Report};
use crate::timing::race;
use crate::{Outcome, same};

/// One batch.
const ROWS: i64 = 8192;
const ROUNDS: usize = 501;

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Order {
    id: i64,
    customer: String,
    quantity: i32,
    price: f64,
    is_paid: bool,
    note: Option<String>,
    items: Vec<i64>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Reading {
    sensor: i64,
    value: f64,
    taken: DateTime<Utc>,
}

pub async fn run(report: &mut Report) -> Outcome {
    let mut random = StdRng::seed_from_u64(3);
    let order = |id| Order {
        id,
        customer: format!("Customer {}", random.random_range(0..100_000)),
        quantity: random.random_range(1..100),
        price: random.random(),
        is_paid: random.random(),
        note: random.random_bool(0.3).then(|| "leave it at the door".into()),
        items: (0..random.random_range(0..4)).collect(),
    };
    both_ways(report, "8,192 records of seven fields", (0..ROWS).map(order).collect()).await?;

    let reading = |sensor| Reading {
        sensor,
        value: random.random(),
        taken: DateTime::from_timestamp_nanos(random.random_range(0..1 << 51) * 1000),
    };
    both_ways(report, "8,192 records with an instant", (0..ROWS).map(reading).collect()).await
}

async fn both_ways<T: Record + PartialEq + std::fmt::Debug>(
    report: &mut Report,
    name: &str,
    records: Vec<T>,
) -> Outcome {
    let schema = record::schema_of::<T>()?;
    let write = || Ok(record::to_batch(&records, &schema)?);
    let write_directly = || Ok(serde_arrow::to_record_batch(schema.fields(), &records)?);
    let batch = record::to_batch(&records, &schema)?;
    let read = || Ok(record::from_batch::<T>(&batch)?);
    let read_directly = || Ok(serde_arrow::from_record_batch::<Vec<T>>(&batch)?);

    let ours = async || time(write, &batch);
    let times = race(ROUNDS, ours, async || time(write_directly, &batch)).await?;
    report.times(&format!("{name}, to Arrow"), "`serde_arrow`", times, Bar::Speed(0.9));
    let ours = async || time(read, &records);
    let times = race(ROUNDS, ours, async || time(read_directly, &records)).await?;
    report.times(&format!("{name}, from Arrow"), "`serde_arrow`", times, Bar::Speed(0.9));
    Ok(())
}

fn time<T: PartialEq + std::fmt::Debug>(
    convert: impl Fn() -> Outcome<T>,
    expected: &T,
) -> Outcome<std::time::Duration> {
    let start = Instant::now();
    let converted = black_box(convert()?);
    let time = start.elapsed();
    same("a conversion", &converted, expected).map(|()| time)
}
