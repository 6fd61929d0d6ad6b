//! Datasets into a buffer and out of it, for one run.

use std::collections::HashMap;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::streaming::StreamingTable;
use futures::{StreamExt, TryStreamExt};
use parking_lot::Mutex;
use purvey_consumers::PullDataset;
use purvey_core::stream::{StreamInfo, StreamTable};
use purvey_core::{Batches, BoxConsumer, Consumer, Dataset, Error, Result, Row, Session, batch_of};
use tokio::sync::OnceCell;

use super::notes::{self, EpochNote, Header, StreamHeader};
use super::source::{Epochs, Tap};
use super::{Buffer, BufferLog, no_rows};
use crate::graph::Graph;

pub(crate) struct Exchange {
    pub buffer: Arc<dyn Buffer>,
    pub run: String,
    graph: Arc<Graph>,
    session: Session,
    /// The stages that run in this process.
    tasks: Vec<usize>,
    channels: Vec<OnceCell<Arc<Channel>>>,
    /// The stages that have ended, which may be before the channel that they read is open.
    gone: Mutex<Vec<usize>>,
}

/// The log of one stage, and how far each of its readers is.
pub(crate) struct Channel {
    pub(super) stage: String,
    pub(super) name: String,
    pub(super) log: Arc<dyn BufferLog>,
    /// The first entry that each reader still needs. `None` if others may read the log later.
    needed: Option<Mutex<HashMap<usize, u64>>>,
}

impl Exchange {
    pub fn new(
        buffer: Arc<dyn Buffer>,
        run: String,
        graph: Arc<Graph>,
        session: Session,
        tasks: Vec<usize>,
    ) -> Self {
        let channels = graph.nodes.iter().map(|_| OnceCell::new()).collect();
        Self { buffer, run, graph, session, tasks, channels, gone: Mutex::default() }
    }

    pub async fn channel(&self, at: usize) -> Result<Arc<Channel>> {
        let open = async || -> Result<_> {
            let stage = self.graph.nodes[at].id.clone();
            let log = self.buffer.open(&self.session, &stage, &self.run).await?;
            let readers =
                self.tasks.iter().filter(|&&it| self.graph.nodes[it].inputs.contains(&at));
            let needed = readers.map(|&reader| (reader, 0)).collect();
            let needed = (!self.buffer.is_durable()).then(|| Mutex::new(needed));
            Ok(Arc::new(Channel { name: self.buffer.describe(&stage), stage, log, needed }))
        };
        let channel = self.channels[at].get_or_try_init(open).await?;
        self.gone.lock().iter().for_each(|&reader| channel.passed(reader, u64::MAX));
        Ok(Arc::clone(channel))
    }

    /// Notes that the stage `reader` has ended, so that no rows are kept for it.
    pub fn leave(&self, reader: usize) {
        self.gone.lock().push(reader);
        let inputs = self.graph.nodes[reader].inputs.iter();
        inputs.filter_map(|&at| self.channels[at].get()).for_each(|it| it.passed(reader, u64::MAX));
    }
}

impl Channel {
    pub(super) fn passed(&self, reader: usize, next_needed: u64) {
        let Some(needed) = &self.needed else { return };
        let mut needed = needed.lock();
        needed.entry(reader).and_modify(|first| *first = next_needed);
        self.log.release(needed.values().copied().min().unwrap_or(0));
    }

    async fn header(&self) -> Result<Option<Header>> {
        self.log.note(0).await?.map(|note| notes::read(&note, &self.name)).transpose()
    }

    /// Whether an earlier start of the stage has written all of its bounded data.
    pub async fn is_whole(&self) -> Result<bool> {
        Ok(self.header().await?.is_some_and(|header| header.stream.is_none()))
    }

    /// The stage's dataset, as soon as a stream has started or bounded data is all there.
    pub async fn read(self: Arc<Self>, reader: usize, session: &Session) -> Result<Dataset> {
        let Header { schema, stream } = loop {
            match self.header().await? {
                Some(header) => break header,
                None => self.log.wait(0).await,
            }
        };
        let name = self.stage.clone();
        let tap = Tap { channel: self, schema: Arc::clone(&schema), reader };
        match stream {
            Some(header) => StreamTable::new(Epochs { tap, header })?.dataset(session, &name),
            None => table(tap, session, &name),
        }
    }

    pub async fn write_bounded(&self, dataset: Dataset) -> Result<()> {
        let header = notes::write(&Header { schema: dataset.schema(), stream: None })?;
        self.log.append(0, header, rows_of(dataset)).await
    }

    /// The consumer that writes the stage's epochs.
    pub fn epoch_writer(self: Arc<Self>) -> BoxConsumer<Row> {
        BoxConsumer::new(EpochWriter(self))
    }
}

fn table(tap: Tap, session: &Session, name: &str) -> Result<Dataset> {
    let table = StreamingTable::try_new(Arc::clone(&tap.schema), vec![Arc::new(tap)])?;
    Dataset::from_table(session, name, Arc::new(table))
}

fn rows_of(dataset: Dataset) -> Batches {
    let schema = dataset.schema();
    conform(dataset.batches(), schema)
}

/// The batches of a plan may differ from its schema, and from each other, in what may be null.
pub(super) fn conform(rows: Batches, schema: SchemaRef) -> Batches {
    let conformed = rows.try_filter(|batch| std::future::ready(batch.num_rows() > 0));
    let conformed = conformed.map(move |batch| {
        let (_, columns, rows) = batch?.into_parts();
        batch_of(&schema, columns, rows)
    });
    conformed.boxed()
}

struct EpochWriter(Arc<Channel>);

#[async_trait]
impl Consumer<Row> for EpochWriter {
    type Output = ();

    async fn accept(&self, dataset: Dataset) -> Result<()> {
        let epoch = dataset.epoch().ok_or_else(|| Error::plan("these rows are not an epoch"))?;
        let note = EpochNote { watermarks: epoch.watermarks.clone(), is_last: epoch.is_last };
        let number = epoch.number + 1;
        self.0.log.append(number, notes::write(&note)?, rows_of(dataset)).await
    }

    async fn prepare(&self, stream: &StreamInfo) -> Result<()> {
        let StreamInfo { id, schema, output_mode, event_times, keys, is_finite, .. } =
            stream.clone();
        let ours = StreamHeader { id, output_mode, event_times, keys, is_finite };
        let ours = Header { schema, stream: Some(ours) };
        // Appending an epoch that is there does nothing, which is right only for the same stream.
        let problem = match self.0.header().await? {
            Some(theirs) if theirs == ours => return Ok(()),
            None if stream.next_epoch == 0 => {
                return self.0.log.append(0, notes::write(&ours)?, no_rows()).await;
            }
            None => "it has lost the epochs that the stage's checkpoint counts on",
            Some(_) => "it holds another stream, as the stage or its checkpoint has changed",
        };
        let message = format!("{problem}; start the pipeline again with a new run id");
        Err(Error::conflict(self.0.name.clone(), message))
    }
}
