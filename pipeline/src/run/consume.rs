//! A consumer as the body of a stage.

use std::sync::Arc;

use async_trait::async_trait;
use purvey_core::Transformation;
use purvey_core::stream::{OutputMode, StreamInfo};
use purvey_core::{BoxConsumer, BoxTransformation, Consumer, Dataset, Error, Result, Row};
use purvey_streaming::{Query, Settings};

use super::stream::has_end;
use super::{Ending, Output, Task, Value};

/// Is given a consumer's input, and the output mode if that is a stream.
type Check = Arc<dyn Fn(&Dataset, Option<OutputMode>) -> Result<()> + Send + Sync>;

#[derive(Clone)]
pub(crate) struct Consume {
    consumer: BoxConsumer<Row, Option<Value>>,
    /// What makes the consumer's one input from those of the stage.
    pub combine: Option<BoxTransformation<Vec<Dataset>, Row>>,
    /// How it takes a stream.
    pub stream: Settings,
    /// Whether the consumer is a `Streaming`, which takes a stream as a whole.
    pub starts_stream: bool,
    checks: Vec<Check>,
}

impl Consume {
    /// A stage that drops what its consumer gives.
    pub fn new<T: 'static>(
        consumer: impl Consumer<T> + 'static,
        bind: fn(Dataset) -> Result<Dataset<T>>,
    ) -> Self {
        Self::keeping(consumer, bind, |_| None)
    }

    pub fn keeping<T: 'static, C: Consumer<T> + 'static>(
        consumer: C,
        bind: fn(Dataset) -> Result<Dataset<T>>,
        keep: fn(C::Output) -> Option<Value>,
    ) -> Self {
        let consumer = BoxConsumer::new(Untyped { consumer, bind, keep });
        Self {
            consumer,
            combine: None,
            stream: Settings::default(),
            starts_stream: false,
            checks: Vec::new(),
        }
        .checking(move |dataset, _| bind(dataset.clone()).map(drop))
    }

    /// Adds a way to learn, without I/O, that the consumer would refuse its input.
    pub fn checking(
        mut self,
        check: impl Fn(&Dataset, Option<OutputMode>) -> Result<()> + Send + Sync + 'static,
    ) -> Self {
        self.checks.push(Arc::new(check));
        self
    }

    /// The consumer, as a stream hands it its epochs.
    pub fn of_epochs(&self) -> BoxConsumer<Row> {
        BoxConsumer::new(Dropping(self.consumer.clone()))
    }

    fn is_stream(&self, dataset: &Dataset) -> bool {
        dataset.is_streaming() && !self.starts_stream
    }

    fn input(&self, inputs: &[Dataset]) -> Result<Dataset> {
        match (&self.combine, inputs) {
            (Some(combine), _) => combine.apply(inputs.to_vec()),
            (None, [input]) => Ok(input.clone()),
            _ => Err(Error::plan(format!("a consumer takes one input, not {}", inputs.len()))),
        }
    }
}

#[async_trait]
impl Output for Consume {
    async fn check(&self, inputs: &[Dataset]) -> Result<()> {
        let dataset = self.input(inputs)?;
        let mode = self.is_stream(&dataset).then_some(self.stream.output_mode);
        self.checks.iter().try_for_each(|check| check(&dataset, mode))?;
        if mode.is_some() {
            purvey_streaming::explain(&dataset, &self.stream).await?;
        }
        Ok(())
    }

    async fn explain(&self, inputs: &[Dataset]) -> Result<String> {
        let dataset = self.input(inputs)?;
        match self.is_stream(&dataset) {
            true => purvey_streaming::explain(&dataset, &self.stream).await,
            false => dataset.explain().await,
        }
    }

    async fn run(&self, inputs: Vec<Dataset>, task: &Task) -> Result<Ending> {
        let dataset = self.input(&inputs)?.with_session(&task.session);
        if task.is_dry_run {
            return Ok(Ending::Skipped);
        }
        if self.is_stream(&dataset) {
            return task.stream(dataset, self.stream.clone(), self.of_epochs()).await;
        }
        if self.stream.checkpoint.is_some() {
            let name = task.ledger.audit().name;
            tracing::warn!("`{name}` reads no stream, so its checkpoint is not used");
        }
        let has_end = has_end(&dataset);
        if task.drain && self.starts_stream && !has_end {
            let name = task.ledger.audit().name;
            tracing::warn!(
                "`{name}` is a `Streaming`, so it drains only if its own trigger says so"
            );
        }
        let dataset = if self.starts_stream { dataset } else { task.watch(dataset)? };
        let Some(product) = task.unless_stuck(self.consumer.accept(dataset)).await? else {
            return Ok(Ending::Done);
        };
        match product.downcast::<Query>() {
            Ok(query) => task.follow(&query, has_end).await,
            Err(product) => {
                task.produce(product);
                Ok(Ending::Done)
            }
        }
    }
}

struct Dropping(BoxConsumer<Row, Option<Value>>);

#[async_trait]
impl Consumer<Row> for Dropping {
    type Output = ();

    async fn accept(&self, dataset: Dataset) -> Result<()> {
        self.0.accept(dataset).await.map(drop)
    }

    async fn prepare(&self, stream: &StreamInfo) -> Result<()> {
        self.0.prepare(stream).await
    }
}

/// A consumer of `T` records, as one of rows.
struct Untyped<C: Consumer<T>, T> {
    consumer: C,
    bind: fn(Dataset) -> Result<Dataset<T>>,
    keep: fn(C::Output) -> Option<Value>,
}

#[async_trait]
impl<T: 'static, C: Consumer<T>> Consumer<Row> for Untyped<C, T> {
    type Output = Option<Value>;

    async fn accept(&self, dataset: Dataset) -> Result<Option<Value>> {
        self.consumer.accept((self.bind)(dataset)?).await.map(self.keep)
    }

    async fn prepare(&self, stream: &StreamInfo) -> Result<()> {
        self.consumer.prepare(stream).await
    }
}
