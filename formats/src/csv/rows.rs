//! Records of CSV into columns.

use datafusion::arrow::array::ArrayRef;
use purvey_core::Result;

use super::cells::Cells;
use super::scan::{Cell, Found};
use super::{Header, Scanner};
use crate::flaw::{Flaw, Flawed};
use crate::names;
use crate::read::{Faults, Layout, Reading, Table};
use crate::value::Column;

const TOTALS: &str = "is a row of totals, which would count everything twice; \
                      take it out, or set `strict` to keep it";

const NOTE: &str = "is a note, not a row, as it has no delimiter; take it out, or set `comment`";

pub(crate) struct Rows<'a> {
    header: &'a Header,
    scanner: Scanner,
    is_strict: bool,
    totals_at: Option<u64>,
    /// Each with the position of its cell.
    columns: Vec<(Column, Option<usize>)>,
    /// Cells that inference did not know of, so that a value in them would be lost.
    unforeseen: Vec<usize>,
    reader: Cells,
    cells: Vec<Cell>,
    count: usize,
}

impl<'a> Rows<'a> {
    pub(crate) fn new(reading: &Reading, layout: &Layout, header: &'a Header) -> Result<Self> {
        let column = |&at: &usize| {
            let (field, source) = (&reading.table()[at], header.sources[at]);
            let key = names::fold(source.map_or(field.name(), |cell| &header.names[cell]));
            let convention = layout.convention(&key);
            Ok((Column::new(field, field.name().clone(), convention, &reading.rules)?, source))
        };
        let mut is_unforeseen = vec![reading.rules.is_inferred; header.names.len()];
        header.sources.iter().flatten().for_each(|&cell| is_unforeseen[cell] = false);
        let scanner = Scanner::new(layout, &reading.options);
        Ok(Self {
            header,
            scanner,
            is_strict: reading.options.strict,
            totals_at: layout.totals_at,
            columns: reading.decoded.iter().map(column).collect::<Result<_>>()?,
            unforeseen: (0..is_unforeseen.len()).filter(|&cell| is_unforeseen[cell]).collect(),
            reader: Cells::new(scanner, &reading.options),
            cells: Vec::new(),
            count: 0,
        })
    }

    /// Adds the record whose cells were just scanned, or nothing.
    #[inline]
    fn push(&mut self, text: &[u8]) -> Flawed<()> {
        if self.cells.len() != self.header.names.len() {
            self.check_width(text)?;
        }
        for &at in &self.unforeseen {
            let cell = self.cells.get(at).and_then(|&cell| self.reader.read(text, cell));
            if let Some((value, _)) = cell.filter(|(value, _)| !value.is_empty()) {
                return Err(Flaw::new_column(&self.header.names[at]).of(value));
            }
        }
        let pushed = self.columns.iter_mut().try_for_each(|(column, source)| {
            let cell = source.and_then(|at| self.cells.get(at));
            match cell.and_then(|&cell| self.reader.read(text, cell)) {
                Some((value, origin)) => column.push(value, origin),
                None => column.push_null(),
            }
        });
        match pushed {
            Ok(()) => self.count += 1,
            Err(_) => self.columns.iter_mut().for_each(|(column, _)| column.truncate(self.count)),
        }
        pushed
    }

    /// Spreadsheets leave out empty cells at the end of a row, and other tools add some.
    fn check_width(&mut self, text: &[u8]) -> Flawed<()> {
        let (found, wanted) = (self.cells.len(), self.header.names.len());
        let is_empty = |&cell: &Cell| self.reader.read(text, cell).is_none_or(|it| it.0.is_empty());
        if !self.is_strict && self.cells.iter().skip(wanted).all(is_empty) {
            return Ok(());
        }
        let (amount, remedy) = match found > wanted {
            true => (
                "many",
                "quote a value that holds the delimiter, or set `delimiter` or `skip_lines`",
            ),
            false => ("few", "add the others, or turn off `strict`"),
        };
        Err(Flaw::new(format!("has too {amount} fields, {found} for {wanted} columns; {remedy}")))
    }
}

impl Table for Rows<'_> {
    fn push_block(&mut self, text: &[u8], offset: u64, faults: &mut Faults) -> Result<()> {
        let mut at = 0;
        while at < text.len()
            && let Some((found, end)) = self.scanner.scan(text, at, true, &mut self.cells)
        {
            let record = at..end.text;
            let pushed = faults.check(&record)?.and_then(|()| match found {
                Found::Comment => Ok(()),
                Found::Broken(why) => Err(Flaw::new(why)),
                Found::Record if self.is_strict => self.push(text),
                _ if self.header.is_filler(text, &text[at..end.text], &self.cells) => Ok(()),
                _ if self.totals_at == Some(offset + at as u64) => Err(Flaw::new(TOTALS)),
                _ if self.header.is_note(&text[at..end.text], &self.cells) => {
                    Err(Flaw::new(NOTE).of(&text[at..end.text]))
                }
                Found::Record => self.push(text),
            });
            pushed.or_else(|flaw| faults.reject(record, at, *flaw))?;
            at = end.next;
        }
        Ok(())
    }

    fn push_message(&mut self, text: &[u8]) -> Flawed<()> {
        match self.scanner.scan(text, 0, true, &mut self.cells) {
            Some((Found::Record, end)) if text[end.next..].trim_ascii().is_empty() => {
                self.push(text)
            }
            Some((Found::Broken(why), _)) => Err(Flaw::new(why)),
            _ => Err(Flaw::new("is not one record of CSV")),
        }
    }

    fn finish(self: Box<Self>) -> Result<(Vec<ArrayRef>, usize)> {
        let columns = self.columns.into_iter().map(|(column, _)| column.finish());
        Ok((columns.collect::<Result<_>>()?, self.count))
    }
}
