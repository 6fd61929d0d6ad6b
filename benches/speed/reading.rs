//! Reading clean CSV and JSON: the time beside bare DataFusion's, and the peak memory as files grow.

use std::io::{self, Write};

use futures::TryStreamExt;
use purvey::arrow::array::RecordBatch;
use purvey::datafusion::prelude::{CsvReadOptions, JsonReadOptions, SessionContext};
use purvey::prelude::*;
use rand::prelude::*;

use crate::digest::cells;
use crate::report::{Bar, Report};
use crate::timing::{median, race, timed};
use crate::{Outcome, command, folders, same};

const ROWS: usize = 3_000_000;
/// So few that the whole file is sampled when its columns are inferred.
const FEW_ROWS: usize = 100_000;
const COLUMNS: &str = "id bigint, customer string, city string, placed timestamp, quantity bigint, price double, paid boolean";
const QUERIES: [(&str, &str); 2] = [
    (
        "all 7",
        "select sum(id), max(customer), max(city), date_part('epoch', max(placed)), sum(quantity), \
         max(price), bool_or(paid) from orders",
    ),
    ("2 of 7", "select city, sum(quantity) from orders group by city order by city"),
];

pub async fn run(report: &mut Report) -> Outcome {
    for (format, extension) in [("CSV", "csv"), ("JSON", "jsonl")] {
        for (size, rows, rounds) in [("3 million", ROWS, 9), ("100,000", FEW_ROWS, 15)] {
            let path = file(rows, extension).await?;
            for (is_declared, origin) in [(true, "declared"), (false, "inferred")] {
                for (columns, query) in QUERIES {
                    let expected = cells(&through_datafusion(&path, is_declared, query).await?)?;
                    let ours = async || {
                        let (time, rows) = timed(through_purvey(&path, is_declared, query)).await?;
                        same("purvey", &cells(&rows)?, &expected).map(|()| time)
                    };
                    let bare =
                        async || Ok(timed(through_datafusion(&path, is_declared, query)).await?.0);
                    let work = format!("{format}, {size} rows, {columns} columns, {origin}");
                    report.times(
                        &work,
                        "DataFusion",
                        race(rounds, ours, bare).await?,
                        Bar::Cost(1.1),
                    );
                }
            }
        }
        // A smaller file ends before the buffers and the allocator have reached their steady size.
        let peaks =
            [peak(&file(10 * ROWS, extension).await?)?, peak(&file(ROWS, extension).await?)?];
        let work = format!("{format}, 30 million rows: peak memory");
        report.sizes(&work, "3 million rows", peaks, Bar::Cost(1.2));
    }
    Ok(())
}

fn peak(path: &str) -> Outcome<u64> {
    let arguments = ["sql", QUERIES[0].1, "--table", &format!("orders={path}")];
    let peaks = (0..3).map(|_| Ok(command::run(&arguments)?.peak_bytes));
    Ok(median(&peaks.collect::<Outcome<Vec<_>>>()?))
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

async fn file(rows: usize, extension: &str) -> Outcome<String> {
    let name = format!("orders.{extension}");
    let folder = format!("orders-{extension}-{rows}");
    let folder = folders::input(&folder, async |folder| {
        folders::write(&folder.join(&name), |out| generate(out, rows, extension == "csv"))
    });
    Ok(folder.await?.join(&name).display().to_string())
}

fn generate(out: &mut impl Write, rows: usize, is_csv: bool) -> io::Result<()> {
    const CITIES: [&str; 5] = ["Leeds", "Lyon", "Porto", "Graz", "Den Haag"];
    let mut random = StdRng::seed_from_u64(4);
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
    Ok(())
}
