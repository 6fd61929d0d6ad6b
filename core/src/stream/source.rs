//! The contract between a stream and its sources.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use futures::stream::BoxStream;
use futures::{Stream, StreamExt};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use url::Url;

use super::OutputMode;
use crate::{Record, Result, Session, record};

/// The settings of a source of rows that keep arriving. It touches nothing until it is opened.
///
/// [`supplier`](super::supplier) makes a supplier of it. Implement it with `#[async_trait]`.
#[async_trait]
pub trait StreamSource: Send + Sync + 'static {
    /// What reads this source during one run.
    type Reader: StreamReader;

    /// Says which data this is, such as `kafka topic clicks`.
    ///
    /// It is shown in plans and kept in the checkpoint, and a run whose source has another name is
    /// refused. So leave out secrets, and settings that may change between runs.
    fn name(&self) -> String;

    /// What `explain` says about the source, such as what was guessed. It is never stored.
    fn describe(&self) -> String {
        self.name()
    }

    /// The columns of the rows, such as [`record::schema_of`] gives. It is asked once.
    fn schema(&self) -> Result<SchemaRef>;

    /// Starts to read at `position`, or at the source's own start if this is a new stream.
    ///
    /// A new reader's position is stored before any row is read, so a start such as "now" is fixed
    /// once.
    async fn open(
        &self,
        context: ReadContext,
        position: Option<<Self::Reader as StreamReader>::Position>,
    ) -> Result<Self::Reader>;

    /// Whether the source is sure to end by itself, which [`ReadStatus::ended()`] then tells.
    fn is_finite(&self) -> bool {
        false
    }

    /// The columns for which the source has a watermark of its own, in [`ReadStatus::watermark`].
    fn event_times(&self) -> Vec<String> {
        Vec::new()
    }

    /// What the rows mean, if they are the output of another stream. Unless this is
    /// [`OutputMode::Append`], each range must be exactly one epoch of that stream.
    #[doc(hidden)]
    fn output_mode(&self) -> OutputMode {
        OutputMode::Append
    }

    /// In [`OutputMode::Update`], the columns that are the same in all rows for one group. Only
    /// these can be filtered on.
    #[doc(hidden)]
    fn keys(&self) -> Vec<String> {
        Vec::new()
    }

    /// Whether `other` gives the same rows, so that a plan which holds both reads only one.
    /// One dataset that is used twice is read once in any case.
    #[doc(hidden)]
    fn is_same(&self, _other: &Self) -> bool {
        false
    }
}

/// Reads a source, one range per epoch.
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

/// What a source is told about the run that opens it.
#[derive(Clone)]
#[non_exhaustive]
pub struct ReadContext {
    /// The stream's session, with its object stores and counters.
    pub session: Session,
    /// The columns that the query needs, as rising indices into the source's schema; there may be
    /// none. Batches must have these, by name and type, and may have others.
    pub columns: Vec<usize>,
    /// The stream's id, which stays the same over restarts from one checkpoint.
    pub stream_id: String,
    /// A folder inside the checkpoint that is this source's own, if there is a checkpoint.
    pub folder: Option<Url>,
}

impl ReadContext {
    /// A context with no checkpoint.
    #[doc(hidden)]
    pub fn new(session: Session, columns: Vec<usize>, stream_id: impl Into<String>) -> Self {
        Self { session, columns, stream_id: stream_id.into(), folder: None }
    }
}

impl fmt::Debug for ReadContext {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ReadContext")
            .field("columns", &self.columns)
            .field("stream_id", &self.stream_id)
            .finish_non_exhaustive()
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

    /// For one of the source's [event times](StreamSource::event_times), a time that no later row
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
