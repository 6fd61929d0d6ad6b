//! TPC-H at scale 1 on Parquet, through `Files` and `Sql`.

mod answers;
#[path = "../../../examples/shop_join/queries.rs"]
#[expect(dead_code, reason = "the values for a small scale are those of the tests")]
mod queries;

use std::path::Path;
use std::time::Duration;

use futures::TryStreamExt;
use purvey::arrow::array::{RecordBatch, RecordBatchReader};
use purvey::datafusion::prelude::{ParquetReadOptions, SessionContext};
use purvey::prelude::*;
use serde_json::json;
use tpchgen::generators as rows;
use tpchgen_arrow as batches;

use queries::TABLES;

use crate::digest::cells;
use crate::peer::{DUCKDB, Peer};
use crate::report::{Bar, Report, show_time};
use crate::timing::{median, timed};
use crate::{Outcome, folders};

const ROUNDS: usize = 3;

pub async fn run(report: &mut Report) -> Outcome {
    let folder = folders::input("tpch", generate).await?;
    let (session, bare) = (Session::new(), SessionContext::new());
    let mut duckdb = Peer::start(&DUCKDB, report);
    let mut views = Vec::new();
    for table in TABLES {
        let path = format!("{}/{table}/", folder.display());
        views.push(format!("create or replace view {table} as from '{path}*.parquet'"));
        bare.register_parquet(table, path, ParquetReadOptions::default()).await?;
    }

    let mut totals = [Duration::ZERO; 3];
    for number in 1..=22 {
        let (query, mut times) = (answers::query(number), [const { Vec::new() }; 3]);
        for _ in 0..ROUNDS {
            let (time, rows) = timed(through_purvey(&session, &folder, &query)).await?;
            answers::check("purvey", number, &cells(&rows)?)?;
            times[0].push(time);

            let (time, rows) =
                timed(async { Ok(bare.sql(&query).await?.collect().await?) }).await?;
            answers::check("DataFusion", number, &cells(&rows)?)?;
            times[1].push(time);

            times[2].push(match &mut duckdb {
                Some(duckdb) => {
                    let reply = duckdb.ask(&json!({ "before": views, "timed": query }))?;
                    answers::check(&duckdb.name, number, &reply.rows)?;
                    reply.time()
                }
                None => Duration::ZERO,
            });
        }
        let medians = times.map(|times| median(&times));
        let [ours, bare, duckdb] = medians.map(show_time);
        eprintln!("Query {number}: purvey {ours}, DataFusion {bare}, DuckDB {duckdb}");
        totals = [0, 1, 2].map(|side| totals[side] + medians[side]);
    }
    report.times("TPC-H, all 22", "DataFusion", [totals[0], totals[1]], Bar::Cost(1.0));
    if let Some(duckdb) = duckdb {
        report.times("TPC-H, all 22", &duckdb.name, [totals[0], totals[2]], Bar::Cost(1.5));
    }
    Ok(())
}

/// Lists the files and learns their columns each time, which the others have done beforehand.
async fn through_purvey(
    session: &Session,
    folder: &Path,
    query: &str,
) -> Outcome<Vec<RecordBatch>> {
    let words: Vec<_> = query.split(|it: char| !it.is_alphanumeric() && it != '_').collect();
    let named: Vec<_> = TABLES.into_iter().filter(|table| words.contains(table)).collect();
    let files = named.iter().map(|table| Files::parquet(folder.join(table)));
    let answer = SupplierN::new(files, Sql::new(named.clone(), query)).get(session).await?;
    Ok(answer.batches().try_collect().await?)
}

async fn generate(folder: &Path) -> Outcome {
    macro_rules! table {
        ($batches:ident, $rows:ident) => {
            Box::new(batches::$batches::new(rows::$rows::new(1.0, 1, 1)))
        };
    }
    let tables: [Box<dyn RecordBatchReader>; 8] = [
        table!(RegionArrow, RegionGenerator),
        table!(NationArrow, NationGenerator),
        table!(PartArrow, PartGenerator),
        table!(SupplierArrow, SupplierGenerator),
        table!(PartSuppArrow, PartSuppGenerator),
        table!(CustomerArrow, CustomerGenerator),
        table!(OrderArrow, OrderGenerator),
        table!(LineItemArrow, LineItemGenerator),
    ];
    for (name, table) in TABLES.into_iter().zip(tables) {
        let rows = Inline::batches(table.schema(), table.collect::<Result<Vec<_>, _>>()?);
        rows.write_to(&Session::new(), WriteFiles::parquet(folder.join(name))).await?;
    }
    Ok(())
}
