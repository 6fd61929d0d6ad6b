//! The formats that write a row as a line of text.

use std::sync::Arc;

use datafusion::arrow::array::{RecordBatch, StructArray};
use datafusion::arrow::datatypes::{Schema, SchemaRef};
use purvey_core::{Error, Place, Result, schema};

use super::compress::Compressor;
use super::csv::Csv;
use super::scalar::{Scalars, WriteRow, is_scalar};
use super::{File, json};
use crate::{Compression, Format, WriteOptions};

#[derive(Clone, Copy)]
pub(super) enum Lines {
    Csv(Csv),
    Json,
    Text,
}

impl Lines {
    pub(super) fn new(format: Format, schema: &SchemaRef, options: &WriteOptions) -> Result<Self> {
        let lines = match format {
            Format::Json => Self::Json,
            Format::Csv if schema.fields().is_empty() => {
                return Err(Error::schema("CSV needs at least one column"));
            }
            Format::Csv => Self::Csv(Csv::new(options)),
            Format::Text if schema.fields().len() == 1 => Self::Text,
            Format::Text => {
                let columns = schema::display(schema);
                return Err(Error::schema(format!("text has one column; select one of {columns}")));
            }
            Format::Parquet | Format::Arrow => {
                let message = format!("a message can be json, csv or text, not {format}");
                return Err(Error::setting("format", message));
            }
        };
        if format != Format::Json {
            refuse_nested(format, schema)?;
        }
        // A type that cannot be written is found now, and not at the first row.
        drop(lines.rows_of(&RecordBatch::new_empty(Arc::clone(schema)))?);
        Ok(lines)
    }

    pub(super) fn rows_of(self, batch: &RecordBatch) -> Result<WriteRow> {
        match self {
            Self::Csv(csv) => csv.rows_of(batch),
            Self::Json => json::values_of("", &StructArray::from(batch.clone())),
            Self::Text => {
                let name = batch.schema_ref().field(0).name();
                if batch.column(0).logical_null_count() > 0 {
                    let message = "text has no null; filter or fill the nulls, or write JSON";
                    return Err(Error::data(Place::default().column(name), message));
                }
                let values = Scalars::new(name, batch.column(0))?;
                Ok(Box::new(move |row, out| values.write(row, out)))
            }
        }
    }
}

fn refuse_nested(format: Format, schema: &Schema) -> Result<()> {
    match schema.fields().iter().find(|field| !is_scalar(field.data_type())) {
        Some(nested) => Err(Error::schema(format!(
            "column `{}` is {}, and {format} has no nested values; \
             flatten it, or write JSON or Parquet",
            nested.name(),
            schema::display_type(nested.data_type()),
        ))),
        None => Ok(()),
    }
}

pub(super) struct TextFile {
    lines: Lines,
    out: Compressor,
}

impl TextFile {
    pub(super) fn new(format: Format, schema: &SchemaRef, options: &WriteOptions) -> Result<Self> {
        let lines = Lines::new(format, schema, options)?;
        let mut out = Compressor::new(options.compression.unwrap_or(Compression::None), format)?;
        if let Lines::Csv(csv) = lines {
            out.write(csv.start(schema))?;
        }
        Ok(Self { lines, out })
    }
}

impl File for TextFile {
    fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let write_row = self.lines.rows_of(batch)?;
        let mut text = String::new();
        for row in 0..batch.num_rows() {
            let start = text.len();
            write_row(row, &mut text);
            if matches!(self.lines, Lines::Text) && text[start..].contains(['\n', '\r']) {
                let message = "has a line break, so it would read back as two rows; write CSV";
                return Err(Error::data(Place::default().value(&text[start..]), message));
            }
            text.push('\n');
        }
        Ok(self.out.write(text)?)
    }

    fn take(&mut self) -> Vec<u8> {
        self.out.take()
    }

    fn finish(self: Box<Self>) -> Result<Vec<u8>> {
        Ok(self.out.finish()?)
    }
}
