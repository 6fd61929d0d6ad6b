//! The values that a `DISTINCT` aggregate has had.

use datafusion::arrow::array::{ArrayRef, BooleanArray};
use purvey_core::Result;

use super::Arguments;
use crate::state::{Entry, Order, Table};

/// Each value of each group is a key of its own, so no epoch rewrites a whole set. The function
/// itself is the plain one, and gets each value once.
pub(crate) struct SeenValues {
    /// Which of the functions this is for.
    pub function: usize,
    pub table: Table,
}

impl SeenValues {
    /// Filters out of `arguments` the values that their group has had.
    pub(super) fn sift(
        &mut self,
        keys: &[ArrayRef],
        dues: &[i64],
        arguments: &mut Arguments,
    ) -> Result<()> {
        let columns = keys.iter().chain(&arguments.values).take(self.table.keys.fields().len());
        let keys = self.table.keys.encode_keys(&columns.cloned().collect::<Vec<_>>())?;
        let is_new = |(row, &due): (usize, &i64)| {
            let is_new = arguments.filter.as_ref().is_none_or(|filter| filter.value(row))
                && self.table.get(keys.row(row)).is_none();
            if is_new {
                self.table.put(keys.row(row), Entry::new(Order::default(), due, &[]));
            }
            Some(is_new)
        };
        arguments.filter = Some(dues.iter().enumerate().map(is_new).collect::<BooleanArray>());
        Ok(())
    }
}
