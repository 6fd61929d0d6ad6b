//! Rows that cannot be read: where they are, and what becomes of them.

use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Int64Array, RecordBatch, StringArray};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use encoding_rs::WINDOWS_1252;
use purvey_core::{Error, Place, Result};

use super::Layout;
use crate::flaw::{Flaw, Flawed};
use crate::input::{code_page, lines};
use crate::{BadRows, ReadOptions};

const MIXED: &str = "is in UTF-8, while other rows are in windows-1252; \
                     save the file in one of them, or set `encoding`";

/// A row that was left out.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BadRow {
    /// Its file, or its topic, partition and offset.
    pub source: String,
    /// The line that it starts on, counted from 1.
    pub line: Option<u64>,
    /// The row as it was written. A byte that is not text is shown as `\xNN`.
    pub text: String,
    /// What is wrong with it.
    pub reason: String,
}

impl BadRow {
    pub(super) fn new(source: String, line: Option<u64>, raw: &[u8], flaw: Flaw) -> Self {
        Self { line, ..Self::of_message(source, raw, flaw.describe()) }
    }

    /// A message that a decoder from elsewhere has failed on.
    #[doc(hidden)]
    pub fn of_message(source: String, raw: &[u8], reason: String) -> Self {
        let chunks =
            raw.utf8_chunks().map(|it| format!("{}{}", it.valid(), it.invalid().escape_ascii()));
        Self { source, line: None, text: chunks.collect::<Vec<_>>().concat(), reason }
    }

    /// The columns of [`Self::to_batch`]: `file`, `line`, `text` and `reason`.
    pub fn schema() -> SchemaRef {
        let text = |name| Field::new(name, DataType::Utf8, false);
        let line = Field::new("line", DataType::Int64, true);
        Arc::new(Schema::new(vec![text("file"), line, text("text"), text("reason")]))
    }

    /// The rows as a batch, to be written where rejects are kept.
    pub fn to_batch(rows: &[Self]) -> Result<RecordBatch> {
        let text = |of: fn(&Self) -> &String| -> ArrayRef {
            Arc::new(StringArray::from_iter_values(rows.iter().map(of)))
        };
        let lines: Int64Array = rows.iter().map(|row| row.line.map(|line| line as i64)).collect();
        let columns = [
            text(|row| &row.source),
            Arc::new(lines),
            text(|row| &row.text),
            text(|row| &row.reason),
        ];
        Ok(RecordBatch::try_new(Self::schema(), columns.into())?)
    }
}

/// Watches over the records of one block, which it is shown in order.
pub(crate) struct Faults<'a> {
    name: &'a str,
    text: &'a [u8],
    layout: &'a Layout,
    options: &'a ReadOptions,
    limit: usize,
    /// The encoding is a guess of Windows-1252, which takes any bytes without complaint.
    may_be_garbled: bool,
    /// The text is sound up to here.
    valid_to: usize,
    /// A position and its line. Lines are counted only when a row is bad.
    counted: (usize, u64),
    pub(super) rows: Vec<BadRow>,
}

impl<'a> Faults<'a> {
    pub(super) fn new(
        name: &'a str,
        text: &'a [u8],
        line: u64,
        layout: &'a Layout,
        options: &'a ReadOptions,
    ) -> Self {
        let may_be_garbled = options.encoding.is_none() && layout.encoding() == WINDOWS_1252;
        let (limit, valid_to) = (options.record_limit(), valid_size(text, may_be_garbled));
        Self {
            name,
            text,
            layout,
            options,
            limit,
            may_be_garbled,
            valid_to,
            counted: (0, line),
            rows: Vec::new(),
        }
    }

    /// Refuses a record that is too large, and finds the flaw of one that is not text.
    #[inline]
    pub(crate) fn check(&mut self, record: &Range<usize>) -> Result<Flawed<()>> {
        if record.len() > self.limit {
            return Err(too_large(
                &Place::source(self.name).line(self.line_of(record.start)),
                self.options,
            ));
        }
        if record.end <= self.valid_to {
            return Ok(Ok(()));
        }
        self.valid_to = record.end + valid_size(&self.text[record.end..], self.may_be_garbled);
        let flaw = if self.may_be_garbled { Flaw::new(MIXED) } else { not_text(self.layout) };
        Ok(Err(flaw.of(&self.text[record.clone()])))
    }

    /// Fails, or notes the record as a bad row. Its flaw was found at the position `found`.
    #[cold]
    pub(crate) fn reject(&mut self, record: Range<usize>, found: usize, flaw: Flaw) -> Result<()> {
        if flaw.is_unforeseen || self.options.bad_rows == BadRows::Fail {
            let line = self.line_of(found.clamp(record.start, record.end));
            return Err(refusal(flaw, self.name, Some(line)));
        }
        let line = Some(self.line_of(record.start));
        self.rows.push(BadRow::new(self.name.to_owned(), line, &self.text[record], flaw));
        Ok(())
    }

    fn line_of(&mut self, at: usize) -> u64 {
        let (from, line) = self.counted;
        self.counted = (at, line + lines::count(&self.text[from..at]));
        self.counted.1
    }
}

fn valid_size(text: &[u8], may_be_garbled: bool) -> usize {
    if may_be_garbled {
        return code_page::first_garbled(text).unwrap_or(text.len());
    }
    simdutf8::compat::from_utf8(text).map_or_else(|error| error.valid_up_to(), str::len)
}

/// The error for a row that is not to be skipped.
pub(super) fn refusal(flaw: Flaw, source: &str, line: Option<u64>) -> Error {
    let could_be_skipped = !flaw.is_unforeseen;
    match flaw.into_error(source, line) {
        Error::Data { place, message, .. } if could_be_skipped => {
            Error::data(*place, message + " (`bad_rows` can skip such rows)")
        }
        error => error,
    }
}

pub(crate) fn not_text(layout: &Layout) -> Box<Flaw> {
    match &layout.encoding {
        Some(name) => {
            Flaw::new(format!("has bytes that are not {name}; mend them, or set `encoding`"))
        }
        None => Flaw::unforeseen("is not UTF-8, which the sample did not show; set `encoding`"),
    }
}

pub(super) fn too_large(place: &Place, options: &ReadOptions) -> Error {
    let limit = options.record_limit();
    let message = format!(
        "{place}: a record is longer than {limit} bytes; if it is meant to be, raise `max_record_bytes`"
    );
    Error::too_large(message)
}
