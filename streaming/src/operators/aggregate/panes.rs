//! Hopping windows that aggregate each row once.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, TimestampMicrosecondArray, UInt64Array};
use datafusion::arrow::compute::take_arrays;
use purvey_core::plan::micros;
use purvey_core::{Result, schema};

use super::groups::Groups;
use crate::graph::{START, Timeline};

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

    /// Each group once for each open window that its pane is in.
    pub(super) fn spread(&self, panes: &Groups, time: &Timeline) -> Result<Option<Groups>> {
        let first_open = self.first_open(time).unwrap_or(START);
        let (mut rows, mut starts) = (Vec::new(), Vec::new());
        for (row, pane) in self.starts(&panes.keys)?.into_iter().enumerate() {
            starts.extend(self.windows(pane).take_while(|&start| start >= first_open));
            rows.resize(starts.len(), row as u64);
        }
        if rows.is_empty() {
            return Ok(None);
        }
        let rows = UInt64Array::from(rows);
        let mut keys = take_arrays(&panes.keys, &rows, None)?;
        for &(at, is_end) in &self.bounds {
            let offset = if is_end { self.size } else { 0 };
            let bounds = starts.iter().map(|start| start.saturating_add(offset));
            let bounds = TimestampMicrosecondArray::from_iter_values(bounds);
            keys[at] = Arc::new(bounds.with_data_type(schema::instant()));
        }
        Ok(Some(Groups { keys, states: take_arrays(&panes.states, &rows, None)? }))
    }

    /// The start of the first window that was open before this epoch.
    fn first_open(&self, timeline: &Timeline) -> Option<i64> {
        let (by, _) = timeline.by.as_ref()?;
        let &(_, is_end) = self.bounds.iter().find(|(at, _)| at == by)?;
        Some(timeline.watermark.saturating_sub(if is_end { self.size } else { 0 }))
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
