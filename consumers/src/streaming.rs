//! Any consumer, for each epoch of a stream.

use std::fmt;
use std::marker::PhantomData;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use purvey_core::stream::{OutputMode, StreamInfo};
use purvey_core::{BoxConsumer, Consumer, Dataset, Result, Row};
use purvey_streaming::{Progress, Query, Settings, Trigger};

/// Runs a stream, and hands the rows of each epoch to a consumer as a bounded dataset.
///
/// It returns a [`Query`] as soon as the stream has started. A query that cannot be right on a
/// stream, a checkpoint of another query, and a consumer that cannot take the output mode are
/// refused before that. Bounded data is a stream of one epoch.
///
/// The consumer gets every epoch, in order, and [`Dataset::epoch`] tells it which. An epoch is
/// committed only after the consumer has returned, so after a crash the last one may come again.
#[must_use]
pub struct Streaming<C> {
    consumer: Arc<C>,
    settings: Settings,
}

impl<C> Streaming<C> {
    /// A stream in `append` mode, with no checkpoint, whose epochs start as soon as there is data.
    pub fn new(consumer: C) -> Self {
        Self { consumer: Arc::new(consumer), settings: Settings::default() }
    }

    /// Says which rows each epoch holds.
    pub fn output_mode(mut self, mode: OutputMode) -> Self {
        self.settings.output_mode = mode;
        self
    }

    /// Says when an epoch starts.
    pub fn trigger(mut self, trigger: Trigger) -> Self {
        self.settings.trigger = trigger;
        self
    }

    /// Keeps the sources' positions and all state in this folder, a local path or a URL, and
    /// resumes from what is there.
    pub fn checkpoint(mut self, folder: impl AsRef<Path>) -> Self {
        self.settings.checkpoint = Some(folder.as_ref().to_string_lossy().into_owned());
        self
    }

    /// Hands an epoch to a consumer that failed up to this many more times. The default is none.
    pub fn retries(mut self, retries: u32) -> Self {
        self.settings.retries = retries;
        self
    }

    /// The pause before the first retry. The default is a second. It doubles, up to a minute.
    pub fn retry_delay(mut self, delay: Duration) -> Self {
        self.settings.retry_delay = delay;
        self
    }

    /// Hands the rows that are dropped as late to a consumer of their own, as an `append` stream.
    ///
    /// Its columns are `operator`, `time`, the `watermark` that the time was before, and the `row`
    /// as JSON text. So that the row is whole, no column is then left unread.
    pub fn late_rows(mut self, consumer: impl Consumer<Row> + 'static) -> Self {
        self.settings.late_rows = Some(for_rows(Arc::new(consumer)));
        self
    }

    /// Forgets state that no event time closes, once it has not been touched for this long on the
    /// clock: the groups of a running aggregate, the keys of a `DISTINCT`, and the rows of a join
    /// with no time bound, which count from their arrival.
    pub fn state_ttl(mut self, time_to_live: Duration) -> Self {
        self.settings.state_ttl = Some(time_to_live);
        self
    }

    /// Reads the tables that are joined to the stream again, in the first epoch after this long.
    /// By default each is read once in a run.
    pub fn refresh_tables(mut self, interval: Duration) -> Self {
        self.settings.refresh_tables = Some(interval);
        self
    }

    /// Calls `listener` after each commit. The next epoch waits for it.
    pub fn on_progress(mut self, listener: impl Fn(&Progress) + Send + Sync + 'static) -> Self {
        self.settings.on_progress.push(Arc::new(listener));
        self
    }

    /// The operators that would run `dataset`, or the reason why it is refused. It opens, reads
    /// and writes nothing.
    #[doc(hidden)]
    pub async fn explain<T>(&self, dataset: &Dataset<T>) -> Result<String> {
        purvey_streaming::explain(&dataset.clone().untyped(), &self.settings).await
    }
}

#[async_trait]
impl<T: 'static, C: Consumer<T> + 'static> Consumer<T> for Streaming<C> {
    type Output = Query;

    async fn accept(&self, dataset: Dataset<T>) -> Result<Query> {
        let consumer = for_rows(Arc::clone(&self.consumer));
        purvey_streaming::start(dataset.untyped(), self.settings.clone(), consumer).await
    }
}

fn for_rows<T: 'static, C: Consumer<T> + 'static>(consumer: Arc<C>) -> BoxConsumer<Row> {
    BoxConsumer::new(ForRows(consumer, PhantomData))
}

/// Gives the epochs of a stream of `T` their type back, and drops the consumer's outputs.
struct ForRows<T, C>(Arc<C>, PhantomData<fn(T)>);

#[async_trait]
impl<T: 'static, C: Consumer<T>> Consumer<Row> for ForRows<T, C> {
    type Output = ();

    async fn accept(&self, dataset: Dataset) -> Result<()> {
        self.0.accept(dataset.assume()).await.map(drop)
    }

    async fn prepare(&self, stream: &StreamInfo) -> Result<()> {
        self.0.prepare(stream).await
    }
}

impl<C> Clone for Streaming<C> {
    fn clone(&self) -> Self {
        Self { consumer: Arc::clone(&self.consumer), settings: self.settings.clone() }
    }
}

impl<C> fmt::Debug for Streaming<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // A checkpoint's URL may hold a secret.
        f.debug_struct("Streaming")
            .field("output_mode", &self.settings.output_mode)
            .field("trigger", &self.settings.trigger)
            .finish_non_exhaustive()
    }
}
