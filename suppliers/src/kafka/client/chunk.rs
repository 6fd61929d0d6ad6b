//! Records of one partition, gathered into the raw columns.

use std::iter::repeat_n;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use datafusion::arrow::array::{
    ArrayRef, BinaryArray, BinaryBuilder, Int32Array, Int64Array, ListArray, RecordBatch,
    StringArray, StringBuilder, StructArray, TimestampMicrosecondArray,
    TimestampMicrosecondBuilder,
};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::datatypes::Schema;
use itertools::Itertools;
use purvey_core::{Error, Place, Result, schema};
use rdkafka::Message;
use rdkafka::message::Headers;

use super::raw::{header, header_fields};
use super::{Partition, Raw};

const CHUNK_ROWS: usize = 8192;
const CHUNK_BYTES: usize = 4 << 20;

/// The columns that chunks hold.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Shape([bool; Raw::ALL.len()]);

impl Shape {
    pub fn of(columns: impl IntoIterator<Item = Raw>) -> Self {
        let mut shape = Self::default();
        columns.into_iter().for_each(|column| shape.0[column as usize] = true);
        shape
    }

    fn has(self, column: Raw) -> bool {
        self.0[column as usize]
    }
}

/// Some records in the order of their offsets. A column that is not in the shape is empty.
pub(crate) struct Chunk {
    pub partition: Partition,
    pub offsets: Int64Array,
    pub keys: BinaryArray,
    pub values: BinaryArray,
    pub timestamps: TimestampMicrosecondArray,
    headers: ListArray,
    /// The size of all keys and values, and of the headers that were gathered.
    pub bytes: usize,
}

impl Chunk {
    pub fn rows(&self) -> usize {
        self.offsets.len()
    }

    pub fn column(&self, column: Raw) -> ArrayRef {
        let Partition { topic, number } = &self.partition;
        match column {
            Raw::Key => Arc::new(self.keys.clone()),
            Raw::Value => Arc::new(self.values.clone()),
            Raw::Topic => Arc::new(StringArray::from_iter_values(repeat_n(topic, self.rows()))),
            Raw::Partition => Arc::new(Int32Array::from_value(*number, self.rows())),
            Raw::Offset => Arc::new(self.offsets.clone()),
            Raw::Timestamp => Arc::new(self.timestamps.clone()),
            Raw::Headers => Arc::new(self.headers.clone()),
        }
    }

    pub fn to_batch(&self) -> Result<RecordBatch> {
        let schema = Arc::new(Schema::new(Raw::ALL.map(Raw::field).to_vec()));
        Ok(RecordBatch::try_new(schema, Raw::ALL.map(|raw| self.column(raw)).to_vec())?)
    }
}

/// A chunk in the making.
pub(super) struct Gatherer {
    partition: Partition,
    shape: Shape,
    offsets: Vec<i64>,
    keys: BinaryBuilder,
    values: BinaryBuilder,
    timestamps: TimestampMicrosecondBuilder,
    header_counts: Vec<usize>,
    header_keys: StringBuilder,
    header_values: BinaryBuilder,
    bytes: usize,
}

impl Gatherer {
    pub fn new(partition: Partition, shape: Shape) -> Self {
        Self {
            partition,
            shape,
            offsets: Vec::new(),
            keys: BinaryBuilder::with_capacity(0, 0),
            values: BinaryBuilder::with_capacity(0, 0),
            timestamps: TimestampMicrosecondBuilder::with_capacity(0)
                .with_data_type(schema::instant()),
            header_counts: Vec::new(),
            header_keys: StringBuilder::with_capacity(0, 0),
            header_values: BinaryBuilder::with_capacity(0, 0),
            bytes: 0,
        }
    }

    pub fn is_full(&self) -> bool {
        self.offsets.len() >= CHUNK_ROWS || self.bytes >= CHUNK_BYTES
    }

    pub fn push(&mut self, record: &impl Message) -> Result<()> {
        let (key, value) = (record.key(), record.payload());
        self.bytes += key.map_or(0, <[u8]>::len) + value.map_or(0, <[u8]>::len);
        self.offsets.push(record.offset());
        if self.shape.has(Raw::Key) {
            self.keys.append_option(key);
        }
        if self.shape.has(Raw::Value) {
            self.values.append_option(value);
        }
        if self.shape.has(Raw::Timestamp) {
            let micros = record.timestamp().to_millis().map(|millis| {
                let message = "its time in milliseconds is too far off to be an instant";
                millis.checked_mul(1000).ok_or_else(|| self.flaw(record, Raw::Timestamp, message))
            });
            self.timestamps.append_option(micros.transpose()?);
        }
        if self.shape.has(Raw::Headers) {
            self.push_headers(record)?;
        }
        Ok(())
    }

    fn push_headers(&mut self, record: &impl Message) -> Result<()> {
        let all = || record.headers().into_iter().flat_map(Headers::iter).collect_vec();
        // rdkafka unwraps the name's conversion to text, and has no other way to it.
        let headers = catch_unwind(AssertUnwindSafe(all))
            .map_err(|_| self.flaw(record, Raw::Headers, "a header's name is not UTF-8"))?;
        self.header_counts.push(headers.len());
        for header in headers {
            self.bytes += header.key.len() + header.value.map_or(0, <[u8]>::len);
            self.header_keys.append_value(header.key);
            self.header_values.append_option(header.value);
        }
        Ok(())
    }

    fn flaw(&self, record: &impl Message, column: Raw, message: &str) -> Error {
        let place = Place::source(self.partition.at(record.offset())).column(column.name());
        Error::data(place, format!("{message}; leave this column out"))
    }

    pub fn finish(mut self) -> Result<Chunk> {
        let pairs: Vec<ArrayRef> =
            vec![Arc::new(self.header_keys.finish()), Arc::new(self.header_values.finish())];
        let pairs = Arc::new(StructArray::try_new(header_fields(), pairs, None)?);
        let ends = OffsetBuffer::from_lengths(self.header_counts);
        Ok(Chunk {
            partition: self.partition,
            offsets: self.offsets.into(),
            keys: self.keys.finish(),
            values: self.values.finish(),
            timestamps: self.timestamps.finish(),
            headers: ListArray::try_new(header(), ends, pairs, None)?,
            bytes: self.bytes,
        })
    }
}
