//! A stream whose rows a test gives.

use std::fmt;
use std::marker::PhantomData;
use std::ops::Range;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use purvey_core::record::own_schema_of;
use purvey_core::stream::StreamTable;
use tokio::sync::watch;

use super::law::Trial;
use crate::stream::{Part, ReadContext, ReadStatus, StreamReader, StreamSource};
use crate::{Columns, Dataset, Error, Record, Result, Row, Session, Supplier, record};

/// A stream of the records that a test adds. It keeps them all, so any query can read it again.
///
/// An epoch takes all that was added since the last. Clones are one stream. To a query it is
/// endless, so what is refused on a real stream is refused here, even if the test will
/// [`end`](Self::end) it.
pub struct TestStream<T = Row> {
    tape: Result<Tape>,
    record: PhantomData<fn(T)>,
}

/// The rows of a test stream.
#[derive(Clone)]
pub(super) struct Tape {
    pub schema: SchemaRef,
    pub contents: Arc<watch::Sender<Contents>>,
}

#[derive(Default)]
pub(super) struct Contents {
    pub batches: Vec<RecordBatch>,
    pub ended: bool,
}

impl<T: Record> TestStream<T> {
    /// A stream with no records yet.
    pub fn new() -> Self {
        let no_columns = || Error::schema("`Row` has no columns; use `TestStream::with_schema`");
        let schema = own_schema_of::<T>().and_then(|schema| schema.ok_or_else(no_columns));
        Self { tape: schema.map(Tape::new), record: PhantomData }
    }

    /// A stream that starts with these records.
    pub fn of(records: impl IntoIterator<Item = T>) -> Self {
        let stream = Self::new();
        match stream.add(records) {
            Ok(()) => stream,
            Err(why) => Self { tape: Err(why), record: PhantomData },
        }
    }

    /// Adds records.
    pub fn add(&self, records: impl IntoIterator<Item = T>) -> Result<()> {
        let records: Vec<T> = records.into_iter().collect();
        self.add_batch(record::to_batch(&records, &self.tape.clone()?.schema)?)
    }

    /// Adds rows that have the stream's columns, which are matched by name.
    pub fn add_batch(&self, mut rows: RecordBatch) -> Result<()> {
        let tape = self.tape.clone()?;
        if *rows.schema_ref() != tape.schema {
            rows = record::to_batch(&record::from_batch::<Row>(&rows)?, &tape.schema)?;
        }
        if tape.contents.borrow().ended && rows.num_rows() > 0 {
            return Err(Error::plan("the test stream has ended"));
        }
        tape.add(rows);
        Ok(())
    }

    /// Ends the stream, which closes all of its windows in the next epoch.
    pub fn end(&self) {
        self.tape.iter().for_each(Tape::end);
    }
}

impl TestStream {
    /// A stream of rows with these columns.
    pub fn with_schema(schema: impl Into<Columns>) -> Self {
        Self { tape: schema.into().into_schema().map(Tape::new), record: PhantomData }
    }
}

#[async_trait]
impl<T: Record> Supplier for TestStream<T> {
    type Record = T;

    async fn get(&self, session: &Session) -> Result<Dataset<T>> {
        let tape = self.tape.clone()?;
        let dataset = match session.extension::<Trial>() {
            Some(trial) => trial.stand_in(session, &tape),
            None => tape.dataset(session),
        };
        Ok(dataset?.assume())
    }
}

impl Tape {
    pub fn new(schema: SchemaRef) -> Self {
        Self { schema, contents: Arc::default() }
    }

    pub fn add(&self, rows: RecordBatch) {
        if rows.num_rows() > 0 {
            self.contents.send_modify(|contents| contents.batches.push(rows));
        }
    }

    pub fn end(&self) {
        self.contents.send_modify(|contents| contents.ended = true);
    }

    pub fn dataset(self, session: &Session) -> Result<Dataset> {
        StreamTable::new(self)?.dataset(session, "stream")
    }
}

#[async_trait]
impl StreamSource for Tape {
    type Reader = Reader;

    fn name(&self) -> String {
        "a test stream".into()
    }

    fn schema(&self) -> Result<SchemaRef> {
        Ok(Arc::clone(&self.schema))
    }

    async fn open(&self, _: ReadContext, position: Option<usize>) -> Result<Reader> {
        let next = position.unwrap_or(0);
        Ok(Reader { contents: Arc::clone(&self.contents), next, seen: next })
    }

    fn is_same(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.contents, &other.contents)
    }
}

/// Positions and ranges count batches.
pub(super) struct Reader {
    contents: Arc<watch::Sender<Contents>>,
    next: usize,
    seen: usize,
}

#[async_trait]
impl StreamReader for Reader {
    type Position = usize;
    type Range = Range<usize>;

    async fn look(&mut self) -> Result<()> {
        self.seen = self.contents.borrow().batches.len();
        Ok(())
    }

    async fn next(&mut self) -> Result<Option<Range<usize>>> {
        Ok((self.next < self.seen).then_some(self.next..self.seen))
    }

    fn advance(&mut self, range: &Range<usize>) {
        self.next = range.end;
    }

    fn position(&self) -> usize {
        self.next
    }

    async fn read(&mut self, range: &Range<usize>) -> Result<Vec<Part>> {
        let contents = self.contents.borrow();
        let batches = contents.batches.get(range.clone());
        let batches =
            batches.ok_or_else(|| Error::plan("the checkpoint is of another test stream"))?;
        Ok(batches.iter().map(|batch| Part::of([batch.clone()])).collect())
    }

    fn status(&self) -> ReadStatus {
        let (contents, mut status) = (self.contents.borrow(), ReadStatus::default());
        let unread = contents.batches.get(self.next..).unwrap_or_default();
        status.backlog = unread.iter().map(|batch| batch.num_rows() as u64).sum();
        status.ended = contents.ended && unread.is_empty();
        status
    }

    async fn wait(&mut self) {
        let has_news = |contents: &Contents| contents.ended || contents.batches.len() > self.next;
        let _ = self.contents.subscribe().wait_for(has_news).await;
    }
}

impl<T: Record> Default for TestStream<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> Clone for TestStream<T> {
    fn clone(&self) -> Self {
        Self { tape: self.tape.clone(), record: PhantomData }
    }
}

impl<T> fmt::Debug for TestStream<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TestStream").finish_non_exhaustive()
    }
}
