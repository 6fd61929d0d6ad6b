//! Hopping windows that aggregate each row once.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, TimestampMicrosecondArray, UInt64Array};
use datafusion::arrow::compute::{take, take_arrays};
use datafusion::arrow::datatypes::{Field, Schema};
use datafusion::physical_plan::aggregates::group_values::new_group_values;
use datafusion::physical_plan::aggregates::order::GroupOrdering;
use purvey_core::plan::micros;
use purvey_core::{Result, schema};

use super::Functions;
use super::groups::Groups;
use crate::graph::{Context, START, Timeline};

/// Rows arrive in panes: tumbling windows that no bound of a hopping window cuts. The state of a
/// pane is then added to each window that the pane is in.
pub(crate) struct Panes {
    pub slide: i64,
    pub size: i64,
    /// The keys that are bounds, and for each whether it is the end. There is at least one.
    pub bounds: Vec<(usize, bool)>,
}

impl Panes {
    /// The length of a pane.
    pub fn length(slide: i64, size: i64) -> i64 {
        if size == 0 { slide } else { Self::length(size, slide % size) }
    }

    /// How often a row's window has closed already, if the windows are what closes the groups.
    pub(super) fn missed_windows(&self, keys: &[ArrayRef], time: &Timeline) -> Result<Option<u64>> {
        let Some(first_open) = self.first_open(time) else { return Ok(None) };
        let all_open_from = first_open.saturating_add(self.size);
        let old = self.starts(keys)?.into_iter().filter(|&pane| pane < all_open_from);
        let missed = old.flat_map(|pane| self.windows(pane)).filter(|&start| start < first_open);
        Ok(Some(missed.count() as u64))
    }

    /// The groups of the open windows that `panes` are in.
    ///
    /// Windows are filled one after the other, so a key's number finds its group with no hashing.
    pub(super) fn merge_into_windows(
        &self,
        panes: &Groups,
        functions: &Functions,
        timeline: &Timeline,
        context: &Context,
    ) -> Result<Option<Groups>> {
        let mut rows_of_pane = BTreeMap::<i64, Vec<usize>>::new();
        for (row, pane) in self.starts(&panes.keys)?.into_iter().enumerate() {
            rows_of_pane.entry(pane).or_default().push(row);
        }
        let first_open = self.first_open(timeline).unwrap_or(START);
        let windows = rows_of_pane.keys().flat_map(|&pane| self.windows(pane));
        let windows: BTreeSet<i64> = windows.filter(|&start| start >= first_open).collect();
        if windows.is_empty() {
            return Ok(None);
        }

        let (key_of_row, key_count) = self.number_other_keys(panes)?;
        let columns = panes.keys.iter().chain(&panes.states);
        let group_bytes = columns.map(Array::get_array_memory_size).sum::<usize>() / panes.len();
        let mut latest_group: Vec<Option<usize>> = vec![None; key_count];
        // For each group, its window and one of its panes.
        let (mut starts, mut a_row) = (Vec::new(), Vec::new());
        let mut accumulators = functions.start()?;
        let (mut rows, mut groups) = (Vec::new(), Vec::new());
        for &start in &windows {
            let first_group = starts.len();
            let inside = rows_of_pane.range(start..=start.saturating_add(self.size - 1));
            for &row in inside.flat_map(|(_, rows)| rows) {
                let latest = &mut latest_group[key_of_row[row]];
                let group = latest.filter(|&group| group >= first_group).unwrap_or_else(|| {
                    starts.push(start);
                    a_row.push(row as u64);
                    starts.len() - 1
                });
                *latest = Some(group);
                rows.push(row as u64);
                groups.push(group);
            }
            // A row may be in thousands of windows, so the groups can far outweigh the epoch.
            context.charge((starts.len() - first_group) * group_bytes)?;
            if rows.len() >= context.batch_size() || windows.last() == Some(&start) {
                let rows = UInt64Array::from(std::mem::take(&mut rows));
                let states = take_arrays(&panes.states, &rows, None)?;
                accumulators.merge(&states, &groups, starts.len())?;
                groups.clear();
            }
        }
        let keys = self.keys_in_windows(&panes.keys, &a_row.into(), &starts)?;
        Ok(Some(Groups { keys, states: accumulators.states()? }))
    }

    /// For each row, a number that stands for its keys that are no bounds; and how many there are.
    fn number_other_keys(&self, panes: &Groups) -> Result<(Vec<usize>, usize)> {
        let keys = panes.keys.iter().enumerate().filter(|(at, _)| self.offset_of(*at).is_none());
        let keys: Vec<_> = keys.map(|(_, key)| Arc::clone(key)).collect();
        if keys.is_empty() {
            return Ok((vec![0; panes.len()], 1));
        }
        let fields = keys.iter().map(|key| Field::new("", key.data_type().clone(), true));
        let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
        let (mut interner, mut numbers) = (new_group_values(schema, &GroupOrdering::None)?, vec![]);
        interner.intern(&keys, &mut numbers)?;
        Ok((numbers, interner.len()))
    }

    /// These `rows` of `keys`, with the bounds of the windows at `starts`.
    fn keys_in_windows(
        &self,
        keys: &[ArrayRef],
        rows: &UInt64Array,
        starts: &[i64],
    ) -> Result<Vec<ArrayRef>> {
        let column = |(at, key): (usize, &ArrayRef)| -> Result<ArrayRef> {
            let Some(offset) = self.offset_of(at) else { return Ok(take(key, rows, None)?) };
            let bounds = starts.iter().map(|start| start.saturating_add(offset));
            let bounds = TimestampMicrosecondArray::from_iter_values(bounds);
            Ok(Arc::new(bounds.with_data_type(schema::instant())))
        };
        keys.iter().enumerate().map(column).collect()
    }

    /// How long after its window's start a key is, if it is a bound.
    fn offset_of(&self, key: usize) -> Option<i64> {
        let &(_, is_end) = self.bounds.iter().find(|&&(at, _)| at == key)?;
        Some(if is_end { self.size } else { 0 })
    }

    /// The start of the first window that was open before this epoch.
    fn first_open(&self, timeline: &Timeline) -> Option<i64> {
        let (by, _) = timeline.by.as_ref()?;
        Some(timeline.watermark.saturating_sub(self.offset_of(*by)?))
    }

    fn starts(&self, keys: &[ArrayRef]) -> Result<Vec<i64>> {
        let (at, is_end) = self.bounds[0];
        let offset = if is_end { Self::length(self.slide, self.size) } else { 0 };
        Ok(micros(&keys[at])?.values().iter().map(|bound| bound.saturating_sub(offset)).collect())
    }

    /// The starts of the windows that hold a pane, the latest first.
    fn windows(&self, pane: i64) -> impl Iterator<Item = i64> {
        let latest = pane.checked_sub(pane.rem_euclid(self.slide));
        std::iter::successors(latest, |start| start.checked_sub(self.slide))
            .take_while(move |start| pane - start < self.size)
    }
}
