//! What a consumer is told about the stream that feeds it.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use datafusion::arrow::datatypes::SchemaRef;
use serde::{Deserialize, Serialize};

use crate::Error;

/// Which rows each epoch hands to the consumer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum OutputMode {
    /// Rows that are final. Each comes out once.
    #[default]
    Append,
    /// The groups that the epoch touched. A later row replaces an earlier one with its key.
    Update,
    /// The whole result so far, which replaces that of the epoch before.
    Complete,
}

impl fmt::Display for OutputMode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Append => "append",
            Self::Update => "update",
            Self::Complete => "complete",
        })
    }
}

impl FromStr for OutputMode {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let modes = [Self::Append, Self::Update, Self::Complete];
        modes.into_iter().find(|mode| mode.to_string().eq_ignore_ascii_case(text)).ok_or_else(
            || Error::setting("output_mode", format!("`{text}` is not append, update or complete")),
        )
    }
}

/// A stream that starts or resumes, as [`Consumer::prepare`](crate::Consumer::prepare) sees it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StreamInfo {
    /// The stream's session, with its object stores.
    pub session: crate::Session,
    /// 32 random hex digits, which stay the same over restarts from one checkpoint.
    pub id: String,
    /// The columns of every epoch.
    pub schema: SchemaRef,
    /// Which rows each epoch holds. A consumer that cannot take them refuses the stream.
    pub output_mode: OutputMode,
    /// The number of the first epoch of this run. All before it are committed. This one may have
    /// been handed over already, in part or in full, by a run that then crashed.
    pub next_epoch: u64,
    /// The columns that are event times, and so have a watermark in [`Epoch::watermarks`].
    pub event_times: Vec<String>,
    /// The columns that are the same in all rows for one group, in [`OutputMode::Update`].
    pub keys: Vec<String>,
    /// Whether the stream is sure to end by itself.
    pub is_finite: bool,
}

impl StreamInfo {
    /// An endless stream with no event time, for testing a consumer by hand.
    pub fn new(
        session: &crate::Session,
        id: impl Into<String>,
        schema: SchemaRef,
        output_mode: OutputMode,
        next_epoch: u64,
    ) -> Self {
        Self {
            session: session.clone(),
            id: id.into(),
            schema,
            output_mode,
            next_epoch,
            event_times: Vec::new(),
            keys: Vec::new(),
            is_finite: false,
        }
    }
}

/// The epoch of a stream that a bounded dataset holds the rows of.
///
/// Epochs are handed over in order, one at a time, those with no rows included. After a crash or a
/// failure, the last one may come again, with the same number and the same rows.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Epoch {
    /// The stream's [`StreamInfo::id`].
    pub stream_id: String,
    /// Counts from 0, with no gaps.
    pub number: u64,
    /// Which rows the epoch holds.
    pub output_mode: OutputMode,
    /// For each event-time column, a time that no row of a later epoch is before, unless it is
    /// late. A column is missing until its time has begun.
    pub watermarks: BTreeMap<String, i64>,
    /// Whether the stream has ended with this epoch.
    pub is_last: bool,
}

impl Epoch {
    /// An epoch with no watermark that is not the last, for testing a consumer by hand.
    pub fn new(stream_id: impl Into<String>, number: u64, output_mode: OutputMode) -> Self {
        let watermarks = BTreeMap::new();
        Self { stream_id: stream_id.into(), number, output_mode, watermarks, is_last: false }
    }
}
