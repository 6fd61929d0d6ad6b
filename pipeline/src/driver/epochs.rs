//! The streaming driver.

use std::time::Duration;

use async_trait::async_trait;
use parking_lot::Mutex;
use purvey_consumers::PullDataset;
use purvey_core::{BoxConsumer, Consumer, Dataset, Error, Result, Row, Supplier};
use purvey_streaming::{Settings, Summary, Trigger};

use super::{Driver, Started};
use crate::stages::handing;
use crate::{Parameters, Pipeline, Runtime};

impl Driver {
    /// Runs the pipeline for each epoch of `stream` that has rows, with those rows as its
    /// [`Incoming`](crate::Incoming). An epoch is committed only after its run has succeeded, so
    /// after a crash the pipeline may see one again.
    ///
    /// It takes `--duration N` and `--duration-type seconds|minutes` for the time between epochs,
    /// `--terminationPeriod MILLISECONDS` for when to stop, and `--checkpoint FOLDER`. With
    /// `--drain` it takes what the stream holds now, and ends.
    pub async fn run_stream(
        &self,
        arguments: impl IntoIterator<Item = impl Into<String>>,
        stream: impl Supplier,
    ) -> Result<Summary> {
        let Some(started) = self.start(Parameters::parse(arguments)?, &[]).await? else {
            return Ok(Summary::default());
        };
        let dataset = stream.get(&started.session).await?.untyped();
        self.follow(started, dataset, None).await
    }

    pub(super) async fn follow(
        &self,
        mut started: Started,
        dataset: Dataset,
        default_duration: Option<u32>,
    ) -> Result<Summary> {
        if matches!(started.options.runtime, Runtime::Cluster { .. }) {
            let message =
                "a streaming driver runs all stages in its process; use `mock` or `local`";
            return Err(Error::setting("runtime", message));
        }
        if started.options.dry_run {
            let message = "a streaming driver would commit epochs whose rows were not written";
            return Err(Error::setting("dry-run", message));
        }
        // With one id, the runs of all epochs but the first would count as finished.
        started.options.run_id = None;
        let parameters = &started.parameters;
        let period = parameters.get("terminationPeriod")?.map(Duration::from_millis);
        let trigger = trigger(parameters, default_duration)?;
        let mut settings = Settings {
            trigger: if started.options.drain { Trigger::Drain } else { trigger },
            checkpoint: parameters.value("checkpoint")?.map(str::to_owned),
            retries: self.policy.retries,
            ..Settings::default()
        };
        settings.retry_delay = self.policy.retry_delay.unwrap_or(settings.retry_delay);

        let (control, _listening) = self.stopper()?;
        let consumer = EachEpoch { current: Mutex::new(started.pipeline.clone()), started };
        let query = purvey_streaming::start(dataset, settings, BoxConsumer::new(consumer)).await?;
        tokio::select! {
            ended = query.wait() => ended,
            () = tokio::time::sleep(period.unwrap_or(Duration::MAX)) => query.stop().await,
            () = control.stop.cancelled() => query.stop().await,
        }
    }
}

fn trigger(parameters: &Parameters, default_duration: Option<u32>) -> Result<Trigger> {
    let unit = match parameters.text("duration-type") {
        None | Some("seconds") => Duration::from_secs(1),
        Some("minutes") => Duration::from_secs(60),
        Some(_) => return Err(Error::setting("duration-type", "is `seconds` or `minutes`")),
    };
    Ok(match parameters.get("duration")?.or(default_duration) {
        None | Some(0) => Trigger::OnData,
        Some(duration) => Trigger::Every(unit * duration),
    })
}

struct EachEpoch {
    started: Started,
    current: Mutex<Pipeline>,
}

#[async_trait]
impl Consumer<Row> for EachEpoch {
    type Output = ();

    async fn accept(&self, rows: Dataset) -> Result<()> {
        if rows.clone().count().await? == 0 {
            return Ok(());
        }
        let Started { setup, parameters, session, options, .. } = &self.started;
        let old = self.current.lock().clone();
        let pipeline = setup.refresh(old, parameters).await?;
        let pipeline = super::with_globals(pipeline, &**setup, parameters);
        *self.current.lock() = pipeline.clone();
        pipeline.run_with(&handing(rows, session)?, options.clone()).await?;
        Ok(())
    }
}
