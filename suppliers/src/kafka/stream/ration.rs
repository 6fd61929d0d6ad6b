//! How much one epoch takes, and from which partitions.

use std::collections::BTreeMap;
use std::ops::Range;

use parking_lot::Mutex;

use crate::kafka::client::{Chunk, Partition, Span};
use crate::kafka::options::Options;

const DEFAULT_MAX_BYTES: u64 = 64 << 20;

/// What a record is taken to weigh until some have been read, and what each weighs beyond its bytes.
const FIRST_GUESS_BYTES: u64 = 16 << 10;
const OVERHEAD_BYTES: u64 = 64;

/// The brokers tell how many records wait, but not their size. That is judged by the last epoch.
#[derive(Default)]
pub(super) struct Ration(Mutex<Weighed>);

#[derive(Default)]
struct Weighed {
    records: u64,
    bytes: u64,
    is_stale: bool,
}

impl Ration {
    /// Says that the chunks which follow are of a new epoch.
    pub fn begin(&self) {
        self.0.lock().is_stale = true;
    }

    pub fn weigh(&self, chunk: &Chunk) {
        let mut weighed = self.0.lock();
        if weighed.is_stale {
            *weighed = Weighed::default();
        }
        weighed.records += chunk.rows() as u64;
        weighed.bytes += chunk.bytes as u64;
    }

    /// The start of each backlog. All give the same share of themselves, so that their times keep
    /// about level and the watermark can move.
    pub fn cut(&self, options: &Options, backlogs: &BTreeMap<Partition, Range<i64>>) -> Vec<Span> {
        let Weighed { records, bytes, .. } = *self.0.lock();
        let each = bytes.checked_div(records).map_or(FIRST_GUESS_BYTES, |it| it + OVERHEAD_BYTES);
        let by_size = (options.max_bytes.unwrap_or(DEFAULT_MAX_BYTES) / each).max(1);
        let mut room = u128::from(by_size.min(options.max_records.unwrap_or(u64::MAX)));

        let length = |backlog: &Range<i64>| (backlog.end - backlog.start).max(0) as u128;
        let mut waiting: Vec<_> = backlogs.iter().filter(|(_, it)| !it.is_empty()).collect();
        // Shares are rounded up, so the short backlogs come first and are never crowded out.
        waiting.sort_by_key(|(_, backlog)| length(backlog));
        let mut rest: u128 = backlogs.values().map(length).sum();
        let mut spans = Vec::new();
        for (partition, backlog) in waiting {
            let share = (length(backlog) * room).div_ceil(rest).min(length(backlog));
            (room, rest) = (room - share, rest - length(backlog));
            if share > 0 {
                spans.push(partition.span(backlog.start..backlog.start + share as i64));
            }
        }
        spans.sort_by(|a, b| a.partition.cmp(&b.partition));
        spans
    }
}
