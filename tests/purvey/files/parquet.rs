//! What is special to Parquet: its statistics, its old types, and damage.

use std::sync::Arc;

use datafusion::parquet::data_type::{Int96, Int96Type};
use datafusion::parquet::file::writer::SerializedFileWriter;
use datafusion::parquet::schema::parser::parse_message_type;
use purvey::prelude::*;
use purvey::{Counters, Error};

use super::folder::{Folder, batch, parquet_in_groups};
use super::{columns, query, read, session};
use crate::checks::{assert_says, lines_of};
use crate::fixtures::place::in_both_places;

in_both_places!(
    a_broken_file_is_named,
    damage_anywhere_is_never_a_panic,
    the_footers_answer_what_they_can,
    bounds_that_leave_out_nan_do_not_lose_it,
    bytes_are_text_only_if_they_are_valid,
    sparks_instants_reach_the_year_9999,
    an_error_of_the_query_is_not_blamed_on_the_file,
);

async fn a_broken_file_is_named() {
    let folder = Folder::new();
    let whole = parquet_in_groups(&batch("select value from range(1000)").await, 1000);
    folder.put("good.parquet", &whole);
    let mut bad_page = whole.clone();
    bad_page[4..40].fill(0xff);

    for bytes in [&b""[..], b"PAR1", b"id,name\n1,a\n", &whole[..500], &whole[500..], &bad_page] {
        folder.put("bad.parquet", bytes);
        let error = read(Files::parquet(folder.path())).await.unwrap_err();
        assert!(matches!(error, Error::Data { .. }), "{error:?}");
        assert_says(error, &["bad.parquet", "not a readable Parquet file"]);
    }
}

async fn damage_anywhere_is_never_a_panic() {
    let (folder, session) = (Folder::new(), session());
    let sql = "select value as n, 'row ' || value as s, [value] as l from range(20)";
    let whole = parquet_in_groups(&batch(sql).await, 20);
    let mut refused = 0;
    for at in (0..whole.len()).step_by(11) {
        let mut bytes = whole.clone();
        bytes[at] ^= 0xa5;
        let name = format!("{at}.parquet");
        if let Err(error) = Files::new(folder.put(&name, bytes)).collect(&session).await {
            assert_says(error, &[&name]);
            refused += 1;
        }
    }
    assert!(refused > 10, "only {refused} were refused");
}

async fn the_footers_answer_what_they_can() {
    let (folder, session) = (Folder::new(), session());
    folder.save("1.parquet", "select value::int as n, 'b' as s from range(10)").await;
    folder.save("2.parquet", "select value as \"N\", 'a' as s from range(10, 30)").await;
    let totals =
        Files::new(folder.path()).sql("t", "select count(*), min(n), max(n), min(s) from t");
    assert_eq!(lines_of(totals.get(&session).await.unwrap()).await.unwrap()[1], "30|0|29|a");
    assert_eq!(session.counters().get(Counters::ROWS_READ), 0);
}

async fn bounds_that_leave_out_nan_do_not_lose_it() {
    let folder = Folder::new();
    let sql = "select * from (values (1.5::double), ('NaN'::double)) as t (x)";
    let files = Files::new(folder.save("a.parquet", sql).await);
    assert_eq!(read(files.clone()).await.unwrap(), ["x", "1.5", "NaN"]);
    for sql in
        ["select x from t where x > 5", "select x from t where x <> 1.5", "select max(x) from t"]
    {
        assert_eq!(query(files.clone(), sql).await.unwrap()[1..], ["NaN"], "{sql}");
    }
}

async fn bytes_are_text_only_if_they_are_valid() {
    let folder = Folder::new();
    folder.save("1.parquet", "select x'6f6b' as s").await;
    let files = Files::new(folder.path()).schema("s string");
    assert_eq!(read(files.clone()).await.unwrap(), ["s", "ok"]);
    folder.save("2.parquet", "select x'ff' as s").await;
    assert_says(read(files).await.unwrap_err(), &["2.parquet", "`s`"]);
}

async fn sparks_instants_reach_the_year_9999() {
    let schema = Arc::new(parse_message_type("message m { required int96 at; }").unwrap());
    let mut writer = SerializedFileWriter::new(Vec::new(), schema, Arc::default()).unwrap();
    let mut group = writer.next_row_group().unwrap();
    let mut column = group.next_column().unwrap().unwrap();
    // Nanoseconds of the day, and then the Julian day.
    let instants = [Int96::from(vec![1000, 0, 2_440_588]), Int96::from(vec![0, 0, 5_373_484])];
    column.typed::<Int96Type>().write_batch(&instants, None, None).unwrap();
    column.close().unwrap();
    group.close().unwrap();

    let folder = Folder::new();
    let files = Files::new(folder.put("a.parquet", writer.into_inner().unwrap()));
    assert_eq!(columns(files.clone()).await, "at timestamp not null");
    let rows = read(files.clone()).await.unwrap();
    assert_eq!(rows[1..], ["1970-01-01T00:00:00.000001Z", "9999-12-31T00:00:00Z"]);
    let sql = "select count(*), max(at) from t where at > timestamp '2300-01-01'";
    assert_eq!(query(files, sql).await.unwrap()[1], "1|9999-12-31T00:00:00Z");
}

async fn an_error_of_the_query_is_not_blamed_on_the_file() {
    let folder = Folder::new();
    let files = Files::new(folder.save("a.parquet", "select value as n from range(3)").await);
    let error = query(files, "select 1 / n from t").await.unwrap_err().to_string();
    assert!(error.contains("division by zero") && !error.contains("a.parquet"), "{error}");
}
