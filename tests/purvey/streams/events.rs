//! The rows and queries that the stream tests share.

use std::time::Duration;

use chrono::{DateTime, Utc};
use purvey::BoxConsumer;
use purvey::arrow::datatypes::{DataType, FieldRef};
use purvey::prelude::*;
use purvey::stream::Epoch;
use purvey::testing::{Stepper, TestStream};
use rand::Rng;
use rand::rngs::StdRng;
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};

use crate::checks::table;

pub const DELAY: Duration = Duration::from_secs(10);

/// `PURVEY_STREAM_ROUNDS=10` runs every combination in the law and crash tests, and tries the law
/// on ten sets of rows for each query.
pub fn rounds() -> Option<u64> {
    std::env::var("PURVEY_STREAM_ROUNDS").ok().map(|rounds| rounds.parse().unwrap())
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Event {
    pub k: Option<String>,
    pub v: Option<i64>,
    pub ts: Option<DateTime<Utc>>,
}

/// An event at `second` seconds after the start of 1970.
pub fn event(k: &str, v: i64, second: i64) -> Event {
    Event { k: Some(k.to_owned()), v: Some(v), ts: DateTime::from_timestamp(second, 0) }
}

/// Events around the start of 1970 with nulls in each column, out of order by up to [`DELAY`].
/// Times are whole seconds, so that many fall exactly on a bound.
pub fn random_events(random: &mut StdRng, count: usize) -> Vec<Event> {
    let mut latest = random.random_range(-40..0);
    let next = |_| {
        latest += if random.random_bool(0.05) { 25 } else { random.random_range(0..4) };
        let second = latest - random.random_range(0..=DELAY.as_secs() as i64);
        let key = ["a", "b", "c", "d"][random.random_range(0..4)];
        let Event { k, v, ts } = event(key, random.random_range(-3..12), second);
        Event {
            k: k.filter(|_| random.random_bool(0.9)),
            v: v.filter(|_| random.random_bool(0.8)),
            ts: ts.filter(|_| random.random_bool(0.95)),
        }
    };
    (0..count).map(next).collect()
}

/// Two streams with watermarks, `l` and `r`, and the table `users`.
#[derive(Clone, Default)]
pub struct Inputs {
    pub l: TestStream<Event>,
    pub r: TestStream<Event>,
}

impl Inputs {
    pub fn query(&self, sql: &str) -> BoxSupplier {
        let timed = |stream: &TestStream<Event>| stream.clone().watermark("ts", DELAY).untyped();
        query_over(timed(&self.l), timed(&self.r), sql)
    }
}

pub fn query_over(l: BoxSupplier, r: BoxSupplier, sql: &str) -> BoxSupplier {
    let users = "('a', 'north', 1), ('b', 'south', 5), ('b', 'west', 9), (null, 'none', null), ('z', 'far', 2)";
    let users = table("k, region, least", users);
    Supplier3::new(l, r, users, Sql::new(["l", "r", "users"], sql)).boxed()
}

/// The stream that `sql` makes of these inputs.
pub async fn stepper(inputs: &Inputs, sql: &str) -> Stepper {
    Stepper::new(inputs.query(sql).get(&Session::new()).await.unwrap())
}

/// Sorted rows with `|` between the cells. Instants are seconds after the start of 1970.
pub fn texts(rows: &[Row]) -> Vec<String> {
    let cell = |row: &Row, field: &FieldRef| match field.data_type() {
        DataType::Timestamp(..) => {
            let time: Option<DateTime<Utc>> = row.get(field.name()).unwrap();
            time.map(|time| time.timestamp().to_string())
        }
        kind if kind.is_integer() => {
            row.get::<Option<i64>>(field.name()).unwrap().map(|n| n.to_string())
        }
        _ => row.get(field.name()).unwrap(),
    };
    let text = |row: &Row| {
        let cells = row.schema().fields().iter().map(|field| cell(row, field));
        cells.map(|cell| cell.unwrap_or("null".into())).collect::<Vec<_>>().join("|")
    };
    let mut texts: Vec<_> = rows.iter().map(text).collect();
    texts.sort();
    texts
}

pub const NOTHING: [&str; 0] = [];

/// Adds events to `input`, and gives the rows of the next epoch.
pub async fn step(
    stream: &mut Stepper,
    input: &TestStream<Event>,
    events: &[(&str, i64, i64)],
) -> Vec<String> {
    input.add(events.iter().map(|&(k, v, second)| event(k, v, second))).unwrap();
    texts(&stream.step().await.unwrap())
}

/// A consumer that sends each epoch's rows to a channel.
pub fn to_channel() -> (BoxConsumer<Row>, UnboundedReceiver<(Epoch, Vec<String>)>) {
    let (sender, receiver) = unbounded_channel();
    let send = move |rows: Dataset| {
        let sender = sender.clone();
        async move {
            let epoch = rows.epoch().unwrap().clone();
            sender.send((epoch, texts(&rows.collect().await?))).ok();
            Ok(())
        }
    };
    (BoxConsumer::new(send), receiver)
}
