//! The 22 TPC-H queries through `Files` and `Sql`, beside bare DataFusion.

#[path = "../../examples/shop_join/queries.rs"]
mod queries;
#[path = "../../examples/shop_join/tpch.rs"]
mod tables;

use datafusion::prelude::{ParquetReadOptions, SessionContext};
use purvey::prelude::*;
use purvey::record;
use purvey::testing::Compare;
use queries::{TABLES, query};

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
