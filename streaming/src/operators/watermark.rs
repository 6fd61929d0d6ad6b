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

    fn mark(&self, seen: &mut Seen, outlook: Outlook, clock: i64) -> Mark {
        if seen.active_at.is_none() || outlook.has_backlog {
            seen.active_at = Some(clock);
        }
        seen.idle = self.idle_at(seen).is_some_and(|time| time <= clock);
        seen.ended = outlook.has_ended;
        let greatest = seen.greatest.values().copied().max().unwrap_or(START);
        let time = greatest.min(outlook.ceiling).min(END - 1);
        let mark = Mark { time: if seen.ended { END } else { time }, idle: seen.idle };
        mark.map(|time| time.saturating_sub(micros_in(self.settings.delay)))
    }
}

/// What is known of the rows that are still to come.
struct Outlook {
    has_backlog: bool,
    has_ended: bool,
    /// The time of the slowest partition that is behind.
    ceiling: i64,
}

impl Outlook {
    fn of_source(status: &ReadStatus, seen: &Seen) -> Self {
        let times = status.behind.iter().map(|name| *seen.greatest.get(name).unwrap_or(&START));
        Self {
            has_backlog: status.backlog > 0 || !status.behind.is_empty(),
            has_ended: status.ended,
            ceiling: times.min().unwrap_or(END),
        }
    }

    /// Rows that have been through state no longer tell their partition, so any partition that is
    /// behind holds their time still. Only if all rows are of one unnamed partition is it theirs.
    fn after_state(statuses: &[ReadStatus]) -> Self {
        let has_backlog = statuses.iter().any(|status| !status.behind.is_empty());
        let is_one = matches!(statuses, [only] if only.behind.iter().all(String::is_empty));
        Self {
            has_backlog,
            has_ended: false,
            ceiling: if has_backlog && !is_one { START } else { END },
        }
    }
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
        let (statuses, mut seen) = (&context.moment.statuses, self.seen.lock());
        let marks = seen.iter_mut().zip(&self.sources).map(|(seen, source)| {
            let outlook = match *source {
                Some(source) => Outlook::of_source(&statuses[source], seen),
                None => Outlook::after_state(statuses),
            };
            self.mark(seen, outlook, context.clock())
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
