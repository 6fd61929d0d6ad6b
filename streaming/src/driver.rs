//! The loop that runs epochs when the trigger says so, and hands them to consumers.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use backon::{BackoffBuilder, ExponentialBuilder};
use datafusion::arrow::array::RecordBatch;
use futures::FutureExt;
use purvey_core::stream::{Epoch, OutputMode, StreamInfo};
use purvey_core::{BoxConsumer, Consumer, Dataset, Error, Result, Row};
use tokio::sync::watch;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use crate::graph::LateRows;
use crate::query::Status;
use crate::run::{Output, Run, now};
use crate::{Query, Settings, Trigger, ordered};

const LONGEST_RETRY_DELAY: Duration = Duration::from_secs(60);

/// Opens a stream, prepares its consumers, and runs it on a task.
pub async fn start(
    dataset: Dataset,
    settings: Settings,
    consumer: BoxConsumer<Row>,
) -> Result<Query> {
    let run = Run::open(&dataset, &settings).await?;
    let main = Outlet { consumer, info: run.info().clone() };
    let late =
        settings.late_rows.clone().map(|consumer| Outlet::for_late_rows(consumer, run.info()));
    main.consumer.prepare(&main.info).await?;
    if let Some(late) = &late {
        late.consumer.prepare(&late.info).await?;
    }
    let (id, stop) = (run.info().id.as_str().into(), CancellationToken::new());
    let (sender, status) = watch::channel(Status::default());
    let driver = Driver { settings, main, late, stop: stop.clone(), status: sender };
    let task = AbortOnDropHandle::new(tokio::spawn(driver.drive(run)));
    Ok(Query { id, stop, status, _task: Arc::new(task) })
}

struct Driver {
    settings: Settings,
    main: Outlet,
    late: Option<Outlet>,
    stop: CancellationToken,
    status: watch::Sender<Status>,
}

struct Outlet {
    consumer: BoxConsumer<Row>,
    info: StreamInfo,
}

impl Outlet {
    /// The late rows are a stream of their own, whose id follows from the main one's.
    fn for_late_rows(consumer: BoxConsumer<Row>, main: &StreamInfo) -> Self {
        let id: String = main.id.chars().rev().collect();
        let (schema, mode) = (LateRows::schema(), OutputMode::Append);
        let mut info = StreamInfo::new(&main.session, id, schema, mode, main.next_epoch);
        info.is_finite = main.is_finite;
        Self { consumer, info }
    }
}

impl Driver {
    async fn drive(self, mut run: Run) {
        let done = AssertUnwindSafe(self.epochs(&mut run)).catch_unwind().await;
        let outcome =
            done.unwrap_or_else(|panic| Err(Error::panicked("a source or a consumer", &*panic)));
        // Whoever waits may start the stream again at once, so its sources are let go first.
        let Self { status, .. } = self;
        drop(run);
        status.send_modify(|status| status.outcome = Some(outcome));
    }

    async fn epochs(&self, run: &mut Run) -> Result<()> {
        let (trigger, mut has_looked) = (self.settings.trigger, false);
        while !run.has_ended() && !self.stop.is_cancelled() {
            let started = Instant::now();
            if !(run.is_replaying() || has_looked && trigger == Trigger::Drain) {
                let Some(looked) = self.stop.run_until_cancelled(run.look()).await else { break };
                looked?;
                has_looked = true;
            }
            match (run.run_epoch(now()).await?, trigger) {
                (Some(output), _) => self.hand_over(run, output).await?,
                (None, Trigger::Drain) => break,
                (None, _) => drop(self.stop.run_until_cancelled(run.wait()).await),
            }
            match trigger {
                Trigger::Every(interval) if !run.has_ended() => {
                    let rest = tokio::time::sleep(interval.saturating_sub(started.elapsed()));
                    self.stop.run_until_cancelled(rest).await;
                }
                _ => tokio::task::yield_now().await,
            }
        }
        self.status.send_modify(|status| status.summary.ended = run.has_ended());
        run.finish().await
    }

    async fn hand_over(&self, run: &mut Run, output: Output) -> Result<()> {
        self.deliver(&self.main, &output.rows, output.epoch.clone()).await?;
        if let Some(late) = &self.late {
            let mut epoch = Epoch::new(&late.info.id, output.epoch.number, OutputMode::Append);
            epoch.is_last = output.epoch.is_last;
            self.deliver(late, &output.late_rows, epoch).await?;
        }
        let progress = run.commit(output).await?;
        tracing::debug!(stream = self.main.info.id, "{progress}");
        self.status.send_modify(|status| {
            status.summary.add(&progress);
            status.progress = Some(progress.clone());
        });
        self.settings.on_progress.iter().for_each(|listener| listener(&progress));
        Ok(())
    }

    async fn deliver(&self, outlet: &Outlet, rows: &[RecordBatch], epoch: Epoch) -> Result<()> {
        let StreamInfo { session, schema, .. } = &outlet.info;
        let dataset = ordered::dataset(session, schema, rows)?;
        let (number, dataset) = (epoch.number, dataset.with_epoch(epoch));
        let mut delays = ExponentialBuilder::new()
            .with_min_delay(self.settings.retry_delay)
            .with_max_delay(LONGEST_RETRY_DELAY.max(self.settings.retry_delay))
            .with_max_times(self.settings.retries as usize)
            .build();
        loop {
            let Err(error) = outlet.consumer.accept(dataset.clone()).await else { return Ok(()) };
            let Some(delay) = delays.next() else { return Err(error) };
            tracing::warn!(
                "the consumer failed in epoch {number}, and is tried again in {delay:?}: {error}"
            );
            if self.stop.run_until_cancelled(tokio::time::sleep(delay)).await.is_none() {
                return Err(error);
            }
        }
    }
}
