//! A stream that runs one epoch when a test says so.

use std::fmt;
use std::marker::PhantomData;
use std::path::Path;
use std::time::Duration;

use datafusion::arrow::array::RecordBatch;
use purvey_streaming::{Output, Run, Settings};

use super::folder::Folder;
use super::records;
use crate::stream::{Epoch, Progress};
use crate::{BoxConsumer, Dataset, OutputMode, Record, Result, Row};

/// Runs a stream one epoch at a time, with a checkpoint in memory and a clock that stands still.
///
/// ```
/// # use purvey::prelude::*;
/// # use purvey::testing::{Stepper, TestStream};
/// # #[tokio::main] async fn main() -> Result<()> {
/// let numbers = TestStream::<i64>::new();
/// let mut stream = Stepper::new(numbers.get(&Session::new()).await?.distinct()?);
/// numbers.add([1, 2, 1])?;
/// assert_eq!(stream.step().await?, [1, 2]);
/// stream.restart();
/// numbers.add([2, 3])?;
/// assert_eq!(stream.step().await?, [3]);
/// # Ok(()) }
/// ```
#[must_use]
pub struct Stepper<T = Row> {
    engine: Engine,
    record: PhantomData<fn() -> T>,
}

/// The part of a stepper that does not depend on the record type.
pub(super) struct Engine {
    dataset: Dataset,
    pub settings: Settings,
    folder: Option<Folder>,
    run: Option<Run>,
    clock: i64,
    pub late_rows: Vec<RecordBatch>,
    pub last: Option<(Epoch, Progress)>,
}

impl<T: Record> Stepper<T> {
    /// A stream in `append` mode, whose clock stands at the start of 1970. The first step starts it.
    pub fn new(dataset: Dataset<T>) -> Self {
        Self { engine: Engine::new(dataset.untyped()), record: PhantomData }
    }

    /// See [`Streaming::output_mode`](crate::Streaming::output_mode).
    pub fn output_mode(mut self, mode: OutputMode) -> Self {
        self.engine.settings.output_mode = mode;
        self
    }

    /// See [`Streaming::state_ttl`](crate::Streaming::state_ttl).
    pub fn state_ttl(mut self, time_to_live: Duration) -> Self {
        self.engine.settings.state_ttl = Some(time_to_live);
        self
    }

    /// See [`Streaming::refresh_tables`](crate::Streaming::refresh_tables).
    pub fn refresh_tables(mut self, interval: Duration) -> Self {
        self.engine.settings.refresh_tables = Some(interval);
        self
    }

    /// Keeps the checkpoint in this folder, and resumes from what is there.
    pub fn checkpoint(mut self, folder: impl AsRef<Path>) -> Self {
        self.engine.settings.checkpoint = Some(folder.as_ref().to_string_lossy().into_owned());
        self
    }

    /// Keeps the late rows for [`late_rows`](Self::late_rows).
    pub fn keep_late_rows(mut self) -> Self {
        self.engine.settings.late_rows = Some(BoxConsumer::new(async |_: Dataset| Ok(())));
        self
    }

    /// Runs and commits one epoch, and gives its rows. With nothing new, no epoch runs.
    pub async fn step(&mut self) -> Result<Vec<T>> {
        records(&self.engine.step().await?.unwrap_or_default())
    }

    /// Runs one epoch and gives its rows, but dies before the commit. The next step restarts from
    /// the checkpoint, and runs that epoch again.
    pub async fn crash(&mut self) -> Result<Vec<T>> {
        records(&self.engine.crash().await?.unwrap_or_default())
    }

    /// Forgets all that is not in the checkpoint, as the death of the process would.
    pub fn restart(&mut self) {
        self.engine.restart();
    }

    /// Restarts with another query on the same checkpoint.
    pub fn change_query<U: Record>(mut self, dataset: Dataset<U>) -> Stepper<U> {
        self.engine.restart();
        self.engine.dataset = dataset.untyped().with_session(self.engine.dataset.get_session());
        Stepper { engine: self.engine, record: PhantomData }
    }

    /// Moves the clock that `now()`, time-outs and times to live go by.
    pub fn advance_clock(&mut self, by: Duration) {
        let micros = i64::try_from(by.as_micros()).unwrap_or(i64::MAX);
        self.engine.clock = self.engine.clock.saturating_add(micros);
    }

    /// The last epoch that was committed.
    pub fn epoch(&self) -> Option<&Epoch> {
        self.engine.last.as_ref().map(|(epoch, _)| epoch)
    }

    /// What the last committed epoch did.
    pub fn progress(&self) -> Option<&Progress> {
        self.engine.last.as_ref().map(|(_, progress)| progress)
    }

    /// The late rows of all committed epochs, as [`Streaming::late_rows`](crate::Streaming::late_rows)
    /// gives them.
    pub fn late_rows(&self) -> Result<Vec<Row>> {
        records(&self.engine.late_rows)
    }
}

impl Engine {
    pub fn new(dataset: Dataset) -> Self {
        let (settings, late_rows) = (Settings::default(), Vec::new());
        Self { dataset, settings, folder: None, run: None, clock: 0, late_rows, last: None }
    }

    pub fn restart(&mut self) {
        self.run = None;
    }

    pub async fn run(&mut self) -> Result<&mut Run> {
        let run = self.take_run().await?;
        Ok(self.run.insert(run))
    }

    pub async fn step(&mut self) -> Result<Option<Vec<RecordBatch>>> {
        let (mut run, output) = self.begin().await?;
        let mut rows = None;
        if let Some(output) = output {
            let (epoch, late_rows) = (output.epoch.clone(), output.late_rows.clone());
            rows = Some(output.rows.clone());
            self.last = Some((epoch, run.commit(output).await?));
            self.late_rows.extend(late_rows);
        }
        self.run = Some(run);
        Ok(rows)
    }

    pub async fn crash(&mut self) -> Result<Option<Vec<RecordBatch>>> {
        Ok(self.begin().await?.1.map(|output| output.rows))
    }

    /// The run is taken out, so that an error drops it.
    async fn begin(&mut self) -> Result<(Run, Option<Output>)> {
        let mut run = self.take_run().await?;
        if !run.is_replaying() {
            run.look().await?;
        }
        let output = run.run_epoch(self.clock).await?;
        Ok((run, output))
    }

    async fn take_run(&mut self) -> Result<Run> {
        if self.settings.checkpoint.is_none() {
            let folder = self.folder.insert(Folder::new(self.dataset.get_session())?);
            self.settings.checkpoint = Some(folder.path());
        }
        match self.run.take() {
            Some(run) => Ok(run),
            None => Run::open(&self.dataset, &self.settings).await,
        }
    }
}

impl<T> fmt::Debug for Stepper<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Stepper").field("last", &self.engine.last).finish_non_exhaustive()
    }
}
