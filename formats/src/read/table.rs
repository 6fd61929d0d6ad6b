//! What each format of text does with records, and the simplest of those formats.

use datafusion::arrow::array::ArrayRef;
use purvey_core::{Error, Result, schema};

use super::{Faults, Layout, Reading};
use crate::flaw::Flawed;
use crate::input::lines;
use crate::value::{Column, Origin};

/// The columns of one batch as they grow. A record adds a value to all of them, or to none.
pub(crate) trait Table {
    /// Adds the records of `text`, which lies at `offset` in its file.
    fn push_block(&mut self, text: &[u8], offset: u64, faults: &mut Faults) -> Result<()>;

    /// Adds `text`, which is valid UTF-8, as one record.
    fn push_message(&mut self, text: &[u8]) -> Flawed<()>;

    /// The columns, and the count of rows.
    fn finish(self: Box<Self>) -> Result<(Vec<ArrayRef>, usize)>;
}

/// Each line as it is, an empty one too.
pub(super) struct Lines {
    /// `None` if the lines are only counted.
    column: Option<Column>,
    count: usize,
}

impl Lines {
    pub(super) fn new(reading: &Reading, layout: &Layout) -> Result<Self> {
        let [field] = &reading.table()[..] else {
            let columns = schema::display(&reading.guess.schema);
            return Err(Error::schema(format!(
                "text has one column, so its schema cannot be {columns}"
            )));
        };
        let column = Column::new(field, field.name().clone(), layout.usual(), &reading.rules)?;
        Ok(Self { column: (!reading.decoded.is_empty()).then_some(column), count: 0 })
    }
}

impl Table for Lines {
    fn push_block(&mut self, text: &[u8], _offset: u64, faults: &mut Faults) -> Result<()> {
        let mut at = 0;
        while at < text.len() {
            let end = lines::whole_end(text, at);
            let pushed = faults
                .check(&(at..end.text))?
                .and_then(|()| self.push_message(&text[at..end.text]));
            pushed.or_else(|flaw| faults.reject(at..end.text, at, *flaw))?;
            at = end.next;
        }
        Ok(())
    }

    fn push_message(&mut self, text: &[u8]) -> Flawed<()> {
        self.column.iter_mut().try_for_each(|column| column.push(text, Origin::Text))?;
        self.count += 1;
        Ok(())
    }

    fn finish(self: Box<Self>) -> Result<(Vec<ArrayRef>, usize)> {
        Ok((self.column.into_iter().map(Column::finish).collect::<Result<_>>()?, self.count))
    }
}
