//! Rows that cannot be read.

use purvey::prelude::*;
use purvey::{BadRows, Counters};

use super::folder::Folder;
use super::{query, read, session};
use crate::checks::assert_says;
use crate::fixtures::place::in_both_places;

in_both_places!(
    a_bad_row_fails_with_its_place,
    skipped_rows_are_counted_and_the_same_for_every_query,
    rejects_hold_each_bad_row_once,
    the_name_of_rejects_is_the_same_in_every_build,
    rejects_that_cannot_be_kept_are_an_error,
);

const ORDERS: &str = "id,qty\n1,4\n2,many\n3,5,6\n4,7\n";

fn orders(folder: &Folder) -> Files {
    Files::new(folder.join("in")).schema("id int, qty int")
}

async fn a_bad_row_fails_with_its_place() {
    let folder = Folder::with(&[("in/a.csv", "id,qty\n1,4\n2,many\n")]);
    assert_says(read(orders(&folder)).await.unwrap_err(), &["a.csv", "line 3", "`qty`", "many"]);
}

async fn skipped_rows_are_counted_and_the_same_for_every_query() {
    let (folder, session) = (Folder::with(&[("in/a.csv", ORDERS)]), session());
    let files = orders(&folder).bad_rows(BadRows::Skip);
    assert_eq!(files.count(&session).await.unwrap(), 2);
    assert_eq!(session.counters().get(Counters::BAD_ROWS), 2);
    assert_eq!(session.counters().get(Counters::ROWS_READ), 2);
    assert_eq!(session.counters().get(Counters::BYTES_READ), ORDERS.len() as u64);
    assert_eq!(query(files, "select id from t").await.unwrap(), ["id", "1", "4"]);
}

async fn rejects_hold_each_bad_row_once() {
    let folder = Folder::with(&[("in/a.csv", ORDERS), ("in/more/a.csv", "id,qty\nx,1\n")]);
    let files = orders(&folder).rejects(folder.join("in/_rejects"));
    files.get(&session()).await.unwrap().explain().await.unwrap();
    assert!(!folder.join("in/_rejects").exists());
    for _ in 0..2 {
        assert_eq!(read(files.clone()).await.unwrap(), ["id|qty", "1|4", "4|7"]);
    }

    let sql = "select split_part(file, '/in/', 2), line, text, reason from t order by 1, 2";
    let rejects = query(Files::json(folder.join("in/_rejects")), sql).await.unwrap();
    assert_eq!(rejects.len(), 4, "{rejects:?}");
    assert_says(&rejects[1], &["a.csv|3|2,many|", "qty"]);
    assert_says(&rejects[2], &["a.csv|4|3,5,6|", "fields"]);
    assert_says(&rejects[3], &["more/a.csv|2|x,1|"]);
}

fn crc32(bytes: &[u8]) -> u32 {
    let shift = |sum: u32, _| (sum >> 1) ^ ((sum & 1) * 0xedb8_8320);
    !bytes.iter().fold(!0, |sum, &byte| (0..8).fold(sum ^ u32::from(byte), shift))
}

async fn the_name_of_rejects_is_the_same_in_every_build() {
    let folder = Folder::new();
    folder.put_at("in/a.csv", ORDERS, 7);
    read(orders(&folder).rejects(folder.join("bad"))).await.unwrap();
    let rejects = std::fs::read_dir(folder.join("bad")).unwrap().next().unwrap().unwrap().path();
    let of_file = format!("{} 7000000", folder.join("in/a.csv").display());
    let [of_file, of_rows] =
        [of_file.into_bytes(), std::fs::read(&rejects).unwrap()].map(|it| crc32(&it));
    assert_eq!(rejects, folder.join(&format!("bad/a.csv-3-{of_file:08x}{of_rows:08x}.jsonl")));
}

async fn rejects_that_cannot_be_kept_are_an_error() {
    let folder = Folder::with(&[("in/a.csv", ORDERS), ("file", "")]);
    let inside = orders(&folder).rejects(folder.join("in/bad"));
    assert_says(read(inside).await.unwrap_err(), &["`rejects`", "inside"]);
    assert_says(read(orders(&folder).rejects(folder.join("file"))).await.unwrap_err(), &["file"]);
    let deep = Files::csv(folder.join("**/*.csv")).rejects(folder.join("bad"));
    assert_says(read(deep).await.unwrap_err(), &["`rejects`", "inside"]);
    let shallow = Files::csv(folder.join("in/*.csv")).rejects(folder.join("in/bad"));
    assert_eq!(read(shallow).await.unwrap().len(), 4);
    let parquet = Files::parquet(folder.path()).bad_rows(BadRows::Skip);
    assert_says(read(parquet).await.unwrap_err(), &["`bad_rows`", "parquet"]);
    let arrow = Files::arrow(folder.path()).bad_rows(BadRows::Skip);
    assert_says(read(arrow).await.unwrap_err(), &["`bad_rows`", "arrow"]);
}
