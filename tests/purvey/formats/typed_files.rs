//! Files that state their types: Arrow IPC, and the binding of Parquet.

use std::sync::Arc;

use purvey::arrow::array::{ArrayRef, DictionaryArray, RecordBatch};
use purvey::arrow::datatypes::Int32Type;
use purvey::arrow::ipc::writer::StreamWriter;
use purvey::internal::formats::{Binder, WriteOptions};
use purvey::{Format, schema};

use super::reading::{Reader, encode, json, rows_of};
use crate::checks::assert_says;

fn arrow() -> Reader {
    Reader::new(Format::Arrow)
}

fn file(columns: &str, rows: &str) -> Vec<u8> {
    let batch = json().schema(columns).decode(rows.as_bytes()).unwrap().batch;
    encode(Format::Arrow, &[batch], &WriteOptions::default()).unwrap()
}

#[test]
fn the_columns_are_the_union_over_all_files() {
    let old = file("id int not null, at struct<x: int>", r#"{"id":1,"at":{"x":2}}"#);
    let new = file(
        "note string, ID bigint not null, at struct<y: int>",
        r#"{"note":"n","ID":3,"at":{"y":4}}"#,
    );
    let columns = schema::display(&arrow().guess(&[&old, &new]).unwrap().schema());
    assert_eq!(columns, "id bigint not null, at struct<x: int, y: int>, note string");
    assert_eq!(arrow().together(&[&old, &new]).unwrap(), ["1|{x: 2, y: ∅}|∅", "3|{x: ∅, y: 4}|n"]);

    let late = arrow().after(&[&old], &[&old, &new]).unwrap_err();
    assert_says(late, &["file1", "`note`", "`schema`"]);

    let odd = file("id date", "");
    assert_says(arrow().guess(&[&old, &odd]).unwrap_err(), &["file1", "`id`", "date", "`schema`"]);
}

#[test]
fn a_binder_reads_only_what_is_needed_and_changes_no_value() {
    let batch = json().decode(br#"{"a":"x","Qty":2.9,"Order Id":1}"#).unwrap().batch;
    let table = schema::parse("order_id int, note string, qty int").unwrap();
    let bound = |projection: &[usize]| {
        let binder = Binder::new("a.parquet", &batch.schema(), &table, Some(projection))?;
        binder.bind(&batch.project(binder.columns())?)
    };
    assert_eq!(rows_of(&bound(&[1, 0]).unwrap()), ["∅|1"]);
    assert_says(bound(&[2]).unwrap_err(), &["a.parquet", "`qty`", "2.9"]);
}

#[test]
fn dictionaries_may_change_from_batch_to_batch() {
    let batches = [["a", "b"], ["c", "c"]].map(|words| {
        let words: ArrayRef = Arc::new(DictionaryArray::<Int32Type>::from_iter(words));
        RecordBatch::try_from_iter([("word", words)]).unwrap()
    });
    let mut stream = StreamWriter::try_new(Vec::new(), &batches[0].schema()).unwrap();
    batches.iter().for_each(|batch| stream.write(batch).unwrap());
    let file = encode(Format::Arrow, &batches, &WriteOptions::default()).unwrap();
    for bytes in [stream.into_inner().unwrap(), file] {
        assert_eq!(arrow().rows(bytes), ["a", "b", "c", "c"]);
    }
}

#[test]
fn an_arrow_file_that_is_cut_short_anywhere_is_refused() {
    let bytes = file("n int", r#"{"n":1}"#);
    for size in 1..bytes.len() {
        arrow().refuses(&bytes[..size], &["data", "cut short"]);
    }
}
