//! A stream as a task.

use std::sync::Arc;

use async_trait::async_trait;
use purvey_core::stream::StreamInfo;
use purvey_core::{BoxConsumer, Consumer, Dataset, Error, Result, Row};
use purvey_streaming::{Query, Settings, Trigger};

use super::{Ending, Task};
use crate::secrets::Secrets;

impl Task {
    /// Runs the stream `dataset` into `consumer`, with what the run asks for over `settings`.
    pub async fn stream(
        &self,
        dataset: Dataset,
        mut settings: Settings,
        consumer: BoxConsumer<Row>,
    ) -> Result<Ending> {
        if self.drain {
            settings.trigger = Trigger::Drain;
        }
        settings.checkpoint = settings.checkpoint.or_else(|| self.checkpoint.clone());
        settings.retries = self.policy.retries;
        settings.retry_delay = self.policy.retry_delay.unwrap_or(settings.retry_delay);
        let consumer = BoxConsumer::new(Discreet { consumer, secrets: self.secrets.clone() });
        let has_end = settings.trigger == Trigger::Drain || has_end(&dataset);
        let query = self.unless_stuck(purvey_streaming::start(dataset, settings, consumer)).await?;
        self.follow(&query, has_end).await
    }

    /// Waits for `query`, and stops it when the run stops. That cuts its work short only if it
    /// `has_end`.
    pub async fn follow(&self, query: &Query, has_end: bool) -> Result<Ending> {
        let _watching = Watching::new(self, query);
        if let Some(ended) = self.stop.run_until_cancelled(query.wait()).await {
            return ended.map(|_| Ending::Done);
        }
        match self.unless_stuck(query.stop()).await?.ended {
            true => Ok(Ending::Done),
            false if has_end => self.go_on().map(|()| Ending::Stopped),
            false => Ok(Ending::Stopped),
        }
    }
}

pub(super) fn has_end(dataset: &Dataset) -> bool {
    !dataset.is_streaming() || purvey_streaming::is_finite(dataset.plan())
}

/// A consumer whose errors hold no secret, as a stream logs those that it retries.
struct Discreet {
    consumer: BoxConsumer<Row>,
    secrets: Secrets,
}

#[async_trait]
impl Consumer<Row> for Discreet {
    type Output = ();

    async fn accept(&self, dataset: Dataset) -> Result<()> {
        self.consumer.accept(dataset).await.map_err(|error| {
            let shown = self.secrets.hide(&error.to_string());
            if shown == error.to_string() { error } else { Error::external(shown) }
        })
    }

    async fn prepare(&self, stream: &StreamInfo) -> Result<()> {
        self.consumer.prepare(stream).await
    }
}

/// Shows a query in the audit. The ledger must let go of it, as a stream lives while it is held.
struct Watching(Arc<super::Ledger>);

impl Watching {
    fn new(task: &Task, query: &Query) -> Self {
        task.ledger.watch(Some(query.clone()));
        Self(Arc::clone(&task.ledger))
    }
}

impl Drop for Watching {
    fn drop(&mut self) {
        self.0.watch(None);
    }
}
