//! The 22 TPC-H queries through `Files` and `Sql`, beside bare DataFusion.

#[path = "../../examples/shop_join/tpch.rs"]
mod tables;

use datafusion::prelude::{ParquetReadOptions, SessionContext};
use purvey::prelude::*;
use purvey::record;
use purvey::testing::Compare;

const TABLES: [&str; 8] =
    ["region", "nation", "part", "supplier", "partsupp", "customer", "orders", "lineitem"];

/// What stands for `:1`, `:2` and so on. They are chosen so that each query finds rows at this scale.
const VALUES: [&str; 22] = [
    "90",
    "15|BRASS|EUROPE",
    "BUILDING|1995-03-15",
    "1993-07-01",
    "ASIA|1994-01-01",
    "1994-01-01|0.06|24",
    "FRANCE|GERMANY",
    "BRAZIL|AMERICA|ECONOMY ANODIZED STEEL",
    "green",
    "1993-10-01",
    "GERMANY|0.0001",
    "MAIL|SHIP|1994-01-01",
    "special|requests",
    "1995-09-01",
    "1996-01-01",
    "Brand#45|MEDIUM POLISHED|49|14|23|45|19|3|36|9",
    "Brand#13|JUMBO PKG",
    "250",
    "Brand#12|Brand#23|Brand#34|1|10|20",
    "forest|1994-01-01|UNITED STATES",
    "SAUDI ARABIA",
    "13|31|23|29|30|18|17",
];

fn query(number: usize) -> String {
    let mut text = tpchgen::q_and_a::queries::query(number as i32).unwrap().to_owned();
    let values: Vec<_> = VALUES[number - 1].split('|').collect();
    // From the last, so that `:1` does not take the start of `:10`.
    for (at, value) in values.iter().enumerate().rev() {
        text = text.replace(&format!(":{}", at + 1), value);
    }
    text = text.replace("day (3)", "day").replace("revenue:s", "revenue");
    // One query is written as a view, a query over it, and the view's removal.
    match text.trim().strip_prefix("create view").map(|rest| rest.split(';').collect::<Vec<_>>()) {
        Some(parts) => format!("with {}) {}", parts[0].replacen(" as", " as (", 1), parts[1]),
        None => text,
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn every_query_gives_the_rows_of_bare_datafusion() {
    let (session, bare) = (Session::new(), SessionContext::new());
    let folder = tempfile::tempdir().unwrap();
    tables::write(&session, folder.path(), 0.01, &TABLES).await.unwrap();
    for table in TABLES {
        let path = format!("{}/{table}/", folder.path().display());
        bare.register_parquet(table, path, ParquetReadOptions::default()).await.unwrap();
    }

    for number in 1..=22 {
        let query = query(number);
        let files = TABLES.map(|table| Files::parquet(folder.path().join(table)));
        let ours = SupplierN::new(files, Sql::new(TABLES, &query)).get(&session).await.unwrap();

        // A column with no alias is named after its text here, and after its plan there.
        let schema = ours.schema();
        let frame = bare.sql(&query).await.unwrap();
        let columns = frame.schema().columns().into_iter().zip(schema.fields());
        let renamed =
            columns.map(|(theirs, ours)| datafusion::prelude::col(theirs).alias(ours.name()));
        let renamed: Vec<_> = renamed.collect();
        let mut expected: Vec<Row> = Vec::new();
        for batch in frame.select(renamed).unwrap().collect().await.unwrap() {
            expected.extend(record::from_batch(&batch).unwrap());
        }
        let has_value = |row: &Row| !serde_json::to_string(row).unwrap().contains("null");
        assert!(expected.iter().any(has_value), "query {number} finds nothing");

        let compared = Compare::in_any_order().tolerance(1e-9);
        if let Err(mismatch) = compared.check(ours.collect().await.unwrap(), expected) {
            panic!("query {number}: {mismatch}");
        }
    }
}
