//! What a small epoch costs beside the size of the state, and whether a long run stays flat.
//!
//! Each query reads a `Feed` and is stepped by the test kit, with its checkpoint in memory. An
//! epoch's time covers reading, the operators, the checkpoint and decoding the output. The two
//! sizes take turns for 20,000 epochs each, and the mean includes the snapshots.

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

use crate::report::{Bar, Report};
use crate::timing::median;
use crate::{Outcome, same};

const ROWS_PER_EPOCH: i64 = 100;
const SIZES: [i64; 2] = [1_000_000, 1_000];
/// Enough for the larger state to be compacted several times.
const TIMED_EPOCHS: i64 = 20_000;
const LONG_RUN: i64 = 100_000;

#[derive(Serialize, Deserialize)]
struct Event {
    key: i64,
    value: i64,
    time: DateTime<Utc>,
}

fn event(key: i64, millisecond: i64) -> Event {
    Event { key, value: 1, time: DateTime::from_timestamp_nanos(millisecond * 1_000_000) }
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
async fn compare(
    report: &mut Report,
    name: &str,
    sql: impl Fn(i64) -> String,
    mode: OutputMode,
) -> Outcome {
    let (mut subjects, mut random) = (Vec::new(), StdRng::seed_from_u64(1));
    for size in SIZES {
        let mut subject = Subject::new(&sql(size), mode).await?;
        let (_, rows) = subject.epoch((0..size).map(|key| event(key, 0))).await?;
        same("the first epoch", rows as i64, size)?;
        subjects.push((size, subject, Vec::new()));
    }
    for _ in 0..TIMED_EPOCHS {
        for (size, subject, times) in &mut subjects {
            // One key from each hundredth, so that both sizes touch as many.
            let stride = *size / ROWS_PER_EPOCH;
            let keys = (0..ROWS_PER_EPOCH).map(|row| row * stride + random.random_range(0..stride));
            let (time, rows) = subject.epoch(keys.map(|key| event(key, 0))).await?;
            same("an epoch", rows as i64, ROWS_PER_EPOCH)?;
            times.push(time);
        }
    }
    let times = [&subjects[0].2, &subjects[1].2];
    let medians = times.map(|times| median(times));
    let means = times.map(|times| times.iter().sum::<Duration>() / times.len() as u32);
    for (figure, times) in [("median", medians), ("mean", means)] {
        let work = format!("100-row epoch, a million {name}, {figure}");
        report.times(&work, "A thousand", times, Bar::Cost(2.0));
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

/// Sets the greatest sizes in the last fifth of a run beside those in the first.
async fn long_run(report: &mut Report) -> Outcome {
    let sql = "select window_start, key, count(*), sum(value)
               from tumble(events, time, '10 seconds') group by window_start, key";
    let mut subject = Subject::new(sql, OutputMode::Append).await?;
    let mut random = StdRng::seed_from_u64(2);
    let mut fifths = [[0; 3]; 5];
    for epoch in 0..LONG_RUN {
        let events =
            (0..ROWS_PER_EPOCH).map(|row| event(random.random_range(0..1_000), 100 * epoch + row));
        subject.epoch(events).await?;
        let state = subject.stream.progress().map_or(0, |progress| progress.state_bytes);
        let memory = (epoch % 100 == 0).then(resident).flatten().unwrap_or(0) * 1024;
        let sizes = [state, subject.checkpoint_bytes().await?, memory];
        for (most, size) in fifths[(epoch * 5 / LONG_RUN) as usize].iter_mut().zip(sizes) {
            *most = size.max(*most);
        }
    }
    for (at, name) in ["state", "checkpoint", "process memory"].into_iter().enumerate() {
        if fifths[0][at] > 0 {
            let work = format!("Last 20,000 of 100,000 epochs: {name}");
            report.sizes(&work, "First 20,000", [fifths[4][at], fifths[0][at]], Bar::Cost(1.2));
        }
    }
    Ok(())
}

pub async fn run(report: &mut Report) -> Outcome {
    long_run(report).await?;
    let sums = |_| "select key, count(*), sum(value) from events group by key".to_owned();
    compare(report, "stored keys", sums, OutputMode::Update).await?;
    let join = |size| {
        format!(
            "with names as (select value as key, 'name ' || value as name from range({size}))
             select name, value from events join names using (key)"
        )
    };
    compare(report, "rows in a joined table", join, OutputMode::Append).await
}
