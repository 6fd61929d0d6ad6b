//! `GROUP BY`, with or without a tumbling or hopping window.
//!
//! A window is nothing special here: its bounds are keys that are event times, and a group closes
//! when the watermark passes such a key.

mod functions;
mod groups;
mod panes;
mod seen;

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::{ArrayRef, BooleanArray, RecordBatch};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::logical_expr::EmitTo;
use purvey_core::Result;
use purvey_core::stream::OutputMode;
use serde_json::{Value, json};

pub(crate) use functions::{Arguments, Function, Functions};
pub(crate) use groups::Grouper;
use groups::{Groups, take_finished};
pub(crate) use panes::Panes;
pub(crate) use seen::SeenValues;

use super::{only, restored};
use crate::graph::{
    Closed, Context, Description, END, Frontier, Mark, NEVER, Operator, Part, Timeline, after,
    batch_of, collect, filter_columns, side_by_side,
};
use crate::state::{Entry, Held, Key, Order, Table};

pub(crate) struct Aggregate {
    pub schema: SchemaRef,
    pub mode: OutputMode,
    pub grouper: Arc<Grouper>,
    /// Whether the query has no key, and the grouper a constant one that is not shown.
    pub is_global: bool,
    /// Counts among the keys.
    pub timeline: Timeline,
    /// How long a group is kept, if no event time closes it.
    pub ttl: Option<i64>,
    pub groups: Table,
    pub seen: Vec<SeenValues>,
    pub held: Held,
    pub arrived: Arrived,
}

/// The epoch's groups, one set for each part.
#[derive(Default)]
pub(crate) struct Arrived(Vec<Groups>);

impl Aggregate {
    /// The due time of all groups, unless each has its own.
    fn common_due(&self, context: &Context) -> Option<i64> {
        (self.timeline.by.is_none() && self.mode != OutputMode::Append)
            .then(|| self.ttl.map_or(NEVER, |ttl| after(context.clock(), ttl)))
    }

    async fn group_side_by_side(&mut self, parts: Vec<Part>, context: &Context) -> Result<()> {
        let (grouper, timeline) = (&self.grouper, &self.timeline);
        let group = |batches| {
            let (grouper, timeline, context) = (grouper.clone(), timeline.clone(), context.clone());
            async move { grouper.group(batches, &timeline, &context, |_, _| Ok(())).await }
        };
        let groups = side_by_side(parts, context.threads(), group).await?;
        self.arrived.0.extend(groups.into_iter().flatten());
        Ok(())
    }

    /// Whether a value is new depends on all rows before it.
    async fn group_in_order(&mut self, parts: Vec<Part>, context: &Context) -> Result<()> {
        let batches = Part::of(collect(parts, context.threads()).await?).batches;
        let common_due = self.common_due(context);
        let (timeline, seen) = (&self.timeline, &mut self.seen);
        let sift = |keys: &[ArrayRef], arguments: &mut [Arguments]| {
            let dues = dues(timeline, common_due, keys)?;
            seen.iter_mut()
                .try_for_each(|seen| seen.sift(keys, &dues, &mut arguments[seen.function]))
        };
        self.arrived.0.extend(self.grouper.group(batches, timeline, context, sift).await?);
        Ok(())
    }

    /// Merges `sets` with each other and with the stored groups, and stores what stays open.
    /// Gives each group, and whether it has closed.
    fn merge(&mut self, sets: Vec<Groups>, context: &Context) -> Result<(Groups, BooleanArray)> {
        let (keys, mut numbers) = self.distinct_keys(&sets)?;
        let total = keys[0].len();
        let dues = dues(&self.timeline, self.common_due(context), &keys)?;
        let is_closed = |due: i64| due < self.timeline.watermark;
        let closed: BooleanArray = dues.iter().map(|&due| Some(is_closed(due))).collect();

        // In `append`, the stored groups that close are among the sets already.
        let is_kept = |due: i64| self.mode != OutputMode::Append || !is_closed(due);
        let kept: Vec<_> = dues.iter().copied().enumerate().filter(|row| is_kept(row.1)).collect();
        let mask: BooleanArray = dues.iter().map(|&due| Some(is_kept(due))).collect();
        let kept_keys = self.groups.keys.encode_keys(&filter_columns(&keys, &mask)?)?;

        let found = kept.iter().enumerate();
        let found =
            found.filter_map(|(at, row)| Some((row.0, self.groups.get(kept_keys.row(at))?)));
        let (stored_numbers, stored): (Vec<_>, Vec<_>) = found.unzip();
        let mut states: Vec<_> = sets.into_iter().map(|set| set.states).collect();
        if !stored.is_empty() {
            states.insert(0, self.groups.values.decode(stored.iter().map(|entry| &*entry.value))?);
            numbers.splice(..0, stored_numbers);
        }
        let states = match numbers.len() == total && states.len() == 1 {
            true => states.swap_remove(0),
            false => self.grouper.functions.merge(&states, &numbers, total)?,
        };

        let kept_states = self.groups.values.encode(&filter_columns(&states, &mask)?)?;
        for (at, &(_, due)) in kept.iter().enumerate() {
            let entry = Entry::new(Order::default(), due, kept_states.row(at));
            self.groups.put(kept_keys.row(at), entry);
        }
        self.held.add(&keys, &kept)?;
        Ok((Groups { keys, states }, closed))
    }

