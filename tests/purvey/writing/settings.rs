//! What is refused before anything is written.

use std::sync::Arc;

use purvey::prelude::*;
use purvey::{Compression, schema};

use super::site::Site;
use crate::checks::assert_says;

#[tokio::test]
async fn settings_that_cannot_work_are_refused_by_check_and_by_the_write() {
    let site = Site::disk();
    let at = |name: &str| WriteFiles::new(site.path(name));
    let query = "select 1 as n, 'a' as region, [1] as list";
    let columns = Sql::query(query).get(&site.session).await.unwrap().schema();
    for (writer, words) in [
        (at("out").partition_by(["regoin"]), &["partition_by", "did you mean `region`"][..]),
        (at("out").partition_by(["n", "N"]), &["`n` is named twice"]),
        (at("out").partition_by(["list"]), &["`list`", "cannot name a folder"]),
        (at("out").save_mode(SaveMode::OverwritePartitions), &["partition_by"]),
        (at("out").target_file_size(0), &["target_file_size"]),
        (at("out").delimiter(';'), &["delimiter", "parquet"]),
        (site.csv("out"), &["list"]),
        (at("out.json").partition_by(["n"]), &["partition_by", "needs a folder"]),
        (at("out.json").save_mode(SaveMode::Append), &["`append` needs a folder"]),
        (at("out.json").compression(Compression::Gzip), &["compression", ".gz"]),
        (at("out.parquet.gz"), &["compression"]),
        (at("out.xlsx"), &["format", "out.xlsx"]),
        (WriteFiles::json(site.path("out.parquet")), &["format", "would hold json"]),
    ] {
        assert_says(writer.check(&columns).unwrap_err(), words);
        assert_says(site.write_sql(query, writer).await.unwrap_err(), words);
    }
    let error = site.write_sql("select 1 as n", at("out").partition_by(["n"])).await.unwrap_err();
    assert_says(error, &["must leave a column"]);
    assert_eq!(std::fs::read_dir(site.path("")).unwrap().count(), 0);

    site.put("taken", "x").await;
    assert_says(site.write(&[1], site.csv("taken")).await.unwrap_err(), &["taken", "is a file"]);
}

#[tokio::test]
async fn check_and_explain_touch_nothing() {
    let site = Site::disk();
    let writer = site.csv("out").partition_by(["tens"]);
    let columns = schema::parse("tens int, n bigint").unwrap().into();
    assert_eq!(writer.check(&columns).unwrap(), Arc::clone(&columns));
    let plan = writer.plan(site.rows(&[1]).await).unwrap().explain().await.unwrap();
    assert_says(plan, &["WriteFiles: ", "out, format=csv, partition_by=[tens]"]);
    assert_eq!(std::fs::read_dir(site.path("")).unwrap().count(), 0);
}

#[test]
fn save_modes_are_read_from_text() {
    assert_eq!("Overwrite_Partitions".parse::<SaveMode>().unwrap(), SaveMode::OverwritePartitions);
    assert_says("apend".parse::<SaveMode>().unwrap_err(), &["did you mean `append`"]);
}

#[tokio::test]
async fn a_secret_in_the_path_is_not_shown() {
    let site = Site::memory();
    let writer = WriteFiles::csv("memory://key:hunter2@test/out");
    let shown = format!("{writer:?} {:?}", site.write(&[1], writer.clone()).await.unwrap_err());
    assert!(shown.contains("test/out") && !shown.contains("hunter2"), "{shown}");
}
