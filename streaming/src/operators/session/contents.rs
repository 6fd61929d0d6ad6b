//! What is kept of a session's rows until it closes.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch, TimestampMicrosecondArray, new_null_array};
use datafusion::arrow::datatypes::SchemaRef;
use purvey_core::{Result, schema};

use super::bursts::Burst;
use crate::graph::{NEVER, batch_of};
use crate::operators::aggregate::Functions;
use crate::state::{Encoded, Entry, Key, Order, Table};

/// The rows themselves, for a query that does more with them than to group them by session.
pub(crate) struct Rows {
    /// The columns of the input that are given, before the two bounds.
    pub columns: Vec<usize>,
    /// By the session's key, in order of time.
    pub table: Table,
    pub next_serial: u64,
}

impl Rows {
    pub(super) fn add(&mut self, batch: &RecordBatch, keys: &Encoded, times: &[i64]) -> Result<()> {
        let values = self.table.values.encode(batch.project(&self.columns)?.columns())?;
        for (row, &time) in times.iter().enumerate() {
            let order = Order { time, serial: self.next_serial };
            self.table.put(keys.row(row), Entry::new(order, NEVER, values.row(row)));
            self.next_serial += 1;
        }
        Ok(())
    }

    pub(super) fn take(&mut self, sessions: &[(Key, Entry)]) -> Result<(Vec<ArrayRef>, usize)> {
        let (mut rows, mut bounds) = (Vec::new(), Vec::new());
        for (key, session) in sessions {
            let orders = self.table.range(key, session.order.time..=i64::MAX).map(|row| row.order);
            let last = session.due.max(session.order.time);
            for order in orders.take_while(|order| order.time <= last).collect::<Vec<_>>() {
                rows.extend(self.table.remove(key, order));
            }
            bounds.resize(rows.len(), session);
        }
        let mut columns = self.table.values.decode(rows.iter().map(|row| &*row.value))?;
        columns.extend([Shown::Start, Shown::End].map(|bound| bound.of(bounds.iter().copied())));
        Ok((columns, rows.len()))
    }
}

/// The state of the aggregates over each session, which is the value of its entry.
pub(crate) struct Totals {
    pub functions: Functions,
    /// The columns that the functions see, and which of the input's each is. A bound is none.
    pub schema: SchemaRef,
    pub picks: Vec<Option<usize>>,
    /// What is given before the aggregates.
    pub shown: Vec<Shown>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Shown {
    /// One of the session's keys.
    Key(usize),
    Start,
    End,
}

impl Shown {
    fn of<'a>(self, sessions: impl Iterator<Item = &'a Entry>) -> ArrayRef {
        let bound =
            |session: &Entry| if self == Self::End { session.due } else { session.order.time };
        let bounds = TimestampMicrosecondArray::from_iter_values(sessions.map(bound));
        Arc::new(bounds.with_data_type(schema::instant()))
    }
}

impl Totals {
    /// The state of each burst: that of its new rows, and of the sessions that it absorbs.
    pub(super) fn states(
        &self,
        batch: &RecordBatch,
        keys: &Encoded,
        (bursts, burst_of): (&[Burst], &[usize]),
        sessions: &Table,
    ) -> Result<Vec<ArrayRef>> {
        let pick = |at: &Option<usize>| match at {
            Some(at) => Arc::clone(batch.column(*at)),
            None => new_null_array(&schema::instant(), batch.num_rows()),
        };
        let columns: Vec<_> = self.picks.iter().map(pick).collect();
        let arguments =
            self.functions.arguments(&batch_of(&self.schema, &columns, batch.num_rows())?)?;
        let mut accumulators = self.functions.start()?;
        accumulators.update(arguments, burst_of, bursts.len())?;
        let fresh = accumulators.states()?;

        let (mut numbers, mut stored) = (Vec::new(), Vec::new());
        for (number, burst) in bursts.iter().enumerate() {
            if let (Some(first), Some(last)) = (burst.absorbed.first(), burst.absorbed.last()) {
                stored.extend(sessions.range(keys.row(burst.row), first.time..=last.time));
                numbers.resize(stored.len(), number);
            }
        }
        if stored.is_empty() {
            return Ok(fresh);
        }
        numbers.extend(0..bursts.len());
        let stored = sessions.values.decode(stored.iter().map(|session| &*session.value))?;
        self.functions.merge(&[stored, fresh], &numbers, bursts.len())
    }

    pub(super) fn result(&self, closed: &[(Key, Entry)], table: &Table) -> Result<Vec<ArrayRef>> {
        let keys = table.keys.decode(closed.iter().map(|(key, _)| &**key))?;
        let states = table.values.decode(closed.iter().map(|(_, session)| &*session.value))?;
        let shown = self.shown.iter().map(|&shown| match shown {
            Shown::Key(at) => Arc::clone(&keys[at]),
            bound => bound.of(closed.iter().map(|(_, session)| session)),
        });
        Ok(shown.chain(self.functions.values(&states, closed.len())?).collect())
    }
}
