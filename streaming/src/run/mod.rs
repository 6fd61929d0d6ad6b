//! One run of a stream, an epoch at a time. It has no clock, task or consumer of its own.

mod open;
mod recover;
mod sources;

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use datafusion::arrow::array::RecordBatch;
use datafusion::execution::TaskContext;
use futures::FutureExt;
use purvey_core::stream::erased::Json;
use purvey_core::stream::{Epoch, ReadStatus, StreamInfo};
use purvey_core::{Counters, Error, Result};

use crate::Progress;
use crate::checkpoint::{Begin, Checkpoint, Outline, Record, Snapshot, Standing, State, state};
use crate::compile::Clock;
use crate::graph::{Graph, LateRows, Moment, QUERY, START, conform, micros_in};
use crate::state::Scope;
use sources::Sources;

/// A stream that is open. After any error it must be dropped: its state may be half changed.
pub struct Run {
    info: StreamInfo,
    run_id: String,
    task: Arc<TaskContext>,
    wants_late_rows: bool,
    graph: Graph,
    event_times: Vec<usize>,
    clock: Clock,
    sources: Sources,
    outline: Outline,
    checkpoint: Option<Checkpoint>,
    standing: Standing,
    /// An epoch that an earlier run began, and that comes first.
    unfinished: Option<Begin>,
}

/// What an epoch has made. It must be [committed](Run::commit) before the next one runs.
pub struct Output {
    /// Which epoch it is.
    pub epoch: Epoch,
    /// The rows for the consumer.
    pub rows: Vec<RecordBatch>,
    /// The late rows, if they are wanted.
    pub late_rows: Vec<RecordBatch>,
    late_count: u64,
    ranges: Vec<Option<Json>>,
    started: Instant,
}

impl Run {
    /// The stream, as it stood when this run opened.
    pub fn info(&self) -> &StreamInfo {
        &self.info
    }

    /// Whether the last epoch has run.
    pub fn has_ended(&self) -> bool {
        self.standing.ended
    }

    /// Whether the next epoch is one that an earlier run began, so that no look may come first.
    pub fn is_replaying(&self) -> bool {
        self.unfinished.is_some()
    }

    /// Learns how far the sources reach now.
    pub async fn look(&mut self) -> Result<()> {
        self.sources.look().await
    }

    /// Returns when it is worth looking again.
    pub async fn wait(&mut self) {
        let Some(time) = self.graph.wakes_at() else { return self.sources.wait().await };
        let left = Duration::from_micros(time.saturating_sub(now()).max(0).unsigned_abs());
        let _ = tokio::time::timeout(left, self.sources.wait()).await;
    }

    /// Runs the next epoch at the time `clock`, unless there is nothing to do.
    pub async fn run_epoch(&mut self, clock: i64) -> Result<Option<Output>> {
        let started = Instant::now();
        let begin = match self.unfinished.take() {
            Some(begin) => Some(begin),
            None => self.begin(clock).await?,
        };
        let Some(begin) = begin else { return Ok(None) };
        let output = catching_panics(self.run_begun(begin, started)).await;
        output.map(Some).map_err(|error| self.info.session.name_the_limit(error))
    }

    async fn begin(&mut self, clock: i64) -> Result<Option<Begin>> {
        if self.standing.ended {
            return Ok(None);
        }
        let ranges = self.sources.next().await?;
        self.sources.advance(&ranges)?;
        let statuses = self.sources.statuses();
        let has_news = ranges.iter().any(Option::is_some)
            || moves_time(&self.standing.statuses, &statuses)
            || self.graph.wakes_at().is_some_and(|time| time <= clock);
        if !has_news {
            return Ok(None);
        }
        let (run, epoch) = (self.run_id.clone(), self.standing.next_epoch);
        let begin = Begin { run, epoch, clock, ranges, statuses };
        if let Some(checkpoint) = &mut self.checkpoint {
            checkpoint.append(Record::Begin(begin.clone()), &[]).await?;
        }
        Ok(Some(begin))
    }

