//! Looking at a long sample on several threads, with the findings of one pass from its start.
//!
//! What a value shows depends on those before it only while a column's nature is still open. So
//! the start is looked at first, and each later stretch goes on from what the start showed. One that
//! turns up something which would bear on the next is looked at again, in order.

use std::ops::Range;
use std::panic::resume_unwind;
use std::thread;

const START_BYTES: usize = 64 << 10;
/// Enough to be worth a thread.
const LEAST_BYTES: usize = 128 << 10;

/// What has been seen in some records.
pub(crate) trait Findings: Clone + Send + Sync {
    /// Whether these, which went on from `start`, would be the same after other such stretches.
    fn stand_alone(&self, start: &Self) -> bool;

    /// Adds what `later` found beyond `start`.
    fn absorb(&mut self, start: &Self, later: Self);
}

/// Does what `look(findings, rows)` does.
///
/// `look` takes the records that start in a range. `cut` is given the start of a record and a size,
/// and finds the start of the first record that is at least so far on.
pub(crate) fn look_in_stretches<F: Findings>(
    findings: &mut F,
    rows: Range<usize>,
    threads: usize,
    cut: impl Fn(usize, usize) -> Option<usize>,
    look: impl Fn(&mut F, Range<usize>) + Sync,
) {
    let count = threads.min(rows.len() / LEAST_BYTES);
    if count < 2 {
        return look(findings, rows);
    }
    let mut at = rows.start;
    let mut next = |size: usize| {
        let end = (size < rows.end - at).then(|| cut(at, size)).flatten();
        let end = end.map_or(rows.end, |end| end.min(rows.end));
        std::mem::replace(&mut at, end)..end
    };
    look(findings, next(START_BYTES));
    let size = (rows.len() - START_BYTES).div_ceil(count);
    let stretches: Vec<_> = (0..count).map(|_| next(size)).collect();

    let start = findings.clone();
    let go_on = |stretch: &Range<usize>| {
        let mut own = start.clone();
        look(&mut own, stretch.clone());
        own
    };
    let found: Vec<F> = thread::scope(|scope| {
        let spawn = |stretch| thread::Builder::new().spawn_scoped(scope, move || go_on(stretch));
        let others: Vec<_> = stretches[1..].iter().map(spawn).collect();
        let others =
            others.into_iter().zip(&stretches[1..]).map(|(spawned, stretch)| match spawned {
                Ok(thread) => thread.join().unwrap_or_else(|panic| resume_unwind(panic)),
                Err(_) => go_on(stretch),
            });
        std::iter::once(go_on(&stretches[0])).chain(others).collect()
    });
    for (later, stretch) in found.into_iter().zip(stretches) {
        if !later.stand_alone(&start) {
            return look(findings, stretch.start..rows.end);
        }
        findings.absorb(&start, later);
    }
}

impl<F: Findings> Findings for Vec<F> {
    fn stand_alone(&self, start: &Self) -> bool {
        self.len() == start.len() && self.iter().zip(start).all(|(own, was)| own.stand_alone(was))
    }

    fn absorb(&mut self, start: &Self, later: Self) {
        for ((own, was), later) in self.iter_mut().zip(start).zip(later) {
            own.absorb(was, later);
        }
    }
}
