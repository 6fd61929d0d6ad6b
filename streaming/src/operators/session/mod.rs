//! Session windows.

mod bursts;
mod contents;

use std::collections::BTreeMap;
use std::time::Duration;

use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::{concat_batches, filter_record_batch, is_not_null};
use datafusion::arrow::datatypes::SchemaRef;
use purvey_core::Result;
use purvey_core::plan::micros;
use serde_json::{Value, json};

pub(crate) use contents::{Rows, Shown, Totals};

use super::{only, restored};
use crate::graph::{
    Closed, Context, Description, Frontier, Mark, Operator, Part, Timeline, batch_of, collect,
    micros_in,
};
use crate::state::{Entry, Table};

/// Gives each session once, when the watermark has passed its end.
pub(crate) struct Sessions {
    pub schema: SchemaRef,
    pub time: usize,
    pub time_name: String,
    pub keys: Vec<usize>,
    pub gap: Duration,
    /// Counts among the input's columns.
    pub timeline: Timeline,
    /// The open sessions of each key, ordered by their start and due at their end.
    pub open: Table,
    pub contents: Contents,
    /// For each start of an open session, the latest end.
    pub starts: BTreeMap<i64, i64>,
}

pub(crate) enum Contents {
    Rows(Box<Rows>),
    Totals(Totals),
}

impl Sessions {
    fn add(&mut self, batch: &RecordBatch) -> Result<()> {
        let keys = self.open.keys.encode_keys(batch.project(&self.keys)?.columns())?;
        let times = micros(batch.column(self.time))?;
        let (bursts, burst_of) =
            bursts::bursts(&keys, times.values(), micros_in(self.gap), &self.open);
        let states = match &mut self.contents {
            Contents::Rows(rows) => rows.add(batch, &keys, times.values()).map(|()| Vec::new())?,
            Contents::Totals(totals) => {
                totals.states(batch, &keys, (&bursts, &burst_of), &self.open)?
            }
        };
        let states = self.open.values.encode(&states)?;
        for (number, burst) in bursts.iter().enumerate() {
            let key = keys.row(burst.row);
            for &order in burst.absorbed.iter().filter(|&&order| order != burst.order()) {
                self.open.remove(key, order);
            }
            self.open.put(key, Entry::new(burst.order(), burst.end, states.row(number)));
            note_start(&mut self.starts, burst.start, burst.end);
        }
        Ok(())
    }

    /// No later session ends before the watermark, or starts before it unless it is open now.
    fn marks(&mut self, end: Mark) -> Vec<Mark> {
        while let Some(oldest) = self.starts.first_entry()
            && *oldest.get() < end.time
        {
            oldest.remove();
        }
        let oldest = self.starts.keys().next().copied().unwrap_or(i64::MAX);
        let start = Mark { time: end.time.min(oldest), ..end };
        let mut marks = vec![Mark::START; self.schema.fields().len()];
        match &self.contents {
            Contents::Rows(rows) => {
                let bounds = rows.columns.len();
                (marks[bounds], marks[bounds + 1]) = (start, end);
                if let Some(time) = rows.columns.iter().position(|&at| at == self.time) {
                    marks[time] = start;
                }
            }
            Contents::Totals(totals) => {
                for (mark, shown) in marks.iter_mut().zip(&totals.shown) {
                    match shown {
                        Shown::Start => *mark = start,
                        Shown::End => *mark = end,
                        Shown::Key(_) => {}
                    }
                }
            }
        }
        marks
    }
}

fn note_start(starts: &mut BTreeMap<i64, i64>, start: i64, end: i64) {
    let latest = starts.entry(start).or_insert(end);
    *latest = end.max(*latest);
}

#[async_trait]
impl Operator for Sessions {
    fn describe(&self) -> Description {
        let described = Description::new("session window")
            .with("time", &self.time_name)
            .with("gap", humantime::format_duration(self.gap))
            .with_set("keys", self.open.keys.fields().iter().map(|key| key.name()));
        match &self.contents {
            Contents::Rows(_) => described.with("holds", "rows"),
            Contents::Totals(totals) => {
                described.with_set("aggregates", totals.functions.0.iter().map(|call| &call.name))
            }
        }
    }

    async fn accept(&mut self, inputs: Vec<Vec<Part>>, context: &Context) -> Result<Vec<Part>> {
        let batches = collect(only(inputs), context.threads()).await?;
        let Some(first) = batches.first() else { return Ok(Vec::new()) };
        let all = concat_batches(first.schema_ref(), &batches)?;
        let mut timed = filter_record_batch(&all, &is_not_null(all.column(self.time))?)?;
        if let Some(on_time) = self.timeline.judge(&timed, timed.columns(), context)? {
            timed = filter_record_batch(&timed, &on_time)?;
        }
        if timed.num_rows() > 0 {
            self.add(&timed)?;
        }
        Ok(Vec::new())
    }

    fn close(&mut self, inputs: &[&Frontier], context: &Context) -> Result<Closed> {
        let mark = self.timeline.raise(inputs[0]);
        let mut batches = Vec::new();
        for closed in self.open.expire(mark.time).chunks(context.batch_size()) {
            let (columns, rows) = match &mut self.contents {
                Contents::Rows(rows) => rows.take(closed)?,
                Contents::Totals(totals) => (totals.result(closed, &self.open)?, closed.len()),
            };
            batches.push(batch_of(&self.schema, &columns, rows)?);
        }
        Ok((Frontier { marks: self.marks(mark), ended: inputs[0].ended }, batches))
    }

    fn tables(&mut self) -> Vec<&mut Table> {
        match &mut self.contents {
            Contents::Rows(rows) => vec![&mut self.open, &mut rows.table],
            Contents::Totals(_) => vec![&mut self.open],
        }
    }

    fn save(&self) -> Option<Value> {
        let next_serial = match &self.contents {
            Contents::Rows(rows) => rows.next_serial,
            Contents::Totals(_) => 0,
        };
        Some(json!((self.timeline.watermark, next_serial)))
    }

    fn restore(&mut self, saved: Value) -> Result<()> {
        let next_serial;
        (self.timeline.watermark, next_serial) = restored(saved)?;
        if let Contents::Rows(rows) = &mut self.contents {
            rows.next_serial = next_serial;
        }
        for (_, session) in self.open.iter() {
            note_start(&mut self.starts, session.order.time, session.due);
        }
        Ok(())
    }
}
