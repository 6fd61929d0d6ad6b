//! Windows over JSON lines, drained as a stream through the command.

mod events;
mod job;

use std::num::NonZeroUsize;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use purvey::datafusion::datasource::MemTable;
use purvey::datafusion::prelude::{JsonReadOptions, SessionContext};
use serde_json::json;

pub use events::{Bid, COLUMNS};
use events::{Bids, IN_A_FILE};
use job::{Job, Task};

use crate::chart::Speed;
use crate::peer::{DUCKDB, Engine, Peer};
use crate::report::{Bar, Report};
use crate::timing::{median, race, timed};
use crate::{Outcome, folders};

const REGULAR: Bids = Bids { count: 8_000_000, is_irregular: false };
const IRREGULAR: Bids = Bids { is_irregular: true, ..REGULAR };
const ROUNDS: usize = 5;
/// For work that takes many seconds.
const FEW_ROUNDS: usize = 3;

const BARE: &str = "DataFusion, batch";
const BATCH_QUERY: &str =
    "select START as window_start, auction, count(*) as bids, max(price) as highest
                           from bids group by 1, 2";

pub async fn beside_batch_jobs(report: &mut Report) -> Outcome {
    let (regular, irregular) = (REGULAR.folder().await?, IRREGULAR.folder().await?);
    let [tumbling, hopping] = [Job::Tumbling, Job::Hopping].map(|job| Task::new(job, REGULAR));

    if let Some(mut duckdb) = Peer::start(&DUCKDB, report) {
        let beside = format!("{}, batch", duckdb.name);
        for (task, bar, label) in [(&tumbling, 1.0, ""), (&hopping, 0.7, ", tumbling")] {
            let ours = async || Ok(task.stream(&regular).await?.time);
            let times = race(ROUNDS, ours, async || on_duckdb(&mut duckdb, &tumbling, &regular));
            let times = times.await?;
            report.times(task.job.name(), &format!("{beside}{label}"), times, Bar::Speed(bar));
            chart(report, task.job, "purvey, stream", times[0]);
            chart(report, Job::Tumbling, &beside, times[1]);
        }
    }

    let ours = async || Ok(tumbling.stream(&regular).await?.time);
    let times = race(FEW_ROUNDS, ours, async || on_datafusion(&tumbling, &regular).await).await?;
    report.times(Job::Tumbling.name(), BARE, times, Bar::Speed(1.0));
    chart(report, Job::Tumbling, "purvey, stream", times[0]);
    chart(report, Job::Tumbling, BARE, times[1]);

    let ours = async || Ok(tumbling.stream(&irregular).await?.time);
    let times = race(FEW_ROUNDS, ours, async || on_datafusion(&tumbling, &irregular).await).await?;
    report.times("Tumbling windows, irregular JSON", BARE, times, Bar::Speed(1.0));
    Ok(())
}

pub async fn beside_stream(report: &mut Report, engine: &Engine) -> Outcome {
    let Some(mut peer) = Peer::start(engine, report) else { return Ok(()) };
    let (input, beside) = (REGULAR.folder().await?, format!("{}, stream", peer.name));
    let few = Bids { count: IN_A_FILE, ..REGULAR };
    let rounds = match std::env::var("BENCH_JVM_ROUNDS") {
        Ok(rounds) => rounds.parse::<NonZeroUsize>()?.get(),
        Err(_) => FEW_ROUNDS,
    };
    for (job, bar) in [(Job::Tumbling, 8.0), (Job::Hopping, 12.0)] {
        // So that the JVM has compiled what it needs.
        as_a_stream(&mut peer, &Task::new(job, few), &few.folder().await?).await?;
        let task = Task::new(job, REGULAR);
        let ours = async || Ok(task.stream(&input).await?.time);
        let times = race(rounds, ours, async || as_a_stream(&mut peer, &task, &input).await);
        let times = times.await?;
        report.times(job.name(), &beside, times, Bar::Speed(bar));
        chart(report, job, "purvey, stream", times[0]);
        chart(report, job, &beside, times[1]);
    }
    Ok(())
}

