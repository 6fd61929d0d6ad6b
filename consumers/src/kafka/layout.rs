//! Which column goes where in a record.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{DataType, Field, SchemaRef};
use purvey_core::{Error, Result, names, schema};
use purvey_formats::{Format, encode_messages};

/// The columns by name, as the user gave them.
#[derive(Clone, Debug, Default)]
pub(super) struct Roles {
    /// `None` for raw bytes.
    pub format: Option<Format>,
    pub value: Option<Vec<String>>,
    pub key: Option<String>,
    pub headers: Vec<String>,
    pub timestamp: Option<String>,
    pub topic: Option<String>,
    pub partition: Option<String>,
}

/// The columns by position. Their types have been checked.
pub(super) struct Layout {
    pub value: Value,
    pub key: Option<usize>,
    pub headers: Vec<usize>,
    pub timestamp: Option<usize>,
    pub topic: Option<usize>,
    pub partition: Option<usize>,
}

pub(super) enum Value {
    Encoded(Format, Vec<usize>),
    Plain(usize),
}

/// What a column must be, and how a message says so.
type Kind = (fn(&DataType) -> bool, &'static str);

const PLAIN: Kind = (is_plain, "bytes or a plain value");
const HEADERS: Kind = (is_for_headers, "a plain value, a map, or a list of `key` and `value`");
const INSTANT: Kind = (|it| matches!(it, DataType::Timestamp(..)), "a timestamp");
const TEXT: Kind = (DataType::is_string, "text");
const NUMBER: Kind = (DataType::is_integer, "a whole number");
const RAW: Kind = (|it| it.is_string() || it.is_binary(), "bytes or text");

impl Layout {
    pub fn new(roles: &Roles, schema: &SchemaRef) -> Result<Self> {
        let find = |key: &str, name: &String, kind: Option<Kind>| {
            let known = schema.fields().iter().map(|field| field.name().as_str());
            let at = names::find("column", name, known);
            let at = at.map_err(|why| Error::setting(key, why.to_string()))?;
            kind.map(|kind| insist(key, schema.field(at), kind)).transpose().map(|_| at)
        };
        let optional = |key, name: &Option<String>, kind| {
            name.as_ref().map(|name| find(key, name, Some(kind))).transpose()
        };
        let list = |key, names: &[String], kind| -> Result<Vec<_>> {
            names.iter().map(|name| find(key, name, kind)).collect()
        };
        let key = optional("key", &roles.key, PLAIN)?;
        let timestamp = optional("timestamp", &roles.timestamp, INSTANT)?;
        let topic = optional("topic_column", &roles.topic, TEXT)?;
        let partition = optional("partition", &roles.partition, NUMBER)?;
        let headers = list("headers", &roles.headers, Some(HEADERS))?;

        let is_one = matches!(roles.format, None | Some(Format::Text));
        let columns = match (&roles.value, schema.index_of("value")) {
            (Some(names), _) => list("columns", names, None)?,
            (None, Ok(at)) if is_one => vec![at],
            (None, _) => {
                let mut left_out = vec![topic, partition];
                left_out.extend(headers.iter().copied().map(Some));
                if is_one && schema.fields().len() > 1 {
                    left_out.extend([key, timestamp]);
                }
                (0..schema.fields().len()).filter(|&at| !left_out.contains(&Some(at))).collect()
            }
        };
        let value = Value::new(roles.format, columns, schema)?;
        Ok(Self { value, key, headers, timestamp, topic, partition })
    }
}

impl Value {
    fn new(format: Option<Format>, columns: Vec<usize>, schema: &SchemaRef) -> Result<Self> {
        match (format, &columns[..]) {
            (None | Some(Format::Text), &[at]) => {
                insist("format", schema.field(at), if format.is_none() { RAW } else { PLAIN })?;
                Ok(Self::Plain(at))
            }
            (None | Some(Format::Text), _) => {
                let all = schema::display(schema);
                let message = format!("text and raw values are one column; name one of {all}");
                Err(Error::setting("columns", message))
            }
            (Some(_), []) => Err(Error::setting("columns", "no column is left for the value")),
            (Some(format), _) => {
                let empty = RecordBatch::new_empty(Arc::new(schema.project(&columns)?));
                encode_messages(format, &empty)?;
                Ok(Self::Encoded(format, columns))
            }
        }
    }
}

fn insist(key: &str, field: &Field, (fits, wanted): Kind) -> Result<()> {
    let values = match field.data_type() {
        DataType::Dictionary(_, values) => values,
        other => other,
    };
    if fits(values) || values.is_null() {
        return Ok(());
    }
    let (name, found) = (field.name(), schema::display_type(field.data_type()));
    Err(Error::setting(key, format!("column `{name}` must be {wanted}, not {found}")))
}

fn is_plain(data_type: &DataType) -> bool {
    !data_type.is_nested()
}

fn is_for_headers(data_type: &DataType) -> bool {
    let (entry, is_map) = match data_type {
        DataType::Map(entry, _) => (entry, true),
        DataType::List(entry) | DataType::LargeList(entry) => (entry, false),
        other => return is_plain(other),
    };
    let DataType::Struct(fields) = entry.data_type() else { return false };
    let [key, value] = &fields[..] else { return false };
    (is_map || key.name() == "key" && value.name() == "value")
        && key.data_type().is_string()
        && is_plain(value.data_type())
}
