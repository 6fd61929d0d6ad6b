//! Writing rows to Kafka.

mod layout;
mod marker;
mod producer;
mod records;
mod writer;

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use parking_lot::Mutex;
use purvey_core::stream::StreamInfo;
use purvey_core::{Consumer, Dataset, Error, Result};
use purvey_formats::Format;
use purvey_suppliers::kafka::client::{Connection, check_topic};

use crate::PullDataset;
use crate::pull::refuse_endless;
use layout::{Layout, Roles};
use writer::Writer;

const DEFAULT_MARKER_TOPIC: &str = "purvey-epochs";

/// Writes each row as a record of a Kafka topic, and gives how many it wrote.
///
/// It returns once the brokers have acknowledged every record, so a stream writes each row at least
/// once; see [`exactly_once`](Self::exactly_once). A key goes to the partition that the Java client
/// would choose, and the rows of one key keep their order. The topic must exist.
///
/// ```
/// # use purvey_consumers::WriteKafka;
/// let revenue = WriteKafka::new("localhost:9092", "revenue").json().key("region");
/// let copy = WriteKafka::new("localhost:9092", "copy").raw().key("key").headers(["headers"]);
/// ```
#[derive(Clone)]
#[must_use]
pub struct WriteKafka {
    settings: Settings,
    /// The writer of each stream, between its epochs. One that fails is not put back.
    writers: Arc<Mutex<HashMap<String, Writer>>>,
}

#[derive(Clone, Debug)]
struct Settings {
    connection: Connection,
    topic: String,
    roles: Roles,
    exactly_once: bool,
    marker_topic: Option<String>,
}

impl WriteKafka {
    /// Writes JSON to `topic`. `brokers` has one or more `host:port`, with commas between them.
    pub fn new(brokers: impl Into<String>, topic: impl Into<String>) -> Self {
        let settings = Settings {
            connection: Connection::new(brokers),
            topic: topic.into(),
            roles: Roles { format: Some(Format::Json), ..Roles::default() },
            exactly_once: false,
            marker_topic: None,
        };
        Self { settings, writers: Arc::default() }
    }

    /// Makes each value a JSON object of all columns but those for headers, topic and partition.
    pub fn json(self) -> Self {
        self.format(Format::Json)
    }

    /// Makes each value one line of CSV, of the same columns as [`json`](Self::json).
    pub fn csv(self) -> Self {
        self.format(Format::Csv)
    }

    /// Makes each value the text of one column: `value`, or else the only one that has no other
    /// use. A null is a tombstone.
    pub fn text(self) -> Self {
        self.format(Format::Text)
    }

    /// Like [`text`](Self::text), for a column of bytes or of text, which is sent as it is.
    pub fn raw(self) -> Self {
        self.with(|settings| settings.roles.format = None)
    }

    /// Writes the values as JSON, CSV or text.
    #[doc(hidden)]
    pub fn format(self, format: Format) -> Self {
        self.with(|settings| settings.roles.format = Some(format))
    }

    /// Makes the value of just these columns.
    pub fn columns(self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let columns = columns.into_iter().map(Into::into).collect();
        self.with(|settings| settings.roles.value = Some(columns))
    }

    /// Takes the key from `column`: bytes as they are, and anything else as text.
    pub fn key(self, column: impl Into<String>) -> Self {
        self.with(|settings| settings.roles.key = Some(column.into()))
    }

    /// Takes headers from these columns. A map, or a list of `key` and `value` as Kafka is read,
    /// gives one for each entry. Any other column gives one with its own name, unless it is null.
    pub fn headers(self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.with(|settings| settings.roles.headers.extend(columns.into_iter().map(Into::into)))
    }

    /// Takes the timestamp from `column`, cut to milliseconds. A null is the time of writing.
    pub fn timestamp(self, column: impl Into<String>) -> Self {
        self.with(|settings| settings.roles.timestamp = Some(column.into()))
    }

    /// Takes the topic from `column`. A null is the topic that was given to [`new`](Self::new).
    pub fn topic_column(self, column: impl Into<String>) -> Self {
        self.with(|settings| settings.roles.topic = Some(column.into()))
    }

