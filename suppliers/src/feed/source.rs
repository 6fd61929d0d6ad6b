//! A feed as a stream's source. Positions and ranges count pushes.

use std::ops::Range;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::BatchCoalescer;
use datafusion::arrow::datatypes::SchemaRef;
use purvey_core::stream::{Part, ReadContext, ReadStatus, StreamReader, StreamSource};
use purvey_core::{Error, Result};
use purvey_storage::Location;

use super::queue::{Phase, Queue, rows_in};

pub(super) struct Source {
    pub queue: Arc<Queue>,
    pub schema: SchemaRef,
}

#[async_trait]
impl StreamSource for Source {
    type Reader = Reader;

    fn name(&self) -> String {
        "a feed".into()
    }

    fn schema(&self) -> Result<SchemaRef> {
        Ok(Arc::clone(&self.schema))
    }

    async fn open(&self, context: ReadContext, position: Option<u64>) -> Result<Reader> {
        let folder = context.folder.map(|url| Location::from_url(&context.session, &url));
        self.queue.attach(folder.transpose()?).await?;
        let next = position.unwrap_or(self.queue.state.borrow().first);
        let batch_size = context.session.state().config().batch_size().max(1);
        Ok(Reader { queue: Arc::clone(&self.queue), next, seen: next, batch_size })
    }

    fn is_same(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.queue, &other.queue)
    }
}

pub(super) struct Reader {
    queue: Arc<Queue>,
    next: u64,
    /// How many pushes there were at the last look.
    seen: u64,
    batch_size: usize,
}

impl Reader {
    async fn missing(&self, number: u64) -> Error {
        match &*self.queue.log.lock().await {
            Some(log) => log.damaged(number),
            None => Error::plan(format!("the feed no longer holds push {number}")),
        }
    }

    /// Many pushes are of one record, and each batch costs the query some fixed time.
    fn coalesced(&self, batches: Vec<RecordBatch>) -> Result<Vec<RecordBatch>> {
        let [first, _, ..] = &batches[..] else { return Ok(batches) };
        if batches.iter().any(|batch| batch.schema_ref() != first.schema_ref()) {
            return Ok(batches);
        }
        let mut coalescer = BatchCoalescer::new(first.schema(), self.batch_size);
        batches.into_iter().try_for_each(|batch| coalescer.push_batch(batch))?;
        coalescer.finish_buffered_batch()?;
        Ok(std::iter::from_fn(|| coalescer.next_completed_batch()).collect())
    }
}

#[async_trait]
impl StreamReader for Reader {
    type Position = u64;
    type Range = Range<u64>;

    async fn look(&mut self) -> Result<()> {
        self.seen = self.queue.state.borrow().end();
        if self.seen < self.next { Err(self.missing(self.seen).await) } else { Ok(()) }
    }

    async fn next(&mut self) -> Result<Option<Range<u64>>> {
        Ok((self.next < self.seen).then_some(self.next..self.seen))
    }

    fn advance(&mut self, range: &Range<u64>) {
        self.next = range.end;
    }

    fn position(&self) -> u64 {
        self.next
    }

    async fn read(&mut self, range: &Range<u64>) -> Result<Vec<Part>> {
        let pushes: Result<Vec<_>, u64> = {
            let state = self.queue.state.borrow();
            let push = |number: u64| state.pushes.get(number.checked_sub(state.first)? as usize);
            range.clone().map(|number| push(number).cloned().ok_or(number)).collect()
        };
        match pushes {
            Ok(pushes) => {
                Ok(vec![Part::of(self.coalesced(pushes.into_iter().flatten().collect())?)])
            }
            Err(number) => Err(self.missing(number).await),
        }
    }

    fn status(&self) -> ReadStatus {
        let (state, mut status) = (self.queue.state.borrow(), ReadStatus::default());
        let unread = state.pushes.iter().skip(self.next.saturating_sub(state.first) as usize);
        status.backlog = unread.map(rows_in).sum::<usize>() as u64;
        status.ended = state.is_closed && self.next >= state.end();
        status
    }

    async fn committed(&mut self, range: &Range<u64>) -> Result<()> {
        let mut log = self.queue.log.lock().await;
        let end = self.queue.state.borrow().end();
        // Otherwise new pushes would get numbers that count as read.
        if end < range.end {
            drop(log);
            return Err(self.missing(end).await);
        }
        self.queue.state.send_modify(|state| state.drop_before(range.end));
        match &mut *log {
            Some(log) => log.forget_before(range.end).await,
            None => Ok(()),
        }
    }

    async fn wait(&mut self) {
        let _ = self.queue.state.subscribe().wait_for(|state| state.end() > self.next).await;
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        self.queue.state.send_modify(|state| state.phase = Phase::Stopped);
    }
}
