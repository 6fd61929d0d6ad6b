//! The buffer that is a pair of Kafka topics for each stage.
//!
//! Rows go to partition 0 of the stage's topic, keyed by the attempt that wrote them. An entry is
//! there once a record in the topic of notes names that attempt and its offsets. So the rows of an
//! attempt that was killed are never read, and no transaction is needed.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::{AsArray, BinaryArray, RecordBatch};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::prelude::lit;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt, stream};
use purvey_consumers::WriteKafka;
use purvey_core::stream::{Epoch, OutputMode};
use purvey_core::{Batches, Consumer, Dataset, Error, Place, Result, Session};
use purvey_suppliers::kafka::client::{Cluster, Connection, Fetcher, Partition};
use serde::{Deserialize, Serialize};
use tokio::sync::Mutex;

use super::messages::Encoding;
use super::{Buffer, BufferLog, notes};

/// Keeps each stage's rows in the topic `PREFIX.ID`, and what it knows of them in
/// `PREFIX.ID.notes`. Both are created when they are missing, with one partition.
///
/// A stage that is killed and started again loses and repeats nothing for the stages that read it,
/// as long as the topic's retention keeps the rows. Other readers of the topic see each row at
/// least once.
#[derive(Clone, Debug)]
#[must_use]
pub struct KafkaBuffer {
    connection: Connection,
    prefix: String,
    encoding: Encoding,
}

impl KafkaBuffer {
    /// A buffer of Arrow IPC, in topics that start with a `prefix` that no other pipeline uses.
    pub fn new(brokers: impl Into<String>, prefix: impl Into<String>) -> Self {
        Self {
            connection: Connection::new(brokers),
            prefix: prefix.into(),
            encoding: Encoding::Arrow,
        }
    }

    /// Writes one JSON object for each row, which other programs can read too.
    pub fn json(self) -> Self {
        Self { encoding: Encoding::Json, ..self }
    }

    /// Sets a property of librdkafka.
    pub fn property(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.connection.properties.insert(name.into(), value.into());
        self
    }

    async fn topic(
        &self,
        cluster: &Cluster,
        name: String,
        settings: &[(&str, &str)],
    ) -> Result<Topic> {
        cluster.create_topic(&name, 1, settings).await?;
        let write =
            WriteKafka::new(&self.connection.brokers, &name).raw().key("key").partition("part");
        let properties = self.connection.properties.iter();
        Ok(Topic {
            write: properties.fold(write, |write, (name, value)| write.property(name, value)),
            fetcher: Mutex::new(Fetcher::new(cluster)),
            partition: Partition::new(name, 0),
            cluster: cluster.clone(),
        })
    }
}

#[async_trait]
impl Buffer for KafkaBuffer {
    fn describe(&self, stage: &str) -> String {
        format!("topic {}.{stage}", self.prefix)
    }

    fn is_durable(&self) -> bool {
        true
    }

    async fn open(&self, session: &Session, stage: &str, run: &str) -> Result<Arc<dyn BufferLog>> {
        let (cluster, name) =
            (Cluster::connect(&self.connection).await?, format!("{}.{stage}", self.prefix));
        // Compaction would keep only the last record of each attempt.
        let kept = [("cleanup.policy", "delete"), ("retention.ms", "-1")];
        let (notes, rows) = futures::try_join!(
            self.topic(&cluster, format!("{name}.notes"), &kept),
            self.topic(&cluster, name, &kept[..1]),
        )?;
        let (session, run, encoding) = (session.clone(), run.to_owned(), self.encoding);
        Ok(Arc::new(KafkaLog { session, run, encoding, notes, rows, index: Mutex::default() }))
    }
}

struct Topic {
    cluster: Cluster,
    partition: Partition,
    write: WriteKafka,
    fetcher: Mutex<Fetcher>,
}

impl Topic {
    async fn end(&self) -> Result<i64> {
        Ok(self.cluster.extent(&self.partition).await?.end)
    }

