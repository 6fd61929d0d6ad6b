//! Timing on a noisy machine.

use std::time::{Duration, Instant};

use crate::Outcome;

/// The median time of each side. They take turns, so that noise falls on both alike.
pub async fn race(
    rounds: usize,
    mut ours: impl AsyncFnMut() -> Outcome<Duration>,
    mut theirs: impl AsyncFnMut() -> Outcome<Duration>,
) -> Outcome<[Duration; 2]> {
    let mut times = [Vec::new(), Vec::new()];
    for _ in 0..rounds {
        times[0].push(ours().await?);
        times[1].push(theirs().await?);
    }
    Ok(times.map(|times| median(&times)))
}

pub async fn timed<T>(work: impl Future<Output = Outcome<T>>) -> Outcome<(Duration, T)> {
    let start = Instant::now();
    let answer = work.await?;
    Ok((start.elapsed(), answer))
}

pub fn median<T: Copy + Ord>(values: &[T]) -> T {
    percentile(values, 50)
}

pub fn percentile<T: Copy + Ord>(values: &[T], percent: usize) -> T {
    let mut values = values.to_vec();
    values.sort_unstable();
    values[values.len() * percent / 100]
}
