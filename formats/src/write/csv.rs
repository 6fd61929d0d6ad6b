//! Rows as CSV. A null is an empty field, and empty text is `""`.

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::Schema;
use purvey_core::Result;

use super::scalar::{Kind, Scalars, WriteRow};
use crate::{WriteOptions, formula};

const BYTE_ORDER_MARK: char = '\u{feff}';

#[derive(Clone, Copy)]
pub(super) struct Csv {
    delimiter: char,
    header: bool,
    spreadsheet: bool,
}

impl Csv {
    pub(super) fn new(options: &WriteOptions) -> Self {
        Self {
            delimiter: options.delimiter.unwrap_or(','),
            header: options.header.unwrap_or(true),
            spreadsheet: options.spreadsheet,
        }
    }

    /// What stands before the first row.
    pub(super) fn start(self, schema: &Schema) -> String {
        let mut out = String::new();
        if self.spreadsheet {
            out.push(BYTE_ORDER_MARK);
        }
        if self.header {
            for (position, field) in schema.fields().iter().enumerate() {
                if position > 0 {
                    out.push(self.delimiter);
                }
                let start = out.len();
                out.push_str(field.name());
                self.protect(&mut out, start, Kind::Text);
            }
            out.push('\n');
        }
        out
    }

    pub(super) fn rows_of(self, batch: &RecordBatch) -> Result<WriteRow> {
        let columns = batch.schema_ref().fields().iter().zip(batch.columns());
        let columns = columns.map(|(field, column)| Scalars::new(field.name(), column));
        let columns = columns.collect::<Result<Vec<_>>>()?;
        Ok(Box::new(move |row, out| {
            for (position, column) in columns.iter().enumerate() {
                if position > 0 {
                    out.push(self.delimiter);
                }
                if !column.is_null(row) {
                    let start = out.len();
                    column.write(row, out);
                    self.protect(out, start, column.kind());
                }
            }
        }))
    }

    /// Makes the field that runs from `start` to the end of `out` read back as it is.
    fn protect(self, out: &mut String, start: usize, kind: Kind) {
        if self.spreadsheet && kind == Kind::Text && formula::needs_guard(&out.as_bytes()[start..])
        {
            out.insert(start, '\'');
        }
        if self.needs_quotes(&out[start..]) {
            let field = out.split_off(start);
            out.extend(["\"", &field.replace('"', "\"\""), "\""]);
        }
    }

    /// Every usual delimiter counts, so that a reader which guesses is not misled.
    fn needs_quotes(self, field: &str) -> bool {
        let is_special = |byte: u8| {
            matches!(byte, b'"' | b'\n' | b'\r' | b',' | b';' | b'\t' | b'|')
                || char::from(byte) == self.delimiter
        };
        field.is_empty()
            || field.bytes().any(is_special)
            || field.starts_with(|first: char| first.is_whitespace() || first == BYTE_ORDER_MARK)
            || field.ends_with(char::is_whitespace)
    }
}