    async fn run_begun(&mut self, begin: Begin, started: Instant) -> Result<Output> {
        let Begin { epoch: number, clock, ranges, statuses, .. } = begin;
        self.clock.set(clock);
        let moment = Arc::new(Moment {
            session: self.info.session.clone(),
            task: Arc::clone(&self.task),
            clock,
            statuses: statuses.clone(),
            late: LateRows::new(self.wants_late_rows),
        });
        let sources = self.sources.read(&ranges, moment.threads()).await?;
        let (frontier, rows) = self.graph.run(sources, &moment).await?;
        let rows = rows.into_iter().map(|batch| conform(batch, &self.info.schema));
        let rows = rows.collect::<Result<_>>()?;

        let mut watermarks = std::mem::take(&mut self.standing.watermarks);
        watermarks.retain(|name, _| self.info.event_times.contains(name));
        for (&at, name) in self.event_times.iter().zip(&self.info.event_times) {
            let time = frontier.mark(Some(at)).time;
            if time > watermarks.get(name).copied().unwrap_or(START) {
                watermarks.insert(name.clone(), time);
            }
        }
        let mut epoch = Epoch::new(&self.info.id, number, self.info.output_mode);
        (epoch.watermarks, epoch.is_last) = (watermarks.clone(), frontier.ended);
        let ended = frontier.ended;
        self.standing = Standing { next_epoch: number + 1, ended, statuses, watermarks };
        let (late_count, late_rows) = moment.late.take();
        Ok(Output { epoch, rows, late_rows, late_count, ranges, started })
    }

    /// Makes the epoch's state lasting, once its rows have been handed over.
    pub async fn commit(&mut self, output: Output) -> Result<Progress> {
        if let Some(checkpoint) = &mut self.checkpoint {
            let (operators, blobs) = state::save(&mut self.graph, Scope::Changes)?;
            let state = State { standing: self.standing.clone(), operators };
            checkpoint.append(Record::Commit(state), &blobs).await?;
        }
        self.sources.committed(output.ranges).await?;
        self.compact(false).await?;
        if let Some(checkpoint) = &mut self.checkpoint {
            checkpoint.prune().await?;
        }
        if output.late_count > 0 {
            self.info.session.counters().add(Counters::LATE_ROWS, output.late_count);
        }
        let size = self.graph.state_size();
        let backlogs = self.standing.statuses.iter().map(|status| status.backlog);
        Ok(Progress {
            epoch: output.epoch.number,
            rows_in: self.sources.take_rows_read(),
            rows_out: output.rows.iter().map(|batch| batch.num_rows() as u64).sum(),
            late_rows: output.late_count,
            watermark: self.graph.watermark(),
            backlog: backlogs.fold(0, u64::saturating_add),
            state_rows: size.rows,
            state_bytes: size.bytes,
            elapsed: output.started.elapsed(),
        })
    }

    /// Ends the run in good order. Nothing is lost without it, but less damage can be noticed.
    pub async fn finish(&mut self) -> Result<()> {
        match &mut self.checkpoint {
            Some(checkpoint) => checkpoint.finish().await,
            None => Ok(()),
        }
    }

    /// Writes a snapshot if the log has grown, or `in_any_case`. No epoch may be under way.
    pub async fn compact(&mut self, in_any_case: bool) -> Result<()> {
        let Some(checkpoint) = &mut self.checkpoint else { return Ok(()) };
        if !checkpoint.is_worth_a_snapshot(self.graph.state_size().bytes) && !in_any_case {
            return Ok(());
        }
        let (operators, blobs) = state::save(&mut self.graph, Scope::Everything)?;
        let snapshot = Snapshot {
            outline: self.outline.clone(),
            positions: self.sources.positions()?,
            last_ranges: self.sources.last_ranges.clone(),
            state: State { standing: self.standing.clone(), operators },
        };
        checkpoint.compact(snapshot, &blobs).await
    }
}

/// Whether a source says something new that may close a window.
fn moves_time(before: &[ReadStatus], now: &[ReadStatus]) -> bool {
    let at_first = ReadStatus::default();
    now.iter().enumerate().any(|(at, now)| {
        let before = before.get(at).unwrap_or(&at_first);
        let has_caught_up = before.behind.iter().any(|partition| !now.behind.contains(partition));
        has_caught_up || now.ended != before.ended || now.watermarks != before.watermarks
    })
}

pub(crate) async fn catching_panics<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    let done = AssertUnwindSafe(work).catch_unwind().await;
    done.unwrap_or_else(|panic| Err(Error::panicked(QUERY, &*panic)))
}

/// The clock, in microseconds since the Unix epoch.
pub(crate) fn now() -> i64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, micros_in)
}
