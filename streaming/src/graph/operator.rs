//! What every operator does, and what it is told.

use std::collections::BTreeMap;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::{ArrayRef, BooleanArray, RecordBatch};
use datafusion::arrow::compute::{filter, filter_record_batch, not};
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::execution::{SessionState, TaskContext};
use purvey_core::plan::micros;
use purvey_core::stream::ReadStatus;
use purvey_core::{Result, Session, schema};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Frontier, LateRows, Part, START};
use crate::state::Table;

/// One step of a stream.
///
/// In each epoch it first [accepts](Self::accept) rows, which it judges by the watermarks from
/// before. When all of them have been pulled, it learns the new watermarks and [closes](Self::close).
#[async_trait]
pub(crate) trait Operator: Send {
    /// What the operator is. A checkpoint holds this for each one that [saves](Self::save).
    fn describe(&self) -> Description;

    /// Finishes planning. It reads nothing.
    async fn plan(&mut self, _state: &SessionState) -> Result<()> {
        Ok(())
    }

    /// Whether `accept` only wraps its input, which is then pulled by a later operator. One that
    /// is not lazy pulls all of its input, and may give rows as it closes.
    fn is_lazy(&self) -> bool {
        false
    }

    /// Takes each input's rows, and gives those that come out at once.
    async fn accept(&mut self, inputs: Vec<Vec<Part>>, context: &Context) -> Result<Vec<Part>>;

    /// Takes each input's new frontier, and gives its own and the rows that this has closed.
    fn close(&mut self, inputs: &[&Frontier], context: &Context) -> Result<Closed>;

    /// A time on the clock at which an epoch is worth running even with no new rows.
    fn wakes_at(&self) -> Option<i64> {
        None
    }

    /// The watermark that this operator brings into the stream, if it is where one starts.
    fn source_watermark(&self) -> Option<i64> {
        None
    }

    fn tables(&mut self) -> Vec<&mut Table> {
        Vec::new()
    }

    /// All that it remembers apart from its tables, or `None` if it remembers nothing at all.
    fn save(&self) -> Option<Value> {
        None
    }

    /// Takes back what it saved, once its tables are restored.
    fn restore(&mut self, _saved: Value) -> Result<()> {
        Ok(())
    }
}

pub(crate) type Closed = (Frontier, Vec<RecordBatch>);

/// The settings that an operator's state depends on, in words for a user.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Description {
    pub kind: String,
    pub settings: BTreeMap<String, String>,
}

impl Description {
    pub fn new(kind: &str) -> Self {
        Self { kind: kind.to_owned(), settings: BTreeMap::new() }
    }

    pub fn with(mut self, name: &str, value: impl ToString) -> Self {
        self.settings.insert(name.to_owned(), value.to_string());
        self
    }

    /// Adds a list whose order does not matter, unless it is empty.
    pub fn with_set<'a>(self, name: &str, values: impl Iterator<Item = &'a String>) -> Self {
        let mut values: Vec<&str> = values.map(String::as_str).collect();
        values.sort_unstable();
        if values.is_empty() { self } else { self.with(name, values.join(", ")) }
    }
}

impl std::fmt::Display for Description {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let settings = self.settings.iter().map(|(name, value)| format!("{name}: {value}"));
        match self.settings.is_empty() {
            true => f.write_str(&self.kind),
            false => write!(f, "{} ({})", self.kind, settings.collect::<Vec<_>>().join("; ")),
        }
    }
}

/// What all operators are told about the epoch.
pub(crate) struct Moment {
    pub session: Session,
    pub task: Arc<TaskContext>,
    /// When the epoch first began. An epoch that is run again has the same.
    pub clock: i64,
    /// What lies beyond this epoch in each source.
    pub statuses: Vec<ReadStatus>,
    pub late: LateRows,
}

impl Moment {
    pub fn threads(&self) -> usize {
        self.task.session_config().target_partitions().max(1)
    }
}

/// What one operator is told about the epoch.
#[derive(Clone)]
pub(crate) struct Context {
    pub moment: Arc<Moment>,
    pub(super) operator: Arc<str>,
    pub(super) memory: Arc<MemoryReservation>,
}

impl Context {
    pub fn clock(&self) -> i64 {
        self.moment.clock
    }

    pub fn threads(&self) -> usize {
        self.moment.threads()
    }

    pub fn batch_size(&self) -> usize {
        self.moment.task.session_config().batch_size().max(1)
    }

    /// Counts `bytes` against the memory limit until the operator closes.
    pub fn charge(&self, bytes: usize) -> Result<()> {
        self.memory.try_grow(bytes).map_err(|_| super::out_of_memory(&self.operator))
    }

    /// Reports the rows whose time is before `watermark`, and tells the others if there are any.
    pub fn judge(
        &self,
        batch: &RecordBatch,
        times: &ArrayRef,
        watermark: i64,
    ) -> Result<Option<BooleanArray>> {
        if watermark == START {
            return Ok(None);
        }
        let times = micros(times)?.with_data_type(schema::instant());
        if times.values().iter().all(|&time| time >= watermark) {
            return Ok(None);
        }
        let is_late = |time: Option<i64>| Some(time.is_some_and(|time| time < watermark));
        let late: BooleanArray = times.iter().map(is_late).collect();
        if late.true_count() == 0 {
            return Ok(None);
        }
        let (rows, times) = (filter_record_batch(batch, &late)?, filter(&times, &late)?);
        self.moment.late.add(&self.operator, &rows, times, watermark)?;
        Ok(Some(not(&late)?))
    }
}
