//! The groups of one epoch, before they meet the stored ones.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, BooleanArray, RecordBatch};
use datafusion::arrow::compute::{concat_batches, filter_record_batch, not};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::logical_expr::EmitTo;
use datafusion::physical_plan::PhysicalExpr;
use datafusion::physical_plan::aggregates::group_values::{GroupValues, new_group_values};
use datafusion::physical_plan::aggregates::order::GroupOrdering;
use futures::{StreamExt, TryStreamExt, stream};
use itertools::Itertools;
use purvey_core::{Batches, Result};

use super::{Arguments, Functions, Panes};
use crate::graph::{Context, Timeline, evaluate, filter_columns};

/// Distinct keys, each with the state of every function. There is at least one key column, and one row.
pub(super) struct Groups {
    pub keys: Vec<ArrayRef>,
    pub states: Vec<ArrayRef>,
}

impl Groups {
    pub fn len(&self) -> usize {
        self.keys[0].len()
    }

    pub fn filter(&self, kept: &BooleanArray) -> Result<Option<Self>> {
        if kept.true_count() == 0 {
            return Ok(None);
        }
        let (keys, states) =
            (filter_columns(&self.keys, kept)?, filter_columns(&self.states, kept)?);
        Ok(Some(Self { keys, states }))
    }
}

/// Takes out of `sets` the groups that have closed and that no other set can have, and so need no
/// merging. Under a backlog each set covers a stretch of time of its own, and these are most groups.
pub(super) fn take_finished(sets: &mut Vec<Groups>, timeline: &Timeline) -> Result<Vec<Groups>> {
    let dues = sets.iter().map(|set| timeline.dues(&set.keys, set.len()));
    let dues = dues.collect::<Result<Vec<_>>>()?;
    let spans: Vec<_> = dues.iter().map(|dues| dues.iter().copied().minmax()).collect();
    let mut finished = Vec::new();
    for (at, set) in std::mem::take(sets).into_iter().enumerate() {
        let others = spans[..at].iter().chain(&spans[at + 1..]);
        let others: Vec<_> = others.filter_map(|span| span.into_option()).collect();
        let is_shared = |due| others.iter().any(|&(first, last)| (first..=last).contains(&due));
        let is_finished = |&due: &i64| due < timeline.watermark && !is_shared(due);
        let mask = BooleanArray::new(dues[at].iter().map(is_finished).collect(), None);
        finished.extend(set.filter(&mask)?);
        sets.extend(set.filter(&not(&mask)?)?);
    }
    Ok(finished)
}

/// Turns rows into groups. The parts of an epoch share it.
pub(crate) struct Grouper {
    pub keys: Vec<Arc<dyn PhysicalExpr>>,
    pub key_schema: SchemaRef,
    pub functions: Functions,
    pub panes: Option<Panes>,
}

impl Grouper {
    pub(super) fn interner(&self) -> Result<Box<dyn GroupValues>> {
        Ok(new_group_values(Arc::clone(&self.key_schema), &GroupOrdering::None)?)
    }

    /// Groups the rows that are on time. `refine` may narrow what each function gets.
    pub(super) async fn group(
        &self,
        mut batches: Batches,
        timeline: &Timeline,
        context: &Context,
        mut refine: impl FnMut(&[ArrayRef], &mut [Arguments]) -> Result<()>,
    ) -> Result<Option<Groups>> {
        if self.functions.need_one_batch() {
            let all: Vec<RecordBatch> = batches.try_collect().await?;
            let one = all.first().map(|first| Ok(concat_batches(first.schema_ref(), &all)?));
            batches = stream::iter(one).boxed();
        }
        let (mut interner, mut accumulators) = (self.interner()?, self.functions.start()?);
        let mut groups = Vec::new();
        while let Some(batch) = batches.try_next().await? {
            let (batch, keys) = self.on_time(batch, timeline, context)?;
            if batch.num_rows() == 0 {
                continue;
            }
            let mut arguments = self.functions.arguments(&batch)?;
            refine(&keys, &mut arguments)?;
            interner.intern(&keys, &mut groups)?;
            accumulators.update(arguments, &groups, interner.len())?;
        }
        if interner.is_empty() {
            return Ok(None);
        }
        let groups = Groups { keys: interner.emit(EmitTo::All)?, states: accumulators.states()? };
        match &self.panes {
            Some(panes) => panes.merge_into_windows(&groups, &self.functions, timeline, context),
            None => Ok(Some(groups)),
        }
    }

    fn on_time(
        &self,
        batch: RecordBatch,
        timeline: &Timeline,
        context: &Context,
    ) -> Result<(RecordBatch, Vec<ArrayRef>)> {
        let keys = evaluate(&self.keys, &batch)?;
        if let Some(panes) = &self.panes
            && let Some(missed) = panes.missed_windows(&keys, timeline)?
        {
            context.moment.late.count(missed);
            return Ok((batch, keys));
        }
        Ok(match timeline.judge(&batch, &keys, context)? {
            Some(kept) => (filter_record_batch(&batch, &kept)?, filter_columns(&keys, &kept)?),
            None => (batch, keys),
        })
    }
}
