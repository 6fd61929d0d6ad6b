//! Reading clean CSV and JSON: the time beside bare DataFusion's, and the peak memory as files grow.
//!
//! `cargo bench -p purvey --bench reading`

use std::error::Error;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use futures::TryStreamExt;
use nix::sys::resource::{UsageWho, getrusage};
use purvey::arrow::array::RecordBatch;
use purvey::arrow::util::pretty::pretty_format_batches;
use purvey::datafusion::prelude::{CsvReadOptions, JsonReadOptions, SessionContext};
use purvey::prelude::*;
use rand::prelude::*;

type Outcome<T> = std::result::Result<T, Box<dyn Error>>;

const ROWS: usize = 3_000_000;
/// So few that the whole file is sampled, and is therefore passed over twice.
const SMALL_ROWS: usize = 100_000;
const ROUNDS: usize = 7;
const COLUMNS: &str = "id bigint, customer string, city string, placed timestamp, quantity bigint, price double, paid boolean";
const QUERIES: [(&str, &str); 2] = [
    (
        "all 7",
        "select sum(id), max(customer), max(city), date_part('epoch', max(placed)), sum(quantity), \
         max(price), bool_or(paid) from orders",
    ),
    ("2 of 7", "select city, sum(quantity) from orders group by city order by city"),
];

/// Names the file that a child process reads, so that its peak memory is of that read alone.
const FILE_TO_WEIGH: &str = "PURVEY_BENCH_WEIGH";

#[tokio::main]
async fn main() -> Outcome<()> {
    if let Ok(path) = std::env::var(FILE_TO_WEIGH) {
        through_purvey(&path, true, QUERIES[0].1).await?;
        println!("{}", getrusage(UsageWho::RUSAGE_SELF)?.max_rss());
        return Ok(());
    }
    let folder = tempfile::tempdir()?;
    let path = |name: &str| folder.path().join(name).display().to_string();

    println!("| File | Size | Peak memory | A tenth of the rows | Ratio |\n|---|---|---|---|---|");
    for name in ["orders.csv", "orders.jsonl"] {
        let (large, small) = (path(name), path(&format!("few-{name}")));
        generate(large.as_ref(), ROWS)?;
        generate(small.as_ref(), ROWS / 10)?;
        let size = std::fs::metadata(&large)?.len() / 1_000_000;
        let (large, small) = (peak_megabytes(&large)?, peak_megabytes(&small)?);
        println!("| {name} | {size} MB | {large:.0} MB | {small:.0} MB | {:.2} |", large / small);
    }

    println!(
        "\n| File | Schema | Columns | purvey | DataFusion | Ratio |\n|---|---|---|---|---|---|"
    );
    for name in ["orders.csv", "orders.jsonl", "small.csv", "small.jsonl"] {
        if name.starts_with("small") {
            generate(path(name).as_ref(), SMALL_ROWS)?;
        }
        for (is_declared, origin) in [(true, "declared"), (false, "inferred")] {
            for (columns, query) in QUERIES {
                let (ours, bare) = race(&path(name), is_declared, query).await?;
                let ratio = ours.div_duration_f64(bare);
                println!(
                    "| {name} | {origin} | {columns} | {ours:.0?} | {bare:.0?} | {ratio:.2} |"
                );
            }
        }
    }
    Ok(())
}

/// The median times of both sides, which take turns so that noise falls on both alike.
async fn race(path: &str, is_declared: bool, query: &str) -> Outcome<(Duration, Duration)> {
    let (mut ours, mut bare) = (Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        let start = Instant::now();
        let our_answer = through_purvey(path, is_declared, query).await?;
        ours.push(start.elapsed());
        let start = Instant::now();
        let bare_answer = through_datafusion(path, is_declared, query).await?;
        bare.push(start.elapsed());
        if cells(&our_answer)? != cells(&bare_answer)? {
            return Err(format!("the answers differ: {our_answer:?} and {bare_answer:?}").into());
        }
    }
    ours.sort();
    bare.sort();
    Ok((ours[ROUNDS / 2], bare[ROUNDS / 2]))
}

async fn through_purvey(path: &str, is_declared: bool, query: &str) -> Outcome<Vec<RecordBatch>> {
    let files = if is_declared { Files::new(path).schema(COLUMNS) } else { Files::new(path) };
    let answer = files.sql("orders", query).get(&Session::new()).await?;
    Ok(answer.batches().try_collect().await?)
}

async fn through_datafusion(
    path: &str,
    is_declared: bool,
    query: &str,
) -> Outcome<Vec<RecordBatch>> {
    let (context, columns) = (SessionContext::new(), purvey::schema::parse(COLUMNS)?);
    let schema = is_declared.then_some(&columns);
    if path.ends_with(".csv") {
        context
            .register_csv("orders", path, CsvReadOptions { schema, ..CsvReadOptions::new() })
            .await?;
    } else {
        let options =
            JsonReadOptions { schema, file_extension: ".jsonl", ..JsonReadOptions::default() };
        context.register_json("orders", path, options).await?;
    }
    // DataFusion infers the instants of JSON as text.
    let query = query.replace("max(placed)", "to_timestamp_micros(max(placed))");
    Ok(context.sql(&query).await?.collect().await?)
}

/// The values of an answer, without the names of its columns.
fn cells(batches: &[RecordBatch]) -> Outcome<Vec<String>> {
    let table = pretty_format_batches(batches)?.to_string();
    Ok(table
        .lines()
        .filter(|line| line.starts_with('|'))
        .skip(1)
        .map(|line| line.replace(' ', ""))
        .collect())
}

fn peak_megabytes(path: &str) -> Outcome<f64> {
    let child = Command::new(std::env::current_exe()?).env(FILE_TO_WEIGH, path).output()?;
    if !child.status.success() {
        return Err(String::from_utf8_lossy(&child.stderr).into());
    }
    let unit = if cfg!(target_os = "macos") { 1.0 } else { 1024.0 };
    Ok(String::from_utf8(child.stdout)?.trim().parse::<f64>()? * unit / 1e6)
}

fn generate(path: &Path, rows: usize) -> Outcome<()> {
    const CITIES: [&str; 5] = ["Leeds", "Lyon", "Porto", "Graz", "Den Haag"];
    let mut out = BufWriter::new(File::create(path)?);
    let mut random = StdRng::seed_from_u64(4);
    let is_csv = path.extension().is_some_and(|ending| ending == "csv");
    if is_csv {
        writeln!(out, "id,customer,city,placed,quantity,price,paid")?;
    }
    for id in 0..rows {
        let customer = format!("Customer {}", random.random_range(0..100_000));
        let city = CITIES[random.random_range(0..CITIES.len())];
        let [day, hour, minute, second] =
            [1..29, 0..24, 0..60, 0..60].map(|it| random.random_range(it));
        let placed = format!("2026-02-{day:02}T{hour:02}:{minute:02}:{second:02}");
        let (quantity, paid) = (random.random_range(1..100), random.random::<bool>());
        let price = f64::from(random.random_range(100..100_000)) / 100.0;
        if is_csv {
            writeln!(out, "{id},{customer},{city},{placed},{quantity},{price:.2},{paid}")?;
        } else {
            write!(
                out,
                r#"{{"id":{id},"customer":"{customer}","city":"{city}","placed":"{placed}","#
            )?;
            writeln!(out, r#""quantity":{quantity},"price":{price:.2},"paid":{paid}}}"#)?;
        }
    }
    Ok(out.flush()?)
}
