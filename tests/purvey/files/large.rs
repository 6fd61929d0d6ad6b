//! Files of many blocks and row groups.

use purvey::prelude::*;

use super::folder::{Folder, batch, parquet_in_groups, wide_csv};
use super::{read, session};
use crate::checks::assert_says;
use crate::fixtures::place::{self, in_both_places};

in_both_places!(
    a_large_file_keeps_its_rows_and_their_order_on_any_number_of_threads,
    the_first_bad_row_is_reported_with_its_true_line,
    many_files_are_shared_between_threads,
    one_parquet_file_is_shared_between_threads,
);

async fn a_large_file_keeps_its_rows_and_their_order_on_any_number_of_threads() {
    let folder = Folder::new();
    let files = Files::new(folder.put("a.csv", wide_csv(4500))).schema("id int, note string");
    let ids = files.select(["id as value"]).typed::<i32>();
    for threads in [1, 2, 5] {
        let session = place::build(Session::builder().threads(threads));
        assert_eq!(ids.collect(&session).await.unwrap(), Vec::from_iter(0..4500));
    }
}

async fn the_first_bad_row_is_reported_with_its_true_line() {
    let folder = Folder::new();
    let text = wide_csv(3500).replace("\n2200,", "\nfirst,").replace("\n3400,", "\nsecond,");
    let files = Files::new(folder.put("a.csv", text)).schema("id int");
    assert_says(read(files).await.unwrap_err(), &["line 4402", "first"]);
}

async fn many_files_are_shared_between_threads() {
    let folder = Folder::new();
    (0..40).for_each(|n| _ = folder.put(&format!("{n}.jsonl"), format!("{{\"value\": {n}}}")));
    let numbers = Files::new(folder.path()).typed::<i32>().sort(["value"]);
    let dataset = numbers.get(&session()).await.unwrap();
    assert_says(dataset.explain().await.unwrap(), &["preserve_partitioning=[true]"]);
    assert_eq!(dataset.collect().await.unwrap(), Vec::from_iter(0..40));
}

async fn one_parquet_file_is_shared_between_threads() {
    let folder = Folder::new();
    let bytes = parquet_in_groups(&batch("select value from range(300000)").await, 50_000);
    let sum =
        Files::new(folder.put("a.parquet", bytes)).aggregate([""; 0], ["sum(value) as value"]);
    let dataset = sum.typed::<i64>().get(&session()).await.unwrap();
    assert_says(dataset.explain().await.unwrap(), &["2 groups"]);
    assert_eq!(dataset.collect().await.unwrap(), [299_999 * 150_000]);
}
