//! A batch as the parts of records.

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, BinaryArray, Int32Array, Int64Array, RecordBatch, StringArray,
};
use datafusion::arrow::compute::{cast, filter, is_not_null};
use datafusion::arrow::datatypes::{DataType, Field, Int32Type, Int64Type, TimeUnit};
use purvey_core::{Error, Place, Result, schema};
use purvey_formats::{Format, encode_messages};
use rdkafka::message::{Header, OwnedHeaders};
use rdkafka::producer::BaseRecord;

use super::layout::{Layout, Value};

pub(super) type Record<'a> = BaseRecord<'a, [u8], [u8]>;

pub(super) struct Records {
    values: BinaryArray,
    keys: Option<BinaryArray>,
    headers: Vec<Headers>,
    millis: Option<Int64Array>,
    topics: Option<StringArray>,
    partitions: Option<Int32Array>,
}

/// The headers that one column gives.
enum Headers {
    One(String, BinaryArray),
    /// `rows` has the range of entries of each row.
    Many {
        rows: Vec<std::ops::Range<usize>>,
        keys: StringArray,
        values: BinaryArray,
    },
}

impl Records {
    pub fn new(layout: &Layout, batch: &RecordBatch) -> Result<Self> {
        let name = |at: usize| batch.schema_ref().field(at).name().as_str();
        let bytes = |at| bytes_of(name(at), batch.column(at));
        let topics = layout.topic.map(|at| cast(batch.column(at), &DataType::Utf8)).transpose()?;
        let headers = layout.headers.iter().map(|&at| Headers::new(name(at), batch.column(at)));
        Ok(Self {
            values: match &layout.value {
                Value::Plain(at) => bytes(*at)?,
                Value::Encoded(format, all) => encode_messages(*format, &batch.project(all)?)?,
            },
            keys: layout.key.map(bytes).transpose()?,
            headers: headers.collect::<Result<_>>()?,
            millis: layout.timestamp.map(|at| millis_of(name(at), batch.column(at))).transpose()?,
            topics: topics.map(|topics| topics.as_string().clone()),
            partitions: layout
                .partition
                .map(|at| numbers(name(at), batch.column(at)))
                .transpose()?,
        })
    }

    pub fn len(&self) -> usize {
        self.values.len()
    }

    pub fn get<'a>(&'a self, row: usize, default_topic: &'a str) -> Record<'a> {
        let has = |column: &dyn Array| column.is_valid(row);
        let topic = self.topics.as_ref().filter(|it| has(*it)).map(|it| it.value(row));
        let mut record = BaseRecord::to(topic.unwrap_or(default_topic));
        record.payload = optional(&self.values, row);
        record.key = self.keys.as_ref().and_then(|keys| optional(keys, row));
        record.timestamp = self.millis.as_ref().filter(|it| has(*it)).map(|it| it.value(row));
        record.partition = self.partitions.as_ref().filter(|it| has(*it)).map(|it| it.value(row));
        if !self.headers.is_empty() {
            let add = |all, headers: &Headers| headers.add_to(all, row);
            record.headers = Some(self.headers.iter().fold(OwnedHeaders::new(), add));
        }
        record
    }
}

impl Headers {
    fn new(name: &str, column: &ArrayRef) -> Result<Self> {
        let (ends, entries): (Vec<usize>, &dyn Array) = match column.data_type() {
            DataType::Map(..) => {
                let map = column.as_map();
                (map.offsets().iter().map(|&at| at as usize).collect(), map.entries())
            }
            DataType::List(_) => {
                let list = column.as_list::<i32>();
                (list.offsets().iter().map(|&at| at as usize).collect(), list.values())
            }
            DataType::LargeList(_) => {
                let list = column.as_list::<i64>();
                (list.offsets().iter().map(|&at| at as usize).collect(), list.values())
            }
            _ => return Ok(Self::One(name.into(), bytes_of(name, column)?)),
        };
        let pairs = entries.as_struct();
        let keys: StringArray = cast(pairs.column(0), &DataType::Utf8)?.as_string().clone();
        let range = |row| if column.is_valid(row) { ends[row]..ends[row + 1] } else { 0..0 };
        let rows: Vec<_> = (0..column.len()).map(range).collect();
        if rows.iter().cloned().flatten().any(|at| pairs.is_null(at) || keys.is_null(at)) {
            return Err(Error::data(Place::default().column(name), "a header needs a name"));
        }
        Ok(Self::Many { rows, keys, values: bytes_of(name, pairs.column(1))? })
    }

    fn add_to(&self, all: OwnedHeaders, row: usize) -> OwnedHeaders {
        match self {
            Self::One(_, values) if values.is_null(row) => all,
            Self::One(key, values) => all.insert(Header { key, value: optional(values, row) }),
            Self::Many { rows, keys, values } => rows[row].clone().fold(all, |all, at| {
                all.insert(Header { key: keys.value(at), value: optional(values, at) })
            }),
        }
    }
}

fn optional(column: &BinaryArray, row: usize) -> Option<&[u8]> {
    column.is_valid(row).then(|| column.value(row))
}

/// Bytes and text as they are, and other values as the text format writes them.
fn bytes_of(name: &str, column: &ArrayRef) -> Result<BinaryArray> {
    match column.data_type() {
        DataType::Dictionary(_, values) => return bytes_of(name, &cast(column, values)?),
        plain if plain.is_string() || plain.is_binary() || plain.is_null() => {
            return Ok(cast(column, &DataType::Binary)?.as_binary().clone());
        }
        _ => {}
    }
    let is_present = is_not_null(column)?;
    let present = RecordBatch::try_from_iter([(name, filter(column, &is_present)?)])?;
    let texts = encode_messages(Format::Text, &present)?;
    let mut texts = texts.iter().flatten();
    Ok(is_present.values().iter().map(|is_present| is_present.then(|| texts.next())?).collect())
}

fn millis_of(name: &str, column: &ArrayRef) -> Result<Int64Array> {
    let unit = match column.data_type() {
        DataType::Dictionary(_, values) => return millis_of(name, &cast(column, values)?),
        DataType::Timestamp(unit, _) => *unit,
        _ => return Ok(Int64Array::new_null(column.len())),
    };
    cast(column, &DataType::Int64)?.as_primitive::<Int64Type>().try_unary(|time| {
        let millis = match unit {
            TimeUnit::Second => time.checked_mul(1000),
            TimeUnit::Millisecond => Some(time),
            TimeUnit::Microsecond => Some(time / 1000),
            TimeUnit::Nanosecond => Some(time / 1_000_000),
        };
        // librdkafka would put the time of writing in the place of 0.
        millis.filter(|&millis| millis > 0).ok_or_else(|| {
            let message = "a record's timestamp must be at least a millisecond into 1970";
            Error::data(Place::default().column(name), message)
        })
    })
}

fn numbers(name: &str, column: &ArrayRef) -> Result<Int32Array> {
    let numbers = schema::convert(column, &Field::new(name, DataType::Int32, true))?;
    let numbers = numbers.as_primitive::<Int32Type>();
    match numbers.iter().flatten().find(|&number| number < 0) {
        Some(number) => {
            let place = Place::default().column(name).value(number.to_string());
            Err(Error::data(place, "partitions are counted from 0"))
        }
        None => Ok(numbers.clone()),
    }
}
