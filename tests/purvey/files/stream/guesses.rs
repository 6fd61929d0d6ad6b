//! What is guessed about a stream's files.

use purvey::Error;
use purvey::prelude::*;

use super::Run;
use crate::checks::assert_says;
use crate::files::folder::Folder;
use crate::files::session;

#[tokio::test]
async fn what_was_guessed_is_kept() {
    let folder = Folder::with(&[("1.csv", "id;price\n1;3,50\n2;1.234,5\n")]);
    let files = Files::new(folder.path()).stream();
    let mut run = Run::start(&files).await;
    assert_eq!(run.rows().await, "1|3.5 2|1234.5");

    // On its own, this file could as well mean one and a quarter.
    folder.remove("1.csv");
    folder.put("2.csv", "id;price\n3;1.250\n");
    assert_eq!(run.restart(&files).await.unwrap().rows().await, "3|1250.0");

    folder.put("3.csv", "id;price\nA4;1\n");
    let error = run.restart(&files).await.err().unwrap();
    assert!(matches!(error, Error::Checkpoint { .. }), "{error}");
    assert_says(error, &["`id`", "`schema`", "then: id bigint", "now:  id string"]);
    let declared = files.schema("id string");
    assert_eq!(run.restart(&declared).await.unwrap().rows().await, "3 A4");
}

#[tokio::test]
async fn a_column_that_turns_up_later_is_not_dropped() {
    for format in ["csv", "jsonl", "parquet", "arrow"] {
        let folder = Folder::new();
        folder.save(&format!("1.{format}"), "select 1 as n").await;
        let mut run = Run::start(&Files::new(folder.path()).stream()).await;
        assert_eq!(run.rows().await, "1");
        folder.save(&format!("2.{format}"), "select 2 as n, 'x' as coupon").await;
        assert_says(run.step().await.unwrap_err(), &[&format!("2.{format}"), "coupon", "schema"]);
    }
}

#[tokio::test]
async fn a_member_that_turns_up_later_is_not_dropped() {
    let folder = Folder::new();
    folder.save("1.parquet", "select [named_struct('x', 1)] as spots").await;
    let mut run = Run::start(&Files::new(folder.path()).stream()).await;
    assert_eq!(run.step().await.unwrap().len(), 1);
    folder.save("2.parquet", "select [named_struct('x', 1, 'y', 2)] as spots").await;
    assert_says(run.step().await.unwrap_err(), &["2.parquet", "spots.y", "schema"]);
}

#[tokio::test]
async fn with_no_file_and_no_schema_the_columns_are_unknown() {
    let folder = Folder::new();
    let error = Files::csv(folder.path()).stream().get(&session()).await.unwrap_err();
    assert!(matches!(error, Error::NotFound { .. }));
    assert_says(error, &["`schema`"]);
}

#[tokio::test]
async fn the_order_of_day_and_month_is_never_guessed() {
    let folder = Folder::with(&[("a.csv", "day\n25/06/2026\n03/04/2026\n")]);
    let files = Files::new(folder.path()).schema("day date").stream();
    assert_says(Run::start(&files).await.step().await.unwrap_err(), &["03/04/2026", "date_format"]);
    assert_eq!(Run::start(&files.date_format("%d/%m/%Y")).await.rows().await, "2026-06- 2026-04-");
}
