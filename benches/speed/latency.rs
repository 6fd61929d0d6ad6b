//! What one small epoch costs, with its checkpoint on a disk.
//!
//! Each of many files has ten rows and is an epoch of a running aggregate.

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use purvey::prelude::*;
use serde_json::json;

use crate::peer::{Peer, SPARK};
use crate::report::{Bar, Report, show_time};
use crate::timing::{median, percentile};
use crate::{Outcome, folders, same};

const EPOCHS: usize = 120;
const ROWS: usize = 10;
const KEYS: usize = 100;
/// The first epochs of a run are left out, as a JVM is still compiling.
const WARM_UP: usize = 20;
/// Ours are short, so there is time for enough of them to have a 99th percentile.
const OUR_RUNS: usize = 20;

const COLUMNS: &str = "key bigint, value bigint";
const QUERY: &str = "select key, sum(value) as total from events group by key";

fn event(number: usize) -> (usize, usize) {
    (number * 7 % KEYS, number)
}

/// The sum of all totals that are given, which is right only if every epoch's state is.
fn expected() -> i64 {
    let mut totals = [0; KEYS];
    let update = |(key, value): (usize, usize)| {
        totals[key] += value as i64;
        totals[key]
    };
    (0..EPOCHS * ROWS).map(event).map(update).sum()
}

pub async fn run(report: &mut Report) -> Outcome {
    let input = folders::input("epochs", async |folder| generate(folder)).await?;
    let (mut ours, mut syncs) = (Vec::new(), Vec::new());
    for _ in 0..OUR_RUNS {
        ours.extend(epochs(&input).await?.into_iter().skip(WARM_UP));
        syncs.extend(bare_syncs()?);
    }
    report.note(format!(
        "A 10-row epoch takes {} at the median and {} at the 99th percentile. Its four syncs, made \
         alone, take {}, which is {:.0}% of the median.",
        show_time(median(&ours)),
        show_time(percentile(&ours, 99)),
        show_time(median(&syncs)),
        100.0 * median(&syncs).div_duration_f64(median(&ours)),
    ));

    let Some(mut spark) = Peer::start(&SPARK, report) else { return Ok(()) };
    let checkpoint = folders::scratch()?;
    let reply = spark.ask(&json!({
        "work": "epochs",
        "input": input,
        "checkpoint": checkpoint.path(),
        "columns": COLUMNS,
        "query": QUERY,
    }))?;
    same(&spark.name, &reply.rows, &vec![vec![expected().to_string()]])?;
    let theirs: Vec<_> = reply.times().skip(WARM_UP).collect();
    let at = |percent| [percentile(&ours, percent), percentile(&theirs, percent)];
    report.times("10-row epoch, median", &spark.name, at(50), Bar::Speed(50.0));
    report.times("10-row epoch, 99th percentile", &spark.name, at(99), Bar::Speed(50.0));
    Ok(())
}

/// The time from each commit to the next.
async fn epochs(input: &Path) -> Outcome<Vec<Duration>> {
    let (checkpoint, (commit, commits), (give, given)) =
        (folders::scratch()?, mpsc::channel(), mpsc::channel());
    let give = Arc::new(give);
    let consumer = move |epoch: Dataset| {
        let give = Arc::clone(&give);
        async move {
            for row in epoch.collect().await? {
                let _ = give.send(row.get::<i64>("total")?);
            }
            Ok::<_, purvey::Error>(())
        }
    };
    let sink = Streaming::new(consumer)
        .output_mode(OutputMode::Update)
        .trigger(Trigger::Drain)
        .checkpoint(checkpoint.path())
        .on_progress(move |_| _ = commit.send(Instant::now()));
    let events = Files::json(input).schema(COLUMNS).stream().max_files(1);
    let start = Instant::now();
    events.sql("events", QUERY).write_to(&Session::new(), sink).await?.wait().await?;

    same("purvey", given.try_iter().sum(), expected())?;
    let moments: Vec<_> = std::iter::once(start).chain(commits.try_iter()).collect();
    Ok(moments.windows(2).map(|pair| pair[1] - pair[0]).collect())
}

/// For each of as many epochs, the time in the syncs of two new files and of their folder.
fn bare_syncs() -> Outcome<Vec<Duration>> {
    let folder = folders::scratch()?;
    let mut times = vec![Duration::ZERO; EPOCHS - WARM_UP];
    for record in 0..2 * times.len() {
        let draft = folder.path().join("draft");
        let mut file = File::create(&draft)?;
        file.write_all(&[0; 2000])?;
        let start = Instant::now();
        file.sync_data()?;
        times[record / 2] += start.elapsed();
        fs::hard_link(&draft, folder.path().join(record.to_string()))?;
        fs::remove_file(&draft)?;
        let (names, start) = (File::open(folder.path())?, Instant::now());
        names.sync_all()?;
        times[record / 2] += start.elapsed();
    }
    Ok(times)
}

fn generate(folder: &Path) -> Outcome {
    for epoch in 0..EPOCHS {
        let path = folder.join(format!("{epoch:03}.json"));
        let mut events = (epoch * ROWS..(epoch + 1) * ROWS).map(event);
        folders::write(&path, |out| {
            events.try_for_each(|(key, value)| writeln!(out, r#"{{"key":{key},"value":{value}}}"#))
        })?;
        // Spark orders files by their time alone.
        let time = std::time::UNIX_EPOCH + Duration::from_secs(1_700_000_000 + epoch as u64);
        File::options().write(true).open(path)?.set_modified(time)?;
    }
    Ok(())
}
