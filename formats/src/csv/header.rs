//! The header, and which cell of a row feeds which column.

use datafusion::arrow::datatypes::Fields;
use hashbrown::HashSet;
use itertools::Itertools;
use purvey_core::{Error, Place, Result};

use super::Scanner;
use super::cells::{Cells, are_empty};
use super::scan::{Cell, Form, Found};
use crate::flaw::Flaw;
use crate::input::lines;
use crate::read::{Layout, MOST_COLUMNS, not_text};
use crate::{ReadOptions, names};

/// What the rows of one file need of its header.
#[derive(Default)]
pub(crate) struct Header {
    /// Distinct, and none of them blank.
    pub(super) names: Vec<String>,
    /// The positions whose names were blank.
    pub(super) unnamed: Vec<usize>,
    all_are_quoted: bool,
    /// The header's text, where that could not be a row: files that were joined repeat it.
    repeat: Option<Vec<u8>>,
    /// For each column of the table, the cell that holds it.
    pub(super) sources: Vec<Option<usize>>,
}

impl Header {
    /// The header of rows that have none, and so have the columns of `table` in order.
    pub(crate) fn by_position(table: &Fields) -> Self {
        let names = table.iter().map(|field| field.name().clone()).collect();
        Self { names, sources: (0..table.len()).map(Some).collect(), ..Self::default() }
    }

    /// Reads the first record from `at`, and says where the rows start. `None` if it is not whole.
    pub(crate) fn read(
        file: &str,
        (text, is_whole): (&[u8], bool),
        mut at: usize,
        layout: &Layout,
        options: &ReadOptions,
    ) -> Result<Option<(Self, usize)>> {
        let (scanner, mut cells) = (Scanner::new(layout, options), Vec::new());
        let end = loop {
            if at == text.len() {
                return Ok(is_whole.then(|| (Self::default(), at)));
            }
            let Some((found, end)) = scanner.scan(text, at, is_whole, &mut cells) else {
                return Ok(None);
            };
            let line = || Some(lines::count(&text[..at]) + 1);
            match found {
                Found::Broken(why) => return Err(Flaw::new(why).into_error(file, line())),
                Found::Record if options.strict || !are_empty(text, &cells, true) => {
                    if str::from_utf8(&text[at..end.text]).is_err() {
                        return Err(not_text(layout).into_error(file, line()));
                    }
                    break end;
                }
                _ => at = end.next,
            }
        };
        if cells.len() > MOST_COLUMNS {
            let (place, count) = (Place::source(file), cells.len());
            let message =
                format!("{place}: has {count} columns, and at most {MOST_COLUMNS} are read");
            return Err(Error::too_large(message));
        }
        let mut reader = Cells::new(scanner, options);
        let written = cells.iter().map(|&cell| reader.name(text, cell)).collect_vec();
        let header = Self {
            unnamed: written.iter().positions(String::is_empty).collect(),
            names: distinct(&written),
            all_are_quoted: cells.iter().all(|cell| cell.form != Form::Bare),
            repeat: layout.has_distinct_header.then(|| text[at..end.text].to_vec()),
            sources: Vec::new(),
        };
        Ok(Some((header, end.next)))
    }

    /// Finds the cell of each column of `table`.
    pub(crate) fn bind(mut self, file: &str, table: &Fields) -> Result<Self> {
        let mut found = self.names.iter().map(String::as_str).collect_vec();
        // A column that was written with no name is wanted under none.
        if let Some((&at, _)) = self.unnamed.first().zip(table.find("")) {
            found[at] = "";
        }
        let is_empty_file = found.is_empty();
        self.sources =
            if is_empty_file { vec![None; table.len()] } else { names::bind(file, table, &found)? };
        Ok(self)
    }

    /// Whether `record`, whose `cells` lie in `text`, is an empty row or the header again.
    #[inline]
    pub(super) fn is_filler(&self, text: &[u8], record: &[u8], cells: &[Cell]) -> bool {
        let unmarked = record.strip_prefix(lines::BYTE_ORDER_MARK).unwrap_or(record);
        are_empty(text, cells, self.all_are_quoted)
            || self.repeat.as_deref() == Some(unmarked)
            || (cells.len() == 1 && self.names.len() > 1 && record == b"```")
    }

    /// Whether a record is a sentence or a remark, such as exports put below a table.
    #[inline]
    pub(super) fn is_note(&self, record: &[u8], cells: &[Cell]) -> bool {
        let is_sentence = || record.trim_ascii().iter().filter(|&&byte| byte == b' ').count() > 1;
        cells.len() == 1
            && self.names.len() > 2
            && (matches!(record, [b'#' | b'(', ..]) || is_sentence())
    }
}

/// The name of the column at `position`, where the file gives it none.
pub(super) fn numbered(position: usize) -> String {
    format!("column_{}", position + 1)
}

/// Numbers the blank names and the repeats. A name that the file has is never given to another.
fn distinct(written: &[String]) -> Vec<String> {
    let mut taken: HashSet<String> = written.iter().cloned().collect();
    let mut uses = hashbrown::HashMap::new();
    let mut name_of = |(position, name): (usize, &String)| {
        let stem = if name.is_empty() { numbered(position) } else { name.clone() };
        let count = uses.entry(stem.clone()).or_insert(0);
        *count += 1;
        if (*count == 1 && !name.is_empty()) || taken.insert(stem.clone()) {
            return stem;
        }
        *count = (*count).max(2);
        while !taken.insert(format!("{stem}_{count}")) {
            *count += 1;
        }
        format!("{stem}_{count}")
    };
    written.iter().enumerate().map(&mut name_of).collect()
}
