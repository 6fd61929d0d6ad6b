//! Reading a source, one range in each epoch.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use futures::stream::BoxStream;
use futures::{Stream, StreamExt};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{Record, Result, record};

/// Reads a source, one range per epoch. Implement it with `#[async_trait]`.
///
/// An epoch calls [`look`](Self::look), [`next`](Self::next), [`advance`](Self::advance),
/// [`status`](Self::status) and [`read`](Self::read), and at last [`committed`](Self::committed).
/// A drain looks only once. After a crash, the reader is opened at a stored position and advanced
/// over the ranges that followed it; a range that was not committed is then read again, with no
/// `look` before it.
#[async_trait]
pub trait StreamReader: Send + 'static {
    /// Everything that the reader must remember. It is stored only now and then, so it may be large.
    type Position: Serialize + DeserializeOwned + Send + 'static;

    /// The data of one epoch. It is stored with every epoch.
    type Range: Serialize + DeserializeOwned + Send + Sync + 'static;

    /// Learns how far the data reaches now. It does not wait for more.
    async fn look(&mut self) -> Result<()>;

    /// The range after the position, within what `look` last saw, or `None` if there is none.
    ///
    /// Its rows may be held in memory all at once, so cap it.
    async fn next(&mut self) -> Result<Option<Self::Range>>;

    /// Moves the position past `range`.
    fn advance(&mut self, range: &Self::Range);

    /// How far the reader has advanced.
    fn position(&self) -> Self::Position;

    /// The rows of `range`: the same rows in the same order each time, until it is committed.
    ///
    /// The parts are pulled in parallel, and their rows count as following one another.
    async fn read(&mut self, range: &Self::Range) -> Result<Vec<Part>>;

    /// What lies beyond the position.
    fn status(&self) -> ReadStatus {
        ReadStatus::default()
    }

    /// Says that `range`, and all before it, will never be read again.
    ///
    /// A crash can come between the commit and this call, so a resumed run repeats the last one.
    async fn committed(&mut self, _range: &Self::Range) -> Result<()> {
        Ok(())
    }

    /// Returns when it is worth looking again. The future may be dropped at any time.
    async fn wait(&mut self) {
        tokio::time::sleep(Duration::from_millis(250)).await;
    }
}

/// What a reader knows about the data beyond its position.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
#[must_use]
pub struct ReadStatus {
    #[doc(hidden)]
    pub backlog: u64,
    #[doc(hidden)]
    pub behind: Vec<String>,
    #[doc(hidden)]
    pub watermarks: BTreeMap<String, i64>,
    #[doc(hidden)]
    pub ended: bool,
}

impl ReadStatus {
    /// Nothing waits, and more may come.
    pub fn new() -> Self {
        Self::default()
    }

    /// How much waits to be read, in the source's own unit: records, or bytes of files.
    pub fn backlog(self, backlog: u64) -> Self {
        Self { backlog, ..self }
    }

    /// The partitions that have a backlog. The watermark does not run ahead of any of them.
    pub fn behind(self, partitions: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { behind: partitions.into_iter().map(Into::into).collect(), ..self }
    }

    /// For one of the source's [event times](super::StreamSource::event_times), a time that no later row
    /// is before, in microseconds since the Unix epoch.
    pub fn watermark(mut self, column: impl Into<String>, time: i64) -> Self {
        self.watermarks.insert(column.into(), time);
        self
    }

    /// Whether no row will ever follow.
    pub fn ended(self, ended: bool) -> Self {
        Self { ended, ..self }
    }
}

/// A piece of a range that can be read beside the others.
#[non_exhaustive]
pub struct Part {
    /// Empty if the source has only one.
    #[doc(hidden)]
    pub partition: String,
    #[doc(hidden)]
    pub batches: BoxStream<'static, Result<RecordBatch>>,
}

impl Part {
    /// A part whose rows are made as they are pulled.
    pub fn new(batches: impl Stream<Item = Result<RecordBatch>> + Send + 'static) -> Self {
        Self { partition: String::new(), batches: batches.boxed() }
    }

    /// A part of batches that are at hand.
    pub fn of(batches: impl IntoIterator<Item = RecordBatch>) -> Self {
        Self::new(futures::stream::iter(batches.into_iter().map(Ok).collect::<Vec<_>>()))
    }

    /// A part of these records, whose type has the source's columns.
    pub fn records<T: Record>(records: &[T]) -> Result<Self> {
        Ok(Self::of([record::to_batch(records, &record::schema_of::<T>()?)?]))
    }

    /// Names the partition, as [`ReadStatus::behind()`] does.
    #[must_use]
    pub fn in_partition(mut self, partition: impl Into<String>) -> Self {
        self.partition = partition.into();
        self
    }
}

impl fmt::Debug for Part {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Part").field("partition", &self.partition).finish_non_exhaustive()
    }
}
