//! The first rows of a stream.

use async_trait::async_trait;
use futures::TryStreamExt;
use purvey_core::Result;
use serde_json::{Value, json};

use super::{only, restored};
use crate::graph::{Closed, Context, Description, Frontier, Operator, Part, START};

/// Skips some rows, gives the next ones, and then ends its stream.
pub(crate) struct Limit {
    skip: u64,
    /// The number of the first row that is not given.
    end: u64,
    seen: u64,
    has_run: bool,
}

impl Limit {
    pub fn new(skip: usize, fetch: Option<usize>) -> Self {
        let end = fetch.map_or(u64::MAX, |fetch| (skip as u64).saturating_add(fetch as u64));
        Self { skip: skip as u64, end, seen: 0, has_run: false }
    }

    fn is_reached(&self) -> bool {
        self.seen >= self.end || self.skip == self.end
    }
}

#[async_trait]
impl Operator for Limit {
    fn describe(&self) -> Description {
        Description::new("limit").with("skip", self.skip).with("rows", self.end - self.skip)
    }

    async fn accept(&mut self, inputs: Vec<Vec<Part>>, _: &Context) -> Result<Vec<Part>> {
        self.has_run = true;
        let mut kept = Vec::new();
        for mut part in only(inputs) {
            while !self.is_reached()
                && let Some(batch) = part.batches.try_next().await?
            {
                let rows = batch.num_rows() as u64;
                let [first, last] = [self.skip, self.end].map(|row| row.saturating_sub(self.seen));
                let (first, last) = (first.min(rows) as usize, last.min(rows) as usize);
                kept.push(batch.slice(first, last - first));
                self.seen += rows;
            }
        }
        Ok(vec![Part::of(kept)])
    }

    fn close(&mut self, inputs: &[&Frontier], _: &Context) -> Result<Closed> {
        let ended = inputs[0].ended || self.is_reached();
        Ok((Frontier { ended, ..inputs[0].clone() }, Vec::new()))
    }

    fn wakes_at(&self) -> Option<i64> {
        (self.is_reached() && !self.has_run).then_some(START)
    }

    fn save(&self) -> Option<Value> {
        Some(json!((self.seen, self.has_run)))
    }

    fn restore(&mut self, saved: Value) -> Result<()> {
        (self.seen, self.has_run) = restored(saved)?;
        Ok(())
    }
}
