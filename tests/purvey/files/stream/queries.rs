//! Files under the epoch loop.

use std::time::Duration;

use futures::TryStreamExt;
use purvey::FileOrder;
use purvey::object_store::ObjectStoreExt;
use purvey::prelude::*;
use purvey::testing::{Stepper, assert_rows, assert_rows_in_any_order, check_source};
use rand::prelude::*;

use crate::files::folder::{Folder, batch, encoded, parquet_in_groups, wide_csv};
use crate::files::{query, session};
use crate::fixtures::S3;

#[tokio::test]
async fn every_format_keeps_the_contract_of_a_source() {
    for format in ["csv", "jsonl.gz", "parquet", "arrow"] {
        let folder = Folder::new();
        for n in 1..=3 {
            let sql = format!("select value as n, 'row ' || value as s from range({n})");
            folder.save(&format!("part={n}/a.{format}"), &sql).await;
        }
        let table = Files::new(folder.path()).file_column("file");
        let expected = table.collect(&session()).await.unwrap();
        let stream = table.stream().order(FileOrder::Name).max_files(2);
        for stream in [stream.clone(), stream.max_bytes(1)] {
            let rows = check_source(&stream.get(&session()).await.unwrap()).await.unwrap();
            assert_rows(rows, &expected);
        }
    }
}

#[tokio::test]
async fn a_file_of_several_epochs_keeps_the_contract_of_a_source() {
    let folder = Folder::new();
    let rows = batch("select value as id from range(100)").await;
    for (path, cap, count) in [
        (folder.put("a.csv", wide_csv(2200)), 1, 2200),
        (folder.put("a.parquet", parquet_in_groups(&rows, 30)), 400, 100),
    ] {
        let stream = Files::new(path).schema("id int").stream().max_bytes(cap);
        let rows = check_source(&stream.get(&session()).await.unwrap()).await.unwrap();
        let ids: Vec<i32> = rows.iter().map(|row| row.get("id").unwrap()).collect();
        assert_eq!(ids, Vec::from_iter(0..count));
    }
}

#[tokio::test]
async fn a_crash_repeats_its_epoch_although_more_files_came() {
    let folder = Folder::with(&[("1.jsonl", r#"{"value": 1}"#)]);
    let numbers = Files::new(folder.path()).stream().typed::<i32>();
    let mut stepper = Stepper::new(numbers.get(&session()).await.unwrap());
    assert_eq!(stepper.crash().await.unwrap(), [1]);
    folder.put("0.jsonl", r#"{"value": 2}"#);
    assert_eq!(stepper.step().await.unwrap(), [1]);
    assert_eq!(stepper.step().await.unwrap(), [2]);
    stepper.restart();
    assert_eq!(stepper.step().await.unwrap(), [0; 0]);
}

#[tokio::test]
async fn each_drain_takes_what_is_new() {
    let folder = Folder::new();
    let path = |name| folder.join(name).display().to_string();
    for n in 1..=3 {
        folder.put(&format!("in/{n}.csv"), format!("n,price\n{n},0.5\n"));
        let sink = Streaming::new(WriteFiles::parquet(path("out")))
            .checkpoint(path("state"))
            .trigger(Trigger::Drain);
        let files = Files::new(path("in")).stream();
        files.write_to(&session(), sink).await.unwrap().wait().await.unwrap();
    }
    let rows = query(Files::new(path("out")), "select n from t order by n").await;
    assert_eq!(rows.unwrap(), ["n", "1", "2", "3"]);
}

#[tokio::test]
async fn a_running_stream_finds_new_files_on_s3() {
    let s3 = S3::start().await;
    let stream = Files::parquet(s3.url("in")).stream().typed::<i64>();
    let mut numbers = stream.get(&s3.session()).await.unwrap().records();
    for n in [2, 1] {
        let bytes = encoded("a.parquet", &batch(&format!("select {n} as value")).await);
        s3.store().put(&format!("in/{n}.parquet").into(), bytes.into()).await.unwrap();
        assert_eq!(numbers.try_next().await.unwrap(), Some(n));
    }
}

/// The files of an epoch are grouped side by side, and only windows that span them are merged.
#[tokio::test]
async fn windows_over_files_that_are_grouped_side_by_side_are_those_of_a_batch() {
    let (folder, mut random) = (Folder::new(), StdRng::seed_from_u64(5));
    for file in 0..8 {
        let line = |row: i64| {
            let (key, second) = (random.random_range(0..4), file * 30 + row / 2);
            let ts = chrono::DateTime::from_timestamp(second - random.random_range(0..5), 0);
            format!("k{key},{},{:?}\n", random.random_range(0..100), ts.unwrap())
        };
        folder.put(
            &format!("{file}.csv"),
            "k,v,ts\n".to_owned() + &String::from_iter((0..60).map(line)),
        );
    }
    let files = Files::new(folder.path()).schema("k string, v bigint, ts timestamp");
    folder.put("9.csv", "k,v,ts\nlast,0,1971-01-01T00:00:00Z\n");
    for windows in ["tumble(t, ts, '7 seconds')", "hop(t, ts, '4 seconds', '10 seconds')"] {
        let sql = format!(
            "select k, window_start, window_end, count(*), sum(v), median(v) from {windows}
             group by k, window_start, window_end having k <> 'last'"
        );
        let expected = files.clone().sql("t", &sql).collect(&session()).await.unwrap();
        let stream = files.clone().stream().order(FileOrder::Name).max_files(3);
        let stream = stream.watermark("ts", Duration::from_secs(5)).sql("t", &sql);
        let mut stepper = Stepper::new(stream.get(&session()).await.unwrap());
        let mut rows = Vec::new();
        for _ in 0..3 {
            rows.extend(stepper.step().await.unwrap());
        }
        assert_rows_in_any_order(rows, &expected);
    }
}