    /// The keys of all `sets` once each, and for each row of theirs the number of its key.
    fn distinct_keys(&self, sets: &[Groups]) -> Result<(Vec<ArrayRef>, Vec<usize>)> {
        if let [only] = sets {
            return Ok((only.keys.clone(), (0..only.len()).collect()));
        }
        let (mut interner, mut all, mut numbers) = (self.grouper.interner()?, vec![], vec![]);
        for set in sets {
            interner.intern(&set.keys, &mut numbers)?;
            all.append(&mut numbers);
        }
        Ok((interner.emit(EmitTo::All)?, all))
    }

    fn decode(&self, rows: &[(&Key, &Entry)]) -> Result<Option<Groups>> {
        if rows.is_empty() {
            return Ok(None);
        }
        let keys = self.groups.keys.decode(rows.iter().map(|(key, _)| &***key))?;
        let states = self.groups.values.decode(rows.iter().map(|(_, entry)| &*entry.value))?;
        Ok(Some(Groups { keys, states }))
    }

    /// With no key, SQL gives one row even for no input.
    fn lacks_its_one_row(&self, input: &Frontier) -> bool {
        let ends_now = input.ended && self.timeline.watermark != END;
        self.is_global && self.groups.len() == 0 && (ends_now || self.mode == OutputMode::Complete)
    }

    fn result(&self, groups: &Groups, batch_size: usize) -> Result<Vec<RecordBatch>> {
        let mut columns = groups.keys[usize::from(self.is_global)..].to_vec();
        columns.extend(self.grouper.functions.values(&groups.states, groups.len())?);
        let (all, rows) = (batch_of(&self.schema, &columns, groups.len())?, groups.len());
        Ok((0..rows)
            .step_by(batch_size)
            .map(|at| all.slice(at, batch_size.min(rows - at)))
            .collect())
    }
}

fn dues(timeline: &Timeline, common: Option<i64>, keys: &[ArrayRef]) -> Result<Vec<i64>> {
    match common {
        Some(due) => Ok(vec![due; keys[0].len()]),
        None => timeline.dues(keys, keys[0].len()),
    }
}

#[async_trait]
impl Operator for Aggregate {
    fn describe(&self) -> Description {
        let keys = self.groups.keys.fields();
        let shown_keys = keys[usize::from(self.is_global)..].iter().map(|key| key.name());
        Description::new("aggregate")
            .with_set("keys", shown_keys)
            .with_set("aggregates", self.grouper.functions.0.iter().map(|function| &function.name))
            .with_set("closed by", self.timeline.by.iter().map(|(at, _)| keys[*at].name()))
            .with("output mode", self.mode)
    }

    async fn accept(&mut self, inputs: Vec<Vec<Part>>, context: &Context) -> Result<Vec<Part>> {
        if self.ttl.is_some() {
            self.groups.expire(context.clock());
        }
        match self.seen.is_empty() {
            true => self.group_side_by_side(only(inputs), context).await?,
            false => self.group_in_order(only(inputs), context).await?,
        }
        Ok(Vec::new())
    }

    fn close(&mut self, inputs: &[&Frontier], context: &Context) -> Result<Closed> {
        let mut sets = std::mem::take(&mut self.arrived.0);
        if sets.is_empty() && self.lacks_its_one_row(inputs[0]) {
            let keys: Vec<ArrayRef> = vec![Arc::new(BooleanArray::from(vec![true]))];
            sets.push(Groups { keys, states: self.grouper.functions.empty_state()? });
        }
        let mark = self.timeline.raise(inputs[0]);
        let mut finished = Vec::new();
        if self.mode == OutputMode::Append {
            let due = self.groups.expire(mark.time);
            let due = self.decode(&due.iter().map(|(key, row)| (key, row)).collect::<Vec<_>>())?;
            sets.splice(..0, due);
            finished = take_finished(&mut sets, &self.timeline)?;
        }
        let touched = (!sets.is_empty()).then(|| self.merge(sets, context)).transpose()?;
        let shown = match (self.mode, touched) {
            (OutputMode::Complete, _) => self.decode(&self.groups.iter().collect::<Vec<_>>())?,
            (OutputMode::Append, Some((groups, closed))) => groups.filter(&closed)?,
            (_, touched) => touched.map(|(groups, _)| groups),
        };
        let mut rows = Vec::new();
        for groups in finished.into_iter().chain(shown) {
            rows.extend(self.result(&groups, context.batch_size())?);
        }

        let mut marks = vec![Mark::START; self.schema.fields().len()];
        if let Some((at, _)) = self.timeline.by {
            self.tables().into_iter().for_each(|table| drop(table.expire(mark.time)));
            self.held.lower(mark.time, inputs[0], &mut marks);
            marks[at] = mark;
        }
        Ok((Frontier { marks, ended: inputs[0].ended }, rows))
    }

    fn tables(&mut self) -> Vec<&mut Table> {
        let seen = self.seen.iter_mut().map(|seen| &mut seen.table);
        std::iter::once(&mut self.groups).chain(seen).collect()
    }

    fn save(&self) -> Option<Value> {
        Some(json!(self.timeline.watermark))
    }

    fn restore(&mut self, saved: Value) -> Result<()> {
        self.timeline.watermark = restored(saved)?;
        self.held.add_table(&self.groups, 0)
    }
}