    /// Takes the partition's number from `column`. A null leaves it to the key.
    pub fn partition(self, column: impl Into<String>) -> Self {
        self.with(|settings| settings.roles.partition = Some(column.into()))
    }

    /// Writes each epoch in one transaction, with a marker by which it is known if it comes again.
    /// Readers of committed data then see each row once. Bounded data is one transaction.
    pub fn exactly_once(self, exactly_once: bool) -> Self {
        self.with(|settings| settings.exactly_once = exactly_once)
    }

    /// The topic of the markers of [`exactly_once`](Self::exactly_once): `purvey-epochs` by
    /// default. It is created, compacted, if it is missing.
    pub fn marker_topic(self, topic: impl Into<String>) -> Self {
        self.with(|settings| settings.marker_topic = Some(topic.into()))
    }

    /// How long a record may go unacknowledged before that is an error: 30 seconds by default.
    pub fn timeout(self, timeout: Duration) -> Self {
        self.with(|settings| settings.connection.timeout = timeout)
    }

    /// Sets a property of librdkafka, such as `compression.type`. One that would break a guarantee
    /// is refused.
    pub fn property(self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.with(|settings| drop(settings.connection.properties.insert(name.into(), value.into())))
    }

    /// Refuses what the settings and these columns would make the write refuse, with no I/O.
    #[doc(hidden)]
    pub fn check(&self, schema: &SchemaRef) -> Result<()> {
        self.settings.check()?;
        Layout::new(&self.settings.roles, schema).map(drop)
    }

    fn with(self, change: impl FnOnce(&mut Settings)) -> Self {
        let mut settings = self.settings;
        change(&mut settings);
        Self { settings, writers: Arc::default() }
    }

    async fn write(&self, dataset: Dataset) -> Result<u64> {
        refuse_endless(&dataset, "WriteKafka")?;
        let layout = Layout::new(&self.settings.roles, &dataset.schema())?;
        let epoch = dataset.epoch().cloned();
        let stream = epoch.as_ref().map(|epoch| epoch.stream_id.as_str());
        let resting = stream.and_then(|id| self.writers.lock().remove(id));
        let mut writer = match resting {
            Some(writer) => writer,
            None => Writer::open(&self.settings, stream).await?,
        };
        let number = epoch.as_ref().map(|epoch| epoch.number);
        let written = writer.write(&layout, dataset.batches(), number).await?;
        if let Some(epoch) = epoch.filter(|epoch| !epoch.is_last) {
            self.writers.lock().insert(epoch.stream_id, writer);
        }
        Ok(written)
    }
}

impl Settings {
    fn check(&self) -> Result<()> {
        self.connection.check(producer::FIXED)?;
        check_topic("topic", &self.topic)?;
        check_topic("marker_topic", self.marker_topic())?;
        if self.marker_topic.is_some() && !self.exactly_once {
            return Err(Error::setting("marker_topic", "applies only with `exactly_once`"));
        }
        if self.exactly_once && self.marker_topic() == self.topic {
            return Err(Error::setting("marker_topic", "must differ from `topic`"));
        }
        Ok(())
    }

    fn marker_topic(&self) -> &str {
        self.marker_topic.as_deref().unwrap_or(DEFAULT_MARKER_TOPIC)
    }
}

#[async_trait]
impl<T: 'static> Consumer<T> for WriteKafka {
    type Output = u64;

    async fn accept(&self, dataset: Dataset<T>) -> Result<u64> {
        self.write(dataset.untyped()).await
    }

    async fn prepare(&self, stream: &StreamInfo) -> Result<()> {
        Layout::new(&self.settings.roles, &stream.schema)?;
        let writer = Writer::open(&self.settings, Some(&stream.id)).await?;
        writer.refuse_if_past(stream.next_epoch)?;
        self.writers.lock().insert(stream.id.clone(), writer);
        Ok(())
    }
}

impl fmt::Debug for WriteKafka {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("WriteKafka").field(&self.settings).finish()
    }
}
