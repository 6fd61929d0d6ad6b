//! A stream of the records that a program pushes.

mod log;
mod queue;
mod source;

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use purvey_core::stream::StreamTable;
use purvey_core::{Dataset, Error, Record, Result, Session, Supplier, record};

use queue::Queue;
use source::Source;

const DEFAULT_CAPACITY: usize = 65_536;

/// A stream of the records that a program pushes. Clones are one feed, which one query reads.
///
/// Under a checkpoint, a push returns only when its records are in the checkpoint, so they come
/// out even if the process is killed right then. Start the query first: until then the feed knows
/// no checkpoint, and can only hold the records in memory.
pub struct Feed<T> {
    queue: Arc<Queue>,
    record: PhantomData<fn(T)>,
}

impl<T: Record> Feed<T> {
    /// A feed with room for 65,536 records.
    pub fn new() -> Self {
        Self::with_capacity(DEFAULT_CAPACITY)
    }

    /// A feed whose pushes wait while this many records are not yet committed.
    pub fn with_capacity(records: usize) -> Self {
        Self { queue: Arc::new(Queue::new(records.max(1))), record: PhantomData }
    }

    /// Adds records to the stream, all in one epoch. It waits while the feed is full.
    ///
    /// It fails if the feed is closed, or if its query has stopped. If it fails because the
    /// checkpoint could not be written, the records may still come out after a restart.
    pub fn push<I: IntoIterator<Item = T>>(
        &self,
        records: I,
    ) -> impl Future<Output = Result<()>> + Send + use<T, I> {
        let records: Vec<T> = records.into_iter().collect();
        let batch = columns::<T>().and_then(|schema| record::to_batch(&records, &schema));
        let queue = Arc::clone(&self.queue);
        async move {
            let batch = batch?;
            if batch.num_rows() == 0 { Ok(()) } else { queue.add(Some(batch)).await }
        }
    }

    /// Ends the stream after the records that were pushed, which closes all of its windows.
    pub async fn close(&self) -> Result<()> {
        Arc::clone(&self.queue).add(None).await
    }
}

fn columns<T: Record>() -> Result<SchemaRef> {
    record::own_schema_of::<T>()?.ok_or_else(|| {
        Error::schema(
            "a feed's columns come from its record type, and `Row` has none; use a struct",
        )
    })
}

#[async_trait]
impl<T: Record> Supplier for Feed<T> {
    type Record = T;

    async fn get(&self, session: &Session) -> Result<Dataset<T>> {
        let source = Source { queue: Arc::clone(&self.queue), schema: columns::<T>()? };
        Ok(StreamTable::new(source)?.dataset(session, "feed")?.assume())
    }
}

impl<T: Record> Default for Feed<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> Clone for Feed<T> {
    fn clone(&self) -> Self {
        Self { queue: Arc::clone(&self.queue), record: PhantomData }
    }
}

impl<T> fmt::Debug for Feed<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Feed").finish_non_exhaustive()
    }
}
