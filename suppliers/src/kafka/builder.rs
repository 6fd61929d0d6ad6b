//! One method for each option.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use purvey_core::{BoxError, Record};
use purvey_formats::{Format, ReadOptions};

use super::decode::{ByRecord, Own};
use super::options::{Options, Value};
use super::{Decode, Kafka, Position};
use crate::read_options::{read_options, record_options};

impl<T> Kafka<T> {
    /// Decodes each value as one JSON object. The record type gives the columns; with
    /// [`Row`](purvey_core::Row), a [schema](Self::schema) does.
    pub fn json<U: Record>(self) -> Kafka<U> {
        Kafka::of(self.format(Format::Json).options)
    }

    /// Decodes each value as one line of CSV, whose fields bind by position.
    pub fn csv<U: Record>(self) -> Kafka<U> {
        Kafka::of(self.format(Format::Csv).options)
    }

    /// Decodes each value as text, in one column, `value`.
    pub fn text(self) -> Kafka {
        Kafka::of(self.format(Format::Text).options)
    }

    /// Decodes each value as JSON, CSV or text.
    #[doc(hidden)]
    pub fn format(self, format: Format) -> Self {
        self.with(|options| options.value = Value::Format(format))
    }

    /// Decodes the values with a decoder of your own, many at a time.
    pub fn decoder(self, decoder: impl Decode) -> Kafka {
        Kafka::of(Options { value: Value::Own(Own(Arc::new(decoder))), ..self.options })
    }

    /// Decodes each value with a function of your own. A value that it fails on is a bad row.
    pub fn decode_with<U: Record, E: Into<BoxError>>(
        self,
        decode: impl Fn(&[u8]) -> Result<U, E> + Send + Sync + 'static,
    ) -> Kafka<U> {
        let decode = move |value: &[u8]| decode(value).map_err(Into::into);
        Kafka::of(self.decoder(ByRecord(Box::new(decode))).options)
    }

    /// Declares the columns of JSON or CSV, as in `id bigint not null, ts timestamp`.
    pub fn schema(self, schema: impl Into<String>) -> Self {
        self.with(|options| options.schema = Some(schema.into()))
    }

    /// Keeps these raw columns beside the decoded ones.
    ///
    /// If the schema or the record type has a column of that name, it is filled from the raw one,
    /// and not from the value. So a field `key: String` gets the key as text.
    pub fn keep(self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        columns.into_iter().map(Into::into).fold(self, |all, name| all.keep_as(name.clone(), name))
    }

    /// Keeps the raw `column` under another name.
    pub fn keep_as(self, column: impl Into<String>, name: impl Into<String>) -> Self {
        self.with(|options| options.keep.push((column.into(), name.into())))
    }

    /// Sets all options of reading at once, as a plan file has them.
    #[doc(hidden)]
    pub fn read_options(self, read: ReadOptions) -> Self {
        self.with(|options| options.read = read)
    }

    record_options!();

    /// Skips bad records and writes them to `folder`, as JSON lines with `file` (the topic,
    /// partition and offset), `text` and `reason`.
    pub fn rejects(self, folder: impl AsRef<Path>) -> Self {
        self.with(|options| options.rejects = Some(folder.as_ref().to_string_lossy().into()))
    }

    /// Where to start: at the earliest offsets by default. A checkpoint always wins.
    pub fn start(self, start: Position) -> Self {
        self.with(|options| options.start = start)
    }

    /// Makes a bounded dataset of the records before `end`, which is looked up at each pull.
    pub fn end(self, end: Position) -> Self {
        self.with(|options| options.end = Some(end))
    }

    /// Makes a bounded dataset of the records that are there when it is pulled.
    pub fn bounded(self) -> Self {
        self.end(Position::Latest)
    }

    /// The consumer group of [`Position::Committed`], to which a stream also commits its offsets
    /// after each epoch. The group is not joined: this supplier reads every partition.
    pub fn group(self, id: impl Into<String>) -> Self {
        self.with(|options| options.group = Some(id.into()))
    }

    /// Goes on with what is there when offsets were lost to retention, or a topic was made anew.
    /// By default that is an error.
    pub fn skip_lost(self, skip_lost: bool) -> Self {
        self.with(|options| options.skip_lost = skip_lost)
    }

    /// The most records that one epoch of a stream takes.
    pub fn max_records(self, records: u64) -> Self {
        self.with(|options| options.max_records = Some(records))
    }

    /// About how much data one epoch of a stream takes, judging by the one before: 64 MiB by
    /// default.
    pub fn max_bytes(self, bytes: u64) -> Self {
        self.with(|options| options.max_bytes = Some(bytes))
    }

    /// How often a stream asks for new partitions and topics: every 5 seconds by default.
    pub fn discover_every(self, interval: Duration) -> Self {
        self.with(|options| options.discover_every = Some(interval))
    }

    /// How long the brokers may fail to answer before that is an error: 30 seconds by default.
    pub fn timeout(self, timeout: Duration) -> Self {
        self.with(|options| options.connection.timeout = timeout)
    }

    /// Sets a property of librdkafka, such as `security.protocol`. One that would break a
    /// guarantee is refused by `get`.
    pub fn property(self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.with(|options| drop(options.connection.properties.insert(name.into(), value.into())))
    }

    fn with(mut self, change: impl FnOnce(&mut Options)) -> Self {
        change(&mut self.options);
        self
    }
}
