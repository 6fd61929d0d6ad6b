//! The oldest event time that an operator may still emit.

use std::collections::BTreeMap;

use datafusion::arrow::array::{Array, ArrayRef};
use itertools::Itertools;
use purvey_core::Result;
use purvey_core::plan::micros;

use super::Table;
use crate::graph::{AT_THE_END, Frontier, Mark, Time};

/// Holds back the watermarks of columns that an operator stores but does not close by.
///
/// It follows from the stored rows alone, so it is the same after a restart.
pub(crate) struct Held(Vec<Column>);

struct Column {
    at: usize,
    time: Time,
    /// For each stored value, when the last row that has it is due.
    values: BTreeMap<i64, i64>,
}

impl Held {
    /// Watches the columns at these positions, whose input watermarks are these.
    pub fn new(columns: impl IntoIterator<Item = (usize, Time)>) -> Self {
        let column = |(at, time)| Column { at, time, values: BTreeMap::new() };
        Self(columns.into_iter().map(column).collect())
    }

    /// Notes that these rows of `columns` are stored, each until its due time.
    pub fn add(&mut self, columns: &[ArrayRef], rows: &[(usize, i64)]) -> Result<()> {
        for column in &mut self.0 {
            let values = micros(&columns[column.at])?;
            let timed = rows.iter().filter(|&&(row, _)| values.is_valid(row));
            for (value, due) in timed.map(|&(row, due)| (values.value(row), due)).dedup() {
                let last = column.values.entry(value).or_insert(due);
                *last = due.max(*last);
            }
        }
        Ok(())
    }

    /// Notes all that `table` was restored with. Positions count its keys, then its values.
    pub fn add_table(&mut self, table: &Table, skipped_keys: usize) -> Result<()> {
        if self.0.is_empty() {
            return Ok(());
        }
        for chunk in table.iter().collect::<Vec<_>>().chunks(8192) {
            let mut columns = table.keys.decode(chunk.iter().map(|(key, _)| &***key))?;
            columns.extend(table.values.decode(chunk.iter().map(|(_, entry)| &*entry.value))?);
            let rows: Vec<_> = chunk.iter().map(|(_, entry)| entry.due).enumerate().collect();
            self.add(&columns[skipped_keys..], &rows)?;
        }
        Ok(())
    }

    /// Forgets the rows that were due before `watermark`, and sets each column's mark in `marks`.
    pub fn lower(&mut self, watermark: i64, input: &Frontier, marks: &mut [Mark]) {
        for column in &mut self.0 {
            while let Some(oldest) = column.values.first_entry()
                && *oldest.get() < watermark
            {
                oldest.remove();
            }
            // One input of a join may have ended while the join goes on.
            let oldest = column.values.keys().next().map_or(AT_THE_END, |&at| at.min(AT_THE_END));
            let mark = column.time.mark(input);
            marks[column.at] = Mark { time: mark.time.min(oldest), ..mark };
        }
    }
}
