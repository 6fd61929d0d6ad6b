//! Several consumers on one execution.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::streaming::StreamingTable;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::PartitionStream;
use futures::{StreamExt, TryStreamExt, stream};
use parking_lot::Mutex;
use purvey_core::stream::StreamInfo;
use purvey_core::{Batches, Consumer, Dataset, Error, Result};
use tokio::sync::{Notify, mpsc};

use crate::PullDataset;

/// How far the quicker consumer may get ahead of the slower.
const BATCHES_AHEAD: usize = 2;

/// Two consumers that take the same rows from one execution, at the pace of the slower. Its output
/// is both of theirs. For more, nest it: `Both(a, Both(b, c))`.
///
/// If one fails, the other is stopped. A consumer that pulls a second time runs the plan again.
/// On a cluster the execution runs there, and both consumers take its rows in this process.
#[derive(Clone, Debug)]
pub struct Both<A, B>(pub A, pub B);

#[async_trait]
impl<T: 'static, A, B> Consumer<T> for Both<A, B>
where
    A: Consumer<T, Output: Send>,
    B: Consumer<T, Output: Send>,
{
    type Output = (A::Output, B::Output);

    async fn accept(&self, dataset: Dataset<T>) -> Result<Self::Output> {
        let source = dataset.untyped();
        if source.is_streaming() {
            return Err(Error::unstreamable(
                "two consumers cannot share a stream that runs in each of them",
                "share its epochs with `Streaming::new(Both(first, second))`",
            ));
        }
        let wanted = Arc::new(Notify::new());
        let (first, to_first) = Branch::new(&source, &wanted);
        let (second, to_second) = Branch::new(&source, &wanted);
        let consuming = futures::future::try_join(first.feed(&self.0), second.feed(&self.1));
        let pumping = async {
            wanted.notified().await;
            pump(source.batches(), [to_first, to_second]).await;
            std::future::pending().await
        };
        tokio::select! {
            outputs = consuming => outputs,
            never = pumping => never,
        }
    }

    async fn prepare(&self, stream: &StreamInfo) -> Result<()> {
        self.0.prepare(stream).await?;
        self.1.prepare(stream).await
    }
}

/// The next batch, or `None` for the end. A channel that merely closes has not reached the end.
type Message = Result<Option<RecordBatch>>;

async fn pump(mut batches: Batches, branches: [mpsc::Sender<Message>; 2]) {
    while !branches.iter().all(mpsc::Sender::is_closed) {
        let message = batches.try_next().await;
        for branch in &branches {
            // A consumer that has had enough is no reason to stop the other.
            let _ = branch.send(message.clone()).await;
        }
        if !matches!(message, Ok(Some(_))) {
            break;
        }
    }
}

/// One consumer's view of the shared execution.
struct Branch {
    source: Dataset,
    schema: SchemaRef,
    /// Taken by the consumer's first pull.
    shared: Mutex<Option<mpsc::Receiver<Message>>>,
    wanted: Arc<Notify>,
}

impl Branch {
    fn new(source: &Dataset, wanted: &Arc<Notify>) -> (Arc<Self>, mpsc::Sender<Message>) {
        let (sender, receiver) = mpsc::channel(BATCHES_AHEAD);
        let (schema, shared) = (source.schema(), Mutex::new(Some(receiver)));
        (
            Arc::new(Self { source: source.clone(), schema, shared, wanted: Arc::clone(wanted) }),
            sender,
        )
    }

    async fn feed<T, C: Consumer<T>>(self: Arc<Self>, consumer: &C) -> Result<C::Output> {
        let output = consumer.accept(Arc::clone(&self).dataset()?.assume()).await;
        // Rows that this consumer never asked for must not hold the other back.
        self.shared.lock().take();
        output
    }

    fn dataset(self: Arc<Self>) -> Result<Dataset> {
        let source = self.source.clone();
        let table = Arc::new(StreamingTable::try_new(source.schema(), vec![self])?);
        let dataset =
            Dataset::from_table(&source.get_session().in_this_process(), "shared", table)?;
        Ok(match source.epoch() {
            Some(epoch) => dataset.with_epoch(epoch.clone()),
            None => dataset,
        })
    }
}

impl PartitionStream for Branch {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, _: Arc<TaskContext>) -> SendableRecordBatchStream {
        let batches = match self.shared.lock().take() {
            Some(receiver) => {
                self.wanted.notify_one();
                receive(receiver)
            }
            None => self.source.clone().batches(),
        };
        Box::pin(RecordBatchStreamAdapter::new(Arc::clone(&self.schema), batches.err_into()))
    }
}

fn receive(receiver: mpsc::Receiver<Message>) -> Batches {
    let next = async |mut receiver: mpsc::Receiver<Message>| {
        let message = receiver.recv().await.unwrap_or_else(|| {
            Err(Error::plan("a consumer in `Both` must take its rows before it returns"))
        });
        Ok(message?.map(|batch| (batch, receiver)))
    };
    stream::try_unfold(receiver, next).boxed()
}

impl fmt::Debug for Branch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Branch").finish_non_exhaustive()
    }
}
