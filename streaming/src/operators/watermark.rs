//! Where event time starts: a watermark made from the rows' own times.

use std::collections::BTreeMap;
use std::sync::Arc;

use async_trait::async_trait;
use parking_lot::Mutex;
use purvey_core::Result;
use purvey_core::plan::micros;
use purvey_core::stream::{ReadStatus, Watermark};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{only, restored};
use crate::graph::{
    Closed, Context, Description, END, Frontier, Mark, Operator, Part, START, after, micros_in,
};

/// Watches the times of the rows that are pulled through it.
///
/// Over a union, each source has a watermark of its own, and the least counts.
pub(crate) struct Watermarker {
    settings: Watermark,
    column: usize,
    lineage: String,
    /// The sources below. `None` stands for all rows that have been through an operator's state.
    sources: Vec<Option<usize>>,
    /// One for each of `sources`.
    seen: Arc<Mutex<Vec<Seen>>>,
    watermark: i64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Seen {
    /// The greatest time in each partition.
    greatest: BTreeMap<String, i64>,
    /// The clock of the last epoch that had rows, or else of the first.
    active_at: Option<i64>,
    idle: bool,
    ended: bool,
}

impl Watermarker {
    pub fn new(
        settings: Watermark,
        column: usize,
        lineage: String,
        sources: Vec<Option<usize>>,
    ) -> Self {
        let seen = Arc::new(Mutex::new(vec![Seen::default(); sources.len()]));
        Self { settings, column, lineage, sources, seen, watermark: START }
    }

    fn watch(&self, part: Part, clock: i64) -> Part {
        let (source, partition) = part.origin.clone().unzip();
        // The rows of a table in a union have ended, so their times say nothing of what is to come.
        let Some(at) = self.sources.iter().position(|&known| known == source) else { return part };
        let latest = self.settings.max_ahead.map_or(END, |bound| after(clock, micros_in(bound)));
        let (column, seen) = (self.column, Arc::clone(&self.seen));
        let partition = partition.unwrap_or_default();
        part.map(move |batch| {
            let times = micros(batch.column(column))?;
            let greatest = times.iter().flatten().filter(|&time| time <= latest).max();
            let seen = &mut seen.lock()[at];
            if batch.num_rows() > 0 {
                seen.active_at = Some(clock);
            }
            if let Some(time) = greatest {
                let known = seen.greatest.entry(partition.clone()).or_insert(time);
                *known = time.max(*known);
            }
            Ok(batch)
        })
    }

    fn idle_at(&self, seen: &Seen) -> Option<i64> {
        Some(after(seen.active_at?, micros_in(self.settings.idle_after?)))
    }

    fn mark(&self, seen: &mut Seen, status: &ReadStatus, clock: i64) -> Mark {
        if seen.active_at.is_none() || status.backlog > 0 || !status.behind.is_empty() {
            seen.active_at = Some(clock);
        }
        seen.idle = self.idle_at(seen).is_some_and(|time| time <= clock);
        seen.ended = status.ended;
        let greatest = seen.greatest.values().copied().max().unwrap_or(START);
        let behind = status.behind.iter().map(|name| *seen.greatest.get(name).unwrap_or(&START));
        let time = behind.fold(greatest.min(END - 1), i64::min);
        let mark = Mark { time: if seen.ended { END } else { time }, idle: seen.idle };
        mark.map(|time| time.saturating_sub(micros_in(self.settings.delay)))
    }
}

/// Rows that have been through state no longer tell their partition, so any partition that is behind
/// holds their time still. Only if all rows are of one unnamed partition is it theirs.
fn status_after_state(statuses: &[ReadStatus]) -> ReadStatus {
    let mut mixed = ReadStatus::default();
    for partition in statuses.iter().flat_map(|status| &status.behind) {
        mixed.behind.extend([if statuses.len() == 1 { partition } else { "other" }.to_owned()]);
    }
    mixed
}

#[async_trait]
impl Operator for Watermarker {
    fn describe(&self) -> Description {
        Description::new("watermark").with("column", &self.lineage)
    }

    fn is_lazy(&self) -> bool {
        true
    }

    async fn accept(&mut self, inputs: Vec<Vec<Part>>, context: &Context) -> Result<Vec<Part>> {
        Ok(only(inputs).into_iter().map(|part| self.watch(part, context.clock())).collect())
    }

    fn close(&mut self, inputs: &[&Frontier], context: &Context) -> Result<Closed> {
        let (mixed, mut seen) = (status_after_state(&context.moment.statuses), self.seen.lock());
        let marks = seen.iter_mut().zip(&self.sources).map(|(seen, source)| {
            let status = source.map_or(&mixed, |source| &context.moment.statuses[source]);
            self.mark(seen, status, context.clock())
        });
        let least = Mark::least(marks.collect::<Vec<_>>().into_iter());
        let mut frontier = inputs[0].clone();
        self.watermark = if frontier.ended { END } else { self.watermark.max(least.time) };
        frontier.marks.resize(frontier.marks.len().max(self.column + 1), Mark::START);
        frontier.marks[self.column] = Mark { time: self.watermark, ..least };
        Ok((frontier, Vec::new()))
    }

    fn wakes_at(&self) -> Option<i64> {
        let seen = self.seen.lock();
        let active = seen.iter().filter(|seen| !seen.idle && !seen.ended);
        active.filter_map(|seen| self.idle_at(seen)).min()
    }

    fn source_watermark(&self) -> Option<i64> {
        Some(self.watermark)
    }

    fn save(&self) -> Option<Value> {
        Some(json!((self.watermark, &*self.seen.lock())))
    }

    fn restore(&mut self, saved: Value) -> Result<()> {
        let mut seen: Vec<Seen>;
        (self.watermark, seen) = restored(saved)?;
        seen.resize(self.sources.len(), Seen::default());
        *self.seen.lock() = seen;
        Ok(())
    }
}
