//! Rows that wait until all others of their time have come.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::{BooleanArray, Int64Array, RecordBatch};
use datafusion::arrow::compute::filter_record_batch;
use datafusion::arrow::datatypes::SchemaRef;
use purvey_core::Result;
use serde_json::{Value, json};

use super::{only, restored};
use crate::graph::{
    Closed, Context, Description, Frontier, Mark, Operator, Part, Timeline, batch_of, collect,
};
use crate::state::{Entry, Held, Order, Table};

/// Gives all rows of one time in one epoch, so that the next step can rank or sort them as a batch.
pub(crate) struct Hold {
    pub schema: SchemaRef,
    pub timeline: Timeline,
    /// By due time, in order of arrival.
    pub rows: Table,
    pub held: Held,
    pub next_serial: u64,
    pub arrived: Vec<RecordBatch>,
}

impl Hold {
    /// Stores the rows that are still open, and gives the others.
    fn store_open(&mut self, batch: RecordBatch) -> Result<RecordBatch> {
        let dues = self.timeline.dues(batch.columns(), batch.num_rows())?;
        let is_closed = |due: i64| due < self.timeline.watermark;
        let open: Vec<_> =
            dues.iter().copied().enumerate().filter(|row| !is_closed(row.1)).collect();
        if open.is_empty() {
            return Ok(batch);
        }
        let keys = self.rows.keys.encode(&[Arc::new(Int64Array::from(dues.clone()))])?;
        let values = self.rows.values.encode(batch.columns())?;
        for &(row, due) in &open {
            let order = Order { time: 0, serial: self.next_serial };
            self.rows.put(keys.row(row), Entry::new(order, due, values.row(row)));
            self.next_serial += 1;
        }
        self.held.add(batch.columns(), &open)?;
        let closed: BooleanArray = dues.iter().map(|&due| Some(is_closed(due))).collect();
        Ok(filter_record_batch(&batch, &closed)?)
    }
}

#[async_trait]
impl Operator for Hold {
    fn describe(&self) -> Description {
        let time = self.timeline.by.iter().map(|(at, _)| self.rows.values.fields()[*at].name());
        Description::new("ranking or sort").with_set("closed by", time)
    }

    async fn accept(&mut self, inputs: Vec<Vec<Part>>, context: &Context) -> Result<Vec<Part>> {
        for batch in collect(only(inputs), context.threads()).await? {
            self.arrived.push(match self.timeline.judge(&batch, batch.columns(), context)? {
                Some(on_time) => filter_record_batch(&batch, &on_time)?,
                None => batch,
            });
        }
        Ok(Vec::new())
    }

    fn close(&mut self, inputs: &[&Frontier], context: &Context) -> Result<Closed> {
        let mark = self.timeline.raise(inputs[0]);
        let mut closed = Vec::new();
        for rows in self.rows.expire(mark.time).chunks(context.batch_size()) {
            let columns = self.rows.values.decode(rows.iter().map(|(_, row)| &*row.value))?;
            closed.push(batch_of(&self.schema, &columns, rows.len())?);
        }
        for batch in std::mem::take(&mut self.arrived) {
            closed.push(self.store_open(batch)?);
        }
        let mut marks = vec![Mark::START; self.schema.fields().len()];
        self.held.lower(mark.time, inputs[0], &mut marks);
        if let Some((at, _)) = self.timeline.by {
            marks[at] = mark;
        }
        Ok((Frontier { marks, ended: inputs[0].ended }, closed))
    }

    fn tables(&mut self) -> Vec<&mut Table> {
        vec![&mut self.rows]
    }

    fn save(&self) -> Option<Value> {
        Some(json!((self.timeline.watermark, self.next_serial)))
    }

    fn restore(&mut self, saved: Value) -> Result<()> {
        (self.timeline.watermark, self.next_serial) = restored(saved)?;
        self.held.add_table(&self.rows, 1)
    }
}
