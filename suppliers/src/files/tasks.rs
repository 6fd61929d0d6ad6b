//! Spreading work over threads.

use datafusion::common::runtime::SpawnedTask;
use purvey_core::{Error, Result};

/// Starts `work` now, on any thread. Dropping the result stops it.
pub(super) fn spawn<T: Send + 'static, F: Future<Output = Result<T>> + Send + 'static>(
    work: F,
) -> impl Future<Output = Result<T>> + Send + use<T, F> {
    let task = SpawnedTask::spawn(work);
    async move {
        task.await.unwrap_or_else(|stopped| match stopped.try_into_panic() {
            Ok(panic) => Err(Error::panicked("reading a file", &*panic)),
            Err(stopped) => Err(Error::io("reading a file was stopped", stopped)),
        })
    }
}

/// A run of items that are worked on in order.
#[derive(Clone, Debug)]
pub(super) struct Share<T> {
    pub items: Vec<T>,
    /// How many threads it takes to finish when the other shares do.
    pub threads: usize,
}

/// Cuts `items` into at most `shares` runs of about equal weight, which `threads` will work on.
pub(super) fn share_out<T>(
    items: Vec<T>,
    weight: impl Fn(&T) -> u64,
    shares: usize,
    threads: usize,
) -> Vec<Share<T>> {
    let weight = |item: &T| weight(item).max(1) as f64;
    let total: f64 = items.iter().map(weight).sum();
    let mut runs: Vec<(Vec<T>, f64)> = (0..shares.max(1)).map(|_| (Vec::new(), 0.0)).collect();
    let mut before = 0.0;
    for item in items {
        let own = weight(&item) / total;
        let at = (((before + own / 2.0) * runs.len() as f64) as usize).min(runs.len() - 1);
        runs[at].0.push(item);
        runs[at].1 += own;
        before += own;
    }
    // Handing blocks to another thread has a cost, which a slight excess does not repay.
    let needed = |part: f64| ((part * threads as f64 - 0.15).ceil() as usize).max(1);
    let runs = runs.into_iter().filter(|(items, _)| !items.is_empty());
    runs.map(|(items, part)| Share { items, threads: needed(part) }).collect()
}
