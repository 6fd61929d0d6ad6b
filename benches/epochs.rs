//! What a small epoch costs beside the size of the state, and whether a long run stays flat.
//!
//! Each query reads a `Feed` and is stepped by the test kit, with its checkpoint in memory. An
//! epoch's time covers reading, the operators, the checkpoint and decoding the output. The two
//! sizes take turns for 20,000 epochs each, and the mean includes the snapshots.

#![allow(clippy::expect_used, clippy::unwrap_used)]

use std::sync::Arc;
use std::time::{Duration, Instant};

use chrono::{DateTime, Utc};
use futures::TryStreamExt;
use purvey::object_store::ObjectStore;
use purvey::object_store::memory::InMemory;
use purvey::prelude::*;
use purvey::testing::Stepper;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use serde::{Deserialize, Serialize};

const ROWS_PER_EPOCH: i64 = 100;
/// A debug build only shows that the benchmark works.
const SHORTENED: i64 = if cfg!(debug_assertions) { 100 } else { 1 };
const SIZES: [i64; 2] = [1_000, 1_000_000 / SHORTENED];
/// Enough for the larger state to be compacted several times.
const TIMED_EPOCHS: i64 = 20_000 / SHORTENED;
const LONG_RUN: i64 = 100_000 / SHORTENED;

#[derive(Serialize, Deserialize)]
struct Event {
    key: i64,
    value: i64,
    time: DateTime<Utc>,
}

fn event(key: i64, millisecond: i64) -> Event {
    Event { key, value: 1, time: DateTime::from_timestamp_millis(millisecond).unwrap() }
}

/// A query over a feed, with its checkpoint in memory so that no disk hides what the state costs.
struct Subject {
    feed: Feed<Event>,
    stream: Stepper,
    store: Arc<InMemory>,
}

impl Subject {
    async fn new(sql: &str, mode: OutputMode) -> Result<Self> {
        let (feed, store) = (Feed::new(), Arc::new(InMemory::new()));
        let session = Session::builder().store("memory://bench", store.clone()).build()?;
        let events = feed.clone().watermark("time", Duration::from_secs(5));
        let stream = Stepper::new(events.sql("events", sql).get(&session).await?);
        let stream = stream.output_mode(mode).checkpoint("memory://bench/state");
        Ok(Self { feed, stream, store })
    }

    /// The time of one epoch over `events`, and how many rows it gave.
    async fn epoch(&mut self, events: impl Iterator<Item = Event>) -> Result<(Duration, usize)> {
        self.feed.push(events).await?;
        let start = Instant::now();
        let rows = self.stream.step().await?.len();
        Ok((start.elapsed(), rows))
    }

    async fn checkpoint_bytes(&self) -> Result<u64> {
        Ok(self.store.list(None).try_fold(0, async |bytes, file| Ok(bytes + file.size)).await?)
    }
}

/// Times the same query at both sizes, an epoch of one and then an epoch of the other.
async fn compare(name: &str, sql: impl Fn(i64) -> String, mode: OutputMode) -> Result<()> {
    let (mut subjects, mut random) = (Vec::new(), StdRng::seed_from_u64(1));
    for size in SIZES {
        let mut subject = Subject::new(&sql(size), mode).await?;
        let (_, rows) = subject.epoch((0..size).map(|key| event(key, 0))).await?;
        assert_eq!(rows as i64, size);
        subjects.push((size, subject, Vec::new()));
    }
    for _ in 0..TIMED_EPOCHS {
        for (size, subject, times) in &mut subjects {
            // One key from each hundredth, so that both sizes touch as many.
            let stride = *size / ROWS_PER_EPOCH;
            let keys = (0..ROWS_PER_EPOCH).map(|row| row * stride + random.random_range(0..stride));
            let (time, rows) = subject.epoch(keys.map(|key| event(key, 0))).await?;
            assert_eq!(rows as i64, ROWS_PER_EPOCH);
            times.push(time.as_secs_f64() * 1e6);
        }
    }
    let [small, large] = [0, 1].map(|at| {
        let times = &mut subjects[at].2;
        times.sort_by(f64::total_cmp);
        [times[times.len() / 2], times.iter().sum::<f64>() / times.len() as f64]
    });
    for (at, figure) in ["median", "mean"].into_iter().enumerate() {
        let (small, large) = (small[at], large[at]);
        println!("| {name}, {figure} | {small:.0} µs | {large:.0} µs | {:.2} |", large / small);
    }
    Ok(())
}

/// The memory of this process in kB, where the system tells it.
fn resident() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    status
        .lines()
        .find_map(|line| line.strip_prefix("VmRSS:")?.split_whitespace().next()?.parse().ok())
}

async fn long_run() -> Result<()> {
    let sql = "select window_start, key, count(*), sum(value)
               from tumble(events, time, '10 seconds') group by window_start, key";
    let mut subject = Subject::new(sql, OutputMode::Append).await?;
    let mut random = StdRng::seed_from_u64(2);
    println!("| Epochs | Most state | Largest checkpoint | Process memory |\n|---|---|---|---|");
    let (mut state, mut checkpoint) = (0, 0);
    for epoch in 1..=LONG_RUN {
        let events =
            (0..ROWS_PER_EPOCH).map(|row| event(random.random_range(0..1_000), 100 * epoch + row));
        subject.epoch(events).await?;
        state = state.max(subject.stream.progress().unwrap().state_bytes / 1_000);
        checkpoint = checkpoint.max(subject.checkpoint_bytes().await? / 1_000);
        if epoch % (LONG_RUN / 5) == 0 {
            let memory =
                resident().map_or("unknown".into(), |kb| format!("{:.1} MB", kb as f64 / 1e3));
            println!("| up to {epoch} | {state} kB | {checkpoint} kB | {memory} |");
            (state, checkpoint) = (0, 0);
        }
    }
    Ok(())
}

#[tokio::main]
async fn main() -> Result<()> {
    long_run().await?;
    println!("\n| A 100-row epoch | {} | {} | Ratio |\n|---|---|---|---|", SIZES[0], SIZES[1]);
    let sums = |_| "select key, count(*), sum(value) from events group by key".to_owned();
    compare("Stored keys", sums, OutputMode::Update).await?;
    let join = |size| {
        format!(
            "with names as (select value as key, 'name ' || value as name from range({size}))
             select name, value from events join names using (key)"
        )
    };
    compare("Rows of a joined table", join, OutputMode::Append).await
}
