//! The stages at which rows leave a graph.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use purvey_core::stream::{OutputMode, StreamInfo};
use purvey_core::{BoxConsumer, Consumer, Dataset, Error, Result, Row};
use tokio_util::sync::CancellationToken;

use super::Ledger;
use super::watch::{Interrupted, Watch};

/// How long a consumer has to clean up after a stop, before it is dropped.
const GRACE: Duration = Duration::from_secs(10);

/// The body of an output stage.
#[async_trait]
pub(crate) trait Output: Send + Sync {
    /// Refuses inputs that could not be taken. It reads and writes nothing.
    async fn check(&self, inputs: &[Dataset]) -> Result<()>;

    async fn explain(&self, inputs: &[Dataset]) -> Result<String>;

    async fn run(&self, inputs: Vec<Dataset>, task: &Task) -> Result<Ending>;
}

/// How an output that did not fail came to its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    Done,
}

/// What a running stage knows of its run.
#[derive(Clone, Debug)]
pub(crate) struct Task {
    pub ledger: Arc<Ledger>,
    pub stop: CancellationToken,
}

impl Task {
    /// `dataset`, with its rows counted, and ending in an error when the run stops.
    pub fn watch(&self, dataset: Dataset) -> Result<Dataset> {
        self.ledger.add_rows(0);
        dataset.then(Watch(self.clone()))
    }

    /// Waits for `work`, but after a stop not for ever.
    pub async fn unless_stuck<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let patience = async {
            self.stop.cancelled().await;
            tokio::time::sleep(GRACE).await;
        };
        tokio::select! {
            result = work => result,
            () = patience => Err(Error::external(Interrupted)),
        }
    }
}

/// One consumer of one input.
pub(crate) struct Consume {
    pub consumer: BoxConsumer<Row>,
    checks: Vec<Check>,
}

/// Is given a consumer's input, and the output mode if that is a stream.
type Check = Box<dyn Fn(&Dataset, Option<OutputMode>) -> Result<()> + Send + Sync>;

impl Consume {
    pub fn new<T: 'static>(
        consumer: impl Consumer<T> + 'static,
        bind: fn(Dataset) -> Result<Dataset<T>>,
    ) -> Self {
        Self { consumer: BoxConsumer::new(Untyped { consumer, bind }), checks: Vec::new() }
            .checking(move |dataset, _| bind(dataset.clone()).map(drop))
    }

    /// Adds a way to learn, without I/O, that the consumer would refuse its input.
    pub fn checking(
        mut self,
        check: impl Fn(&Dataset, Option<OutputMode>) -> Result<()> + Send + Sync + 'static,
    ) -> Self {
        self.checks.push(Box::new(check));
        self
    }
}

#[async_trait]
impl Output for Consume {
    async fn check(&self, inputs: &[Dataset]) -> Result<()> {
        let dataset = only(inputs)?;
        self.checks.iter().try_for_each(|check| check(dataset, None))
    }

    async fn explain(&self, inputs: &[Dataset]) -> Result<String> {
        only(inputs)?.explain().await
    }

    async fn run(&self, inputs: Vec<Dataset>, task: &Task) -> Result<Ending> {
        let dataset = only(&inputs)?.clone();
        task.unless_stuck(self.consumer.accept(task.watch(dataset)?)).await?;
        Ok(Ending::Done)
    }
}

fn only(inputs: &[Dataset]) -> Result<&Dataset> {
    match inputs {
        [input] => Ok(input),
        _ => Err(Error::plan(format!("a consumer takes one input, not {}", inputs.len()))),
    }
}

/// A consumer of `T` records, as one of rows whose output is dropped.
struct Untyped<C, T> {
    consumer: C,
    bind: fn(Dataset) -> Result<Dataset<T>>,
}

#[async_trait]
impl<T: 'static, C: Consumer<T>> Consumer<Row> for Untyped<C, T> {
    type Output = ();

    async fn accept(&self, dataset: Dataset) -> Result<()> {
        self.consumer.accept((self.bind)(dataset)?).await.map(drop)
    }

    async fn prepare(&self, stream: &StreamInfo) -> Result<()> {
        self.consumer.prepare(stream).await
    }
}