pub async fn growth(report: &mut Report) -> Outcome {
    let sizes = [Bids { count: 10 * REGULAR.count, ..REGULAR }, REGULAR];
    let inputs = [sizes[0].folder().await?, sizes[1].folder().await?];
    for job in [Job::Tumbling, Job::Filter] {
        let tasks = sizes.map(|bids| Task::new(job, bids));
        let mut peaks = [Vec::new(), Vec::new()];
        let run = async |at: usize, peaks: &mut Vec<u64>| {
            let cost = tasks[at].stream(&inputs[at]).await?;
            peaks.push(cost.peak_bytes);
            Ok(cost.time)
        };
        let [many, few] = &mut peaks;
        let times =
            race(FEW_ROUNDS, async || run(0, many).await, async || run(1, few).await).await?;
        let peaks = peaks.map(|peaks| median(&peaks));
        let work = format!("{}, 80 million bids", job.name());
        report.times(&work, "8 million", times, Bar::Cost(11.0));
        let work = format!("{work}: peak memory");
        report.sizes(&work, "8 million", peaks, Bar::Cost(1.2));
        report.sizes(&work, "The cap", [peaks[0], 500_000_000], Bar::Cost(1.0));
    }
    Ok(())
}

fn on_duckdb(duckdb: &mut Peer, task: &Task, input: &Path) -> Outcome<Duration> {
    let columns = "{auction: bigint, bidder: bigint, price: bigint, channel: text, ts: timestamp}";
    let files = format!("'{}/*.json', format = 'newline_delimited'", input.display());
    let query = BATCH_QUERY.replace("START", "time_bucket(interval '10 seconds', ts)");
    let reply = duckdb.ask(&json!({
        "before": [format!("create or replace view bids as from read_json({files}, columns = {columns})")],
        "timed": format!("create or replace table answer as {query}"),
        "after": task.summary(),
    }))?;
    task.check_summary(&duckdb.name, &reply.rows)?;
    Ok(reply.time())
}

async fn on_datafusion(task: &Task, input: &Path) -> Outcome<Duration> {
    let (context, columns) = (SessionContext::new(), purvey::schema::parse(COLUMNS)?);
    let options = JsonReadOptions::default().schema(&columns);
    context.register_json("bids", format!("{}/", input.display()), options).await?;
    let query = BATCH_QUERY.replace("START", "date_bin(interval '10 seconds', ts)");
    let (time, batches) = timed(async { Ok(context.sql(&query).await?.collect().await?) }).await?;
    let schema = batches.first().ok_or("DataFusion gave no rows")?.schema();
    context.register_table("answer", Arc::new(MemTable::try_new(schema, vec![batches])?))?;
    task.check_table(BARE, &context).await?;
    Ok(time)
}

async fn as_a_stream(peer: &mut Peer, task: &Task, input: &Path) -> Outcome<Duration> {
    let folder = folders::scratch()?;
    let (output, checkpoint) = (folder.path().join("answer"), folder.path().join("state"));
    let reply = peer.ask(&json!({
        "work": "windows",
        "input": input,
        "output": output,
        "checkpoint": checkpoint,
        "slide": task.job.slide_seconds(),
    }))?;
    task.check_files(&peer.name, &output).await?;
    Ok(reply.time())
}

/// An engine's first figure is the one that is drawn.
fn chart(report: &mut Report, job: Job, engine: &str, time: Duration) {
    let work = job.name();
    if !report.speeds.iter().any(|speed| speed.work == work && speed.engine == engine) {
        let rate = REGULAR.count as f64 / 1e6 / time.as_secs_f64();
        report.speeds.push(Speed { work, engine: engine.to_owned(), rate });
    }
}
