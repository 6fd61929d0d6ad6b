//! What a stream has done.

use std::fmt;
use std::time::Duration;

use chrono::{DateTime, SecondsFormat};
use serde::Serialize;

/// One committed epoch.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Progress {
    /// The epoch's number.
    pub epoch: u64,
    /// The rows that the sources gave.
    pub rows_in: u64,
    /// The rows that the consumer got.
    pub rows_out: u64,
    /// The rows that were dropped as late. A row counts once for each window that it missed.
    pub late_rows: u64,
    /// The least watermark of the sources, in microseconds since the Unix epoch, once all have one.
    pub watermark: Option<i64>,
    /// What the sources have not yet given, each in its own unit: records, or bytes of files.
    pub backlog: u64,
    /// The groups, keys and rows that the operators remember.
    pub state_rows: u64,
    /// About how much memory they take.
    pub state_bytes: u64,
    /// The time from the epoch's start to its commit, the consumer's included.
    pub elapsed: Duration,
}

/// All committed epochs of one run.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// How many there were.
    pub epochs: u64,
    /// The rows that the sources gave.
    pub rows_in: u64,
    /// The rows that the consumer got.
    pub rows_out: u64,
    /// The rows that were dropped as late.
    pub late_rows: u64,
    /// Whether the stream has ended by itself, and was not merely stopped or drained.
    pub ended: bool,
}

impl Summary {
    pub(crate) fn add(&mut self, epoch: &Progress) {
        self.epochs += 1;
        self.rows_in += epoch.rows_in;
        self.rows_out += epoch.rows_out;
        self.late_rows += epoch.late_rows;
    }
}

impl fmt::Display for Progress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { epoch, rows_in, rows_out, late_rows, backlog, state_rows, elapsed, .. } = self;
        write!(f, "epoch {epoch}: {rows_in} rows in, {rows_out} out, {late_rows} late")?;
        if let Some(time) = self.watermark.and_then(DateTime::from_timestamp_micros) {
            write!(f, ", watermark {}", time.to_rfc3339_opts(SecondsFormat::AutoSi, true))?;
        }
        write!(f, ", backlog {backlog}, {state_rows} rows of state, {elapsed:.1?}")
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { epochs, rows_in, rows_out, late_rows, .. } = self;
        let plural = if *epochs == 1 { "" } else { "s" };
        write!(f, "{epochs} epoch{plural}: {rows_in} rows in, {rows_out} out, {late_rows} late")
    }
}
