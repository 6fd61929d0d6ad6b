//! Which columns there are: those decoded from the value, and then the raw ones.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use itertools::Itertools;
use purvey_core::{Error, Result, names};
use purvey_formats::{Format, Guess, ReadOptions, Survey};

use super::client::Raw;
use super::decode::Own;
use super::options::{Options, Value};
use crate::declared;

#[derive(Debug)]
pub(super) struct Columns {
    pub schema: SchemaRef,
    pub decoding: Option<Decoding>,
    /// The last columns of the schema.
    pub raw: Vec<Raw>,
}

#[derive(Debug)]
pub(super) enum Decoding {
    Format(Guess),
    Own(Own, SchemaRef),
}

impl Columns {
    /// The columns as they are read and, if they differ, those that they must be converted to.
    pub fn of(options: &Options, record: Option<SchemaRef>) -> Result<(Self, Option<Schema>)> {
        refuse_what_does_not_apply(options)?;
        let kept = kept(options)?;
        let declared = declared::columns(options.schema.as_deref(), record.as_ref())?;
        let is_in = |schema: &Schema, field: &Field| schema.index_of(field.name()).is_ok();
        if let Some(record) = record.filter(|_| !kept.is_empty())
            && let Some((_, field)) = kept.iter().find(|(_, field)| !is_in(&record, field))
        {
            let message = format!("the record type has no field `{}` to hold it", field.name());
            return Err(Error::setting("keep", message));
        }

        let (decoding, decoded) = match &options.value {
            Value::Raw => {
                let schema = Arc::new(Schema::new(Raw::ALL.map(Raw::field).to_vec()));
                return Ok((Self { schema, decoding: None, raw: Raw::ALL.into() }, None));
            }
            Value::Own(decoder) => {
                let decoded = decoder.0.schema()?;
                (Decoding::Own(decoder.clone(), Arc::clone(&decoded)), decoded)
            }
            Value::Format(format) => {
                let guess = guess(*format, &options.read, declared.as_ref(), &kept)?;
                let decoded = guess.schema();
                (Decoding::Format(guess), decoded)
            }
        };
        if let Some((_, field)) = kept.iter().find(|(_, field)| is_in(&decoded, field)) {
            let message = format!("the value has a column `{}` too; rename this one", field.name());
            return Err(Error::setting("keep", message));
        }

        let (raw, fields): (Vec<_>, Vec<_>) = kept.into_iter().unzip();
        let with = |first: &Schema| {
            let more = fields.iter().filter(|field| !is_in(first, field)).cloned().map(Arc::new);
            Schema::new(first.fields().iter().cloned().chain(more).collect_vec())
        };
        let target = declared.filter(|_| options.schema.is_some() && !fields.is_empty());
        let columns = Self { schema: Arc::new(with(&decoded)), decoding: Some(decoding), raw };
        Ok((columns, target.as_ref().map(with)))
    }

    /// How many columns are decoded.
    pub fn decoded(&self) -> usize {
        self.schema.fields().len() - self.raw.len()
    }
}

fn kept(options: &Options) -> Result<Vec<(Raw, Field)>> {
    if let Some(name) = options.keep.iter().map(|(_, name)| name).duplicates().next() {
        return Err(Error::setting("keep", format!("`{name}` is there twice")));
    }
    let find = |(column, name): &(String, String)| {
        let raw = Raw::ALL.into_iter().find(|raw| raw.name() == column).ok_or_else(|| {
            let hint = names::hint(column, Raw::ALL.map(Raw::name));
            Error::setting("keep", format!("there is no raw column `{column}`{hint}"))
        })?;
        Ok((raw, raw.field().with_name(name)))
    };
    options.keep.iter().map(find).collect()
}

fn guess(
    format: Format,
    read: &ReadOptions,
    declared: Option<&Schema>,
    kept: &[(Raw, Field)],
) -> Result<Guess> {
    let decoded = match (format, declared) {
        (Format::Json | Format::Csv | Format::Text, Some(declared)) => {
            let is_kept = |name| kept.iter().any(|(_, field)| field.name() == name);
            let fields = declared.fields().iter().filter(|field| !is_kept(field.name()));
            Schema::new(fields.cloned().collect_vec())
        }
        (Format::Text, None) => Schema::new(vec![Field::new("value", DataType::Utf8, false)]),
        (Format::Json | Format::Csv, None) => {
            let message = format!("{format} from Kafka needs a schema or a record type");
            return Err(Error::setting("schema", message));
        }
        _ => {
            let message = format!("a value can be json, csv or text, not {format}");
            return Err(Error::setting("format", message));
        }
    };
    Survey::new(format, read, Some(Arc::new(decoded)))?.streaming().settle(Vec::new())
}

fn refuse_what_does_not_apply(options: &Options) -> Result<()> {
    let read = &options.read;
    let mut but_bad_rows = read.clone();
    but_bad_rows.bad_rows = Default::default();
    let is_raw = options.value == Value::Raw;
    let has_no_format = !matches!(options.value, Value::Format(_));
    let (needs_format, is_of_files) = ("needs a `format`", "applies only to files");
    let faults = [
        ("schema", has_no_format && options.schema.is_some(), needs_format),
        ("keep", is_raw && !options.keep.is_empty(), needs_format),
        ("rejects", is_raw && options.rejects.is_some(), needs_format),
        ("bad_rows", is_raw && read.bad_rows != Default::default(), needs_format),
        ("compression", read.compression.is_some(), "is found from the records themselves"),
        ("header", read.header == Some(true), is_of_files),
        ("comment", read.comment.is_some(), is_of_files),
        ("skip_lines", read.skip_lines.is_some(), is_of_files),
        ("json_layout", read.json_layout.is_some(), is_of_files),
        (
            "format",
            has_no_format && but_bad_rows != ReadOptions::default(),
            "must be json, csv or text for the options of reading to apply",
        ),
    ];
    match faults.into_iter().find(|(_, is_fault, _)| *is_fault) {
        Some((key, _, message)) => Err(Error::setting(key, message)),
        None => Ok(()),
    }
}
