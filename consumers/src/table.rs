//! Rows as a text table that is safe to put on a terminal.

use std::fmt;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::Schema;
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};
use purvey_core::Result;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

/// A table that grows by batches. Its `Display` is the text, with a line break at the end.
#[derive(Debug)]
pub struct Table {
    header: Vec<String>,
    numeric: Vec<bool>,
    rows: Vec<Vec<String>>,
    max_width: Option<usize>,
    is_cut: bool,
}

impl Table {
    /// A table with no rows, whose cells will be cut to `max_width` terminal columns.
    pub fn new(schema: &Schema, max_width: Option<usize>) -> Self {
        Self {
            header: schema.fields().iter().map(|field| printable(field.name())).collect(),
            numeric: schema.fields().iter().map(|field| field.data_type().is_numeric()).collect(),
            rows: Vec::new(),
            max_width,
            is_cut: false,
        }
    }

    /// Adds the rows of `batch`.
    pub fn push(&mut self, batch: &RecordBatch) -> Result<()> {
        let options = FormatOptions::new().with_null("null");
        let columns =
            batch.columns().iter().map(|column| ArrayFormatter::try_new(column, &options));
        let columns = columns.collect::<Result<Vec<_>, _>>()?;
        for row in 0..batch.num_rows() {
            let cells =
                columns.iter().map(|column| Ok(self.cell(&column.value(row).try_to_string()?)));
            let cells = cells.collect::<Result<_>>()?;
            self.rows.push(cells);
        }
        Ok(())
    }

    /// How many rows there are.
    pub fn rows(&self) -> usize {
        self.rows.len()
    }

    /// Whether any cell was too wide.
    pub fn is_cut(&self) -> bool {
        self.is_cut
    }

    fn cell(&mut self, value: &str) -> String {
        let text = printable(value);
        let Some(max_width) = self.max_width.filter(|&max| text.width() > max) else { return text };
        self.is_cut = true;
        let mut used = 0;
        let fits = |character: &char| {
            used += character.width().unwrap_or(0);
            used < max_width
        };
        text.chars().take_while(fits).chain(['…']).collect()
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines = || [&self.header].into_iter().chain(&self.rows);
        let widest = |column: usize| lines().map(|cells| cells[column].width()).max().unwrap_or(0);
        let widths: Vec<usize> = (0..self.header.len()).map(widest).collect();
        let rule: String =
            widths.iter().map(|width| format!("+{}", "-".repeat(width + 2))).collect();

        writeln!(f, "{rule}+")?;
        for (line, cells) in lines().enumerate() {
            for ((cell, width), numeric) in cells.iter().zip(&widths).zip(&self.numeric) {
                let padding = " ".repeat(width - cell.width());
                match numeric {
                    true => write!(f, "| {padding}{cell} ")?,
                    false => write!(f, "| {cell}{padding} ")?,
                }
            }
            writeln!(f, "|")?;
            if line == 0 && !self.rows.is_empty() {
                writeln!(f, "{rule}+")?;
            }
        }
        writeln!(f, "{rule}+")
    }
}

/// `text` with every character that could steer a terminal written as an escape.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        let reorders = matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        match character.is_control() || reorders {
            true => shown.extend(character.escape_default()),
            false => shown.push(character),
        }
    }
    shown
}
