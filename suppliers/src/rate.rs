//! A stream that counts.

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use async_trait::async_trait;
use chrono::Utc;
use datafusion::arrow::array::{Int64Array, RecordBatch, TimestampMicrosecondArray};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use futures::stream;
use purvey_core::stream::{Part, ReadContext, ReadStatus, StreamReader, StreamSource, StreamTable};
use purvey_core::{Dataset, Error, Result, Row, Session, Supplier, schema};
use serde::{Deserialize, Serialize};

const ROWS_PER_BATCH: i64 = 8 << 10;
const ROWS_PER_PART: i64 = 8 * ROWS_PER_BATCH;
const ROWS_PER_EPOCH: i64 = 8 * ROWS_PER_PART;
/// At a high rate, waking for each row would keep a core busy with tiny epochs.
const SHORTEST_WAIT: Duration = Duration::from_millis(5);
const MICROS_PER_SECOND: i128 = 1_000_000;

/// A stream of rows at a steady rate: `value` counts from 0, and `timestamp` is when the row is due.
///
/// Both follow from the time of the first row, which a checkpoint keeps. So a resumed stream gives
/// the same rows, and catches up with those that fell due while it was down.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Rate {
    rows_per_second: u64,
    limit: Option<i64>,
    start: Option<i64>,
}

impl Rate {
    /// An endless stream whose first row is due when it first starts.
    pub fn new(rows_per_second: u64) -> Self {
        Self { rows_per_second, limit: None, start: None }
    }

    /// Ends the stream after this many rows.
    pub fn limit(self, rows: u64) -> Self {
        Self { limit: Some(rows.try_into().unwrap_or(i64::MAX)), ..self }
    }

    /// Sets the time of the first row. The rows that are due already come at once.
    pub fn starting_at(self, start: impl Into<SystemTime>) -> Self {
        let micros = |length: Duration| i64::try_from(length.as_micros()).unwrap_or(i64::MAX);
        let since_1970 = start.into().duration_since(SystemTime::UNIX_EPOCH);
        Self {
            start: Some(since_1970.map_or_else(|early| -micros(early.duration()), micros)),
            ..self
        }
    }
}

#[async_trait]
impl Supplier for Rate {
    type Record = Row;

    async fn get(&self, session: &Session) -> Result<Dataset> {
        if self.rows_per_second == 0 {
            return Err(Error::setting("rows_per_second", "must be at least 1"));
        }
        StreamTable::new(Source(self.clone()))?.dataset(session, "rate")
    }
}

struct Source(Rate);

#[async_trait]
impl StreamSource for Source {
    type Reader = Reader;

    fn name(&self) -> String {
        format!("a rate of {} rows a second", self.0.rows_per_second)
    }

    fn schema(&self) -> Result<SchemaRef> {
        Ok(Arc::new(Schema::new(vec![
            Field::new("timestamp", schema::instant(), false),
            Field::new("value", DataType::Int64, false),
        ])))
    }

    async fn open(&self, _: ReadContext, position: Option<Position>) -> Result<Reader> {
        let Rate { rows_per_second, limit, start } = self.0;
        let first = Position { start: start.unwrap_or_else(now), next: 0 };
        let Position { start, next } = position.unwrap_or(first);
        let pace = Pace { start, rows_per_second: rows_per_second.into() };
        Ok(Reader { schema: self.schema()?, pace, next, due: next, end: limit.unwrap_or(i64::MAX) })
    }

    fn is_finite(&self) -> bool {
        self.0.limit.is_some()
    }

    fn is_same(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

#[derive(Serialize, Deserialize)]
struct Position {
    start: i64,
    next: i64,
}

#[derive(Clone, Copy)]
struct Pace {
    start: i64,
    rows_per_second: i128,
}

impl Pace {
    fn time_of(self, value: i64) -> i64 {
        let offset = i128::from(value) * MICROS_PER_SECOND / self.rows_per_second;
        self.start.saturating_add(offset.try_into().unwrap_or(i64::MAX))
    }

    /// How many rows have a time up to `time`.
    fn due_by(self, time: i64) -> i64 {
        let elapsed = (i128::from(time) - i128::from(self.start) + 1).max(0);
        let due =
            elapsed.saturating_mul(self.rows_per_second).saturating_add(MICROS_PER_SECOND - 1);
        (due / MICROS_PER_SECOND).try_into().unwrap_or(i64::MAX)
    }

    fn rows(self, schema: SchemaRef, values: Range<i64>) -> Result<RecordBatch> {
        let times =
            TimestampMicrosecondArray::from_iter_values(values.clone().map(|v| self.time_of(v)));
        let (times, values) =
            (times.with_data_type(schema::instant()), Int64Array::from_iter_values(values));
        Ok(RecordBatch::try_new(schema, vec![Arc::new(times), Arc::new(values)])?)
    }
}

struct Reader {
    schema: SchemaRef,
    pace: Pace,
    next: i64,
    /// How many rows were due at the last look.
    due: i64,
    end: i64,
}

#[async_trait]
impl StreamReader for Reader {
    type Position = Position;
    type Range = Range<i64>;

    async fn look(&mut self) -> Result<()> {
        self.due = self.pace.due_by(now()).min(self.end);
        Ok(())
    }

    async fn next(&mut self) -> Result<Option<Range<i64>>> {
        Ok(pieces(self.next..self.due, ROWS_PER_EPOCH).next())
    }

    fn advance(&mut self, range: &Range<i64>) {
        self.next = range.end;
    }

    fn position(&self) -> Position {
        Position { start: self.pace.start, next: self.next }
    }

    async fn read(&mut self, range: &Range<i64>) -> Result<Vec<Part>> {
        let part = |values| {
            let (pace, schema) = (self.pace, Arc::clone(&self.schema));
            let batch = move |values| pace.rows(Arc::clone(&schema), values);
            Part::new(stream::iter(pieces(values, ROWS_PER_BATCH).map(batch)))
        };
        Ok(pieces(range.clone(), ROWS_PER_PART).map(part).collect())
    }

    fn status(&self) -> ReadStatus {
        let mut status = ReadStatus::default();
        status.backlog = (self.due - self.next).max(0).unsigned_abs();
        status.ended = self.next >= self.end;
        status
    }

    async fn wait(&mut self) {
        let left = self.pace.time_of(self.next).saturating_sub(now()).max(0);
        tokio::time::sleep(Duration::from_micros(left.unsigned_abs()).max(SHORTEST_WAIT)).await;
    }
}

fn pieces(all: Range<i64>, length: i64) -> impl Iterator<Item = Range<i64>> + Send {
    let end = all.end;
    all.step_by(length as usize).map(move |start| start..end.min(start.saturating_add(length)))
}

fn now() -> i64 {
    Utc::now().timestamp_micros()
}
