//! Each key's first row.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::{BooleanArray, RecordBatch};
use datafusion::arrow::compute::filter_record_batch;
use purvey_core::Result;
use serde_json::{Value, json};

use super::{only, restored};
use crate::graph::{
    Closed, Context, Description, Frontier, NEVER, Operator, Part, Timeline, after, collect,
};
use crate::state::{Entry, Order, Table};

/// Gives a row when its key is first seen.
pub(crate) struct Distinct {
    pub keys: Vec<usize>,
    /// Counts among the keys.
    pub timeline: Timeline,
    /// How long a key is remembered, if no event time is among the keys.
    pub ttl: Option<i64>,
    pub seen: Table,
}

impl Distinct {
    fn first_seen(&mut self, batch: &RecordBatch, context: &Context) -> Result<RecordBatch> {
        let columns: Vec<_> = self.keys.iter().map(|&at| Arc::clone(batch.column(at))).collect();
        let on_time = self.timeline.judge(batch, &columns, context)?;
        let dues = match (&self.timeline.by, self.ttl) {
            (Some(_), _) => self.timeline.dues(&columns, batch.num_rows())?,
            (None, ttl) => {
                vec![ttl.map_or(NEVER, |ttl| after(context.clock(), ttl)); batch.num_rows()]
            }
        };
        let keys = self.seen.keys.encode_keys(&columns)?;
        let is_first = |(row, due): (usize, i64)| {
            if on_time.as_ref().is_some_and(|on_time| !on_time.value(row)) {
                return Some(false);
            }
            let known = self.seen.get(keys.row(row)).map(|entry| entry.due);
            if known != Some(due) {
                self.seen.put(keys.row(row), Entry::new(Order::default(), due, &[]));
            }
            Some(known.is_none())
        };
        let firsts: BooleanArray = dues.into_iter().enumerate().map(is_first).collect();
        Ok(filter_record_batch(batch, &firsts)?)
    }
}

#[async_trait]
impl Operator for Distinct {
    fn describe(&self) -> Description {
        let keys = self.seen.keys.fields();
        let time = self.timeline.by.iter().map(|(at, _)| keys[*at].name());
        Description::new("distinct")
            .with_set("keys", keys.iter().map(|key| key.name()))
            .with_set("closed by", time)
    }

    async fn accept(&mut self, inputs: Vec<Vec<Part>>, context: &Context) -> Result<Vec<Part>> {
        if self.ttl.is_some() {
            self.seen.expire(context.clock());
        }
        let batches = collect(only(inputs), context.threads()).await?;
        let firsts = batches.iter().map(|batch| self.first_seen(batch, context));
        Ok(vec![Part::of(firsts.collect::<Result<_>>()?)])
    }

    fn close(&mut self, inputs: &[&Frontier], _: &Context) -> Result<Closed> {
        self.seen.expire(self.timeline.raise(inputs[0]).time);
        Ok((inputs[0].clone(), Vec::new()))
    }

    fn tables(&mut self) -> Vec<&mut Table> {
        vec![&mut self.seen]
    }

    fn save(&self) -> Option<Value> {
        Some(json!(self.timeline.watermark))
    }

    fn restore(&mut self, saved: Value) -> Result<()> {
        self.timeline.watermark = restored(saved)?;
        Ok(())
    }
}
