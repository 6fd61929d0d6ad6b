//! The settings of a source of a stream, and what it is told as a run opens it.

use std::fmt;

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use url::Url;

use super::{OutputMode, StreamReader};
use crate::{Result, Session};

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

    /// The columns of the rows, such as [`schema_of`](crate::record::schema_of) gives.
    /// It is asked once.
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

    /// Whether the source is sure to end by itself, which its [status](super::ReadStatus::ended())
    /// then tells.
    fn is_finite(&self) -> bool {
        false
    }

    /// The columns for which the source has a watermark of its own, in its
    /// [status](super::ReadStatus::watermark).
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