    /// Sends `values`, and waits until the brokers have them.
    async fn send(&self, session: &Session, key: &str, values: BinaryArray) -> Result<u64> {
        let batch = RecordBatch::try_from_iter([("value", Arc::new(values) as _)])?;
        let records = Dataset::from_batches(session, batch.schema(), vec![batch])?;
        let records = records.with_column("key", lit(key))?.with_column("part", lit(0))?;
        // The writer keeps its connection between epochs, and opens one for each other dataset.
        self.write.accept(records.with_epoch(Epoch::new("buffer", 0, OutputMode::Append))).await
    }

    /// The values of the records at `offsets` that have this key.
    async fn values(&self, key: &str, offsets: Range<i64>) -> Result<Values> {
        let records = self.fetcher.lock().await.read_raw(&self.partition, offsets).await?;
        let key = key.as_bytes().to_vec();
        let values = records.map_ok(move |batch| {
            let column = |name| batch.column_by_name(name).and_then(|it| it.as_binary_opt::<i32>());
            let pairs =
                column("key").into_iter().flatten().zip(column("value").into_iter().flatten());
            pairs
                .filter(|(own, _)| *own == Some(&key))
                .filter_map(|(_, it)| Some(it?.to_vec()))
                .collect()
        });
        Ok(values.boxed())
    }
}

type Values = BoxStream<'static, Result<Vec<Vec<u8>>>>;

struct KafkaLog {
    session: Session,
    run: String,
    encoding: Encoding,
    notes: Topic,
    rows: Topic,
    index: Mutex<Index>,
}

/// The run's entries, as far as the topic of notes has been read.
#[derive(Default)]
struct Index {
    read_to: i64,
    entries: HashMap<u64, Entry>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Entry {
    number: u64,
    note: String,
    attempt: String,
    offsets: Range<i64>,
    records: u64,
    encoding: Encoding,
}

impl KafkaLog {
    async fn entry(&self, number: u64) -> Result<Option<Entry>> {
        let mut index = self.index.lock().await;
        if !index.entries.contains_key(&number) {
            let end = self.notes.end().await?;
            let mut values = self.notes.values(&self.run, index.read_to..end).await?;
            while let Some(some) = values.try_next().await? {
                for value in some {
                    let entry: Entry = notes::read(&value, &self.notes.partition.to_string())?;
                    index.entries.entry(entry.number).or_insert(entry);
                }
            }
            index.read_to = end;
        }
        Ok(index.entries.get(&number).cloned())
    }
}

#[async_trait]
impl BufferLog for KafkaLog {
    async fn append(&self, number: u64, note: String, rows: Batches) -> Result<()> {
        if self.entry(number).await?.is_some() {
            return Ok(());
        }
        let (attempt, encoding) = (uuid::Uuid::new_v4().simple().to_string(), self.encoding);
        let (start, mut records) = (self.rows.end().await?, 0);
        let mut messages = encoding.encode(rows);
        while let Some(values) = messages.try_next().await? {
            records += self.rows.send(&self.session, &attempt, values).await?;
        }
        let offsets = start..if records == 0 { start } else { self.rows.end().await? };
        let entry = notes::write(&Entry { number, note, attempt, offsets, records, encoding })?;
        let entry = BinaryArray::from_iter_values([entry]);
        self.notes.send(&self.session, &self.run, entry).await.map(drop)
    }

    async fn note(&self, number: u64) -> Result<Option<String>> {
        Ok(self.entry(number).await?.map(|entry| entry.note))
    }

    async fn rows(&self, number: u64, schema: SchemaRef) -> Result<Batches> {
        let name = self.rows.partition.to_string();
        let message = format!("rows of entry {number} are gone; start again with a new run id");
        let gone = Error::data(Place::source(&name), message);
        let entry = self.entry(number).await?.ok_or_else(|| gone.clone())?;
        let values = self.rows.values(&entry.attempt, entry.offsets).await?;
        let counted =
            stream::try_unfold((values, 0, gone), move |(mut values, found, gone)| async move {
                match values.try_next().await? {
                    Some(some) => {
                        let found = found + some.len() as u64;
                        Ok(Some((some, (values, found, gone))))
                    }
                    None if found == entry.records => Ok(None),
                    None => Err(gone),
                }
            });
        Ok(entry.encoding.decode(counted.boxed(), schema, name))
    }
}
