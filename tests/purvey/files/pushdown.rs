//! Projections, filters and limits reach the scan through `typed` and `Sql`.

use purvey::Counters;
use purvey::prelude::*;
use serde::{Deserialize, Serialize};

use super::folder::{Folder, batch, parquet_in_groups, wide_csv};
use super::session;
use crate::checks::{assert_says, lines_of};
use crate::fixtures::place::{self, in_both_places};

in_both_places!(
    parquet_reads_only_the_columns_and_row_groups_that_are_needed,
    text_decodes_only_the_columns_and_blocks_that_are_needed,
    a_filter_on_folders_passes_through_a_record_type,
    explain_shows_what_was_guessed,
    what_is_pushed_into_uneven_parquet_files_changes_no_row,
);

#[derive(Serialize, Deserialize)]
struct Event {
    id: i64,
    kind: i64,
    note: String,
}

/// The rows of a query over `events`, its plan, and what it read.
async fn run(events: &BoxSupplier<Event>, sql: &str) -> (Vec<String>, String, Counters) {
    // An executor reads the footer anew, and the usual first guess at its size is half of this file.
    let hint = "datafusion.execution.parquet.metadata_size_hint";
    let session = place::build(Session::builder().threads(2).setting(hint, 8));
    let dataset = events.clone().sql("t", sql).get(&session).await.unwrap();
    let plan = dataset.explain().await.unwrap();
    (lines_of(dataset).await.unwrap(), plan, session.counters().clone())
}

async fn parquet_reads_only_the_columns_and_row_groups_that_are_needed() {
    // Nullable in the file, spelt otherwise, and narrower than the record's field.
    let sql = r#"select nullif(value, -1)::int as "ID", value % 7 as kind,
                 repeat('x', 100) || value as note from range(10000)"#;
    let bytes = parquet_in_groups(&batch(sql).await, 1000);
    let (folder, size) = (Folder::new(), bytes.len() as u64);
    let files = Files::new(folder.put("a.parquet", bytes));

    for events in [files.clone().typed::<Event>().boxed(), files.boxed().typed::<Event>()] {
        let (rows, _, read) = run(&events, "select kind from t where id = 4321").await;
        assert_eq!(rows, ["kind", "2"]);
        assert_eq!(read.get(Counters::ROWS_READ), 1000);
        assert!(read.get(Counters::BYTES_READ) < size / 50, "{read:?}");

        let (rows, plan, read) = run(&events, "select note from t limit 3").await;
        assert_eq!(rows.len(), 4);
        assert_says(plan, &["limit=3"]);
        assert!(read.get(Counters::BYTES_READ) < size / 4, "{read:?}");
    }
}

async fn text_decodes_only_the_columns_and_blocks_that_are_needed() {
    #[derive(Serialize, Deserialize)]
    struct Note {
        id: i64,
        note: String,
    }
    let (folder, session) = (Folder::new(), session());
    let notes = Files::new(folder.put("a.csv", wide_csv(8000))).typed::<Note>();
    let dataset = notes.sql("t", "select id from t limit 2").get(&session).await.unwrap();
    assert_says(dataset.explain().await.unwrap(), &["projection=[id], limit=2"]);
    assert_eq!(lines_of(dataset).await.unwrap(), ["id", "0", "1"]);
    assert!(session.counters().get(Counters::ROWS_READ) < 2500);
}

async fn a_filter_on_folders_passes_through_a_record_type() {
    let folder =
        Folder::with(&[("kind=1/a.csv", "id,note\n1,a\n"), ("kind=2/a.csv", "id,note\n2,b\n")]);
    let files = Files::new(folder.path());
    for events in [files.clone().typed::<Event>().boxed(), files.boxed().typed::<Event>()] {
        let (rows, plan, read) = run(&events, "select note from t where kind = 2").await;
        assert_eq!(rows, ["note", "b"]);
        assert_says(plan, &["files=1 of 2"]);
        assert_eq!(read.get(Counters::ROWS_READ), 1);
    }
}

async fn explain_shows_what_was_guessed() {
    let folder = Folder::new();
    let files =
        Files::new(folder.put("a.csv", b"Artikel;Preis\r\nCr\xe8me;3,50\r\nK\xe4se;12,25\r\n"));
    for files in [files.clone(), files.stream()] {
        let plan = files.get(&session()).await.unwrap().explain().await.unwrap();
        assert_says(plan, &["a.csv", "delimiter=';'", "windows-1252"]);
    }
}

/// Parquet files that spell, order and type their columns differently, and lack some.
async fn uneven_files() -> Folder {
    let folder = Folder::new();
    for (name, columns, rows) in [
        (
            "zone=1/a",
            "value::int as id, (value / 7)::decimal(5,1) as price, 'k' || (value % 3) as kind,
             arrow_cast(value * 1000, 'Timestamp(Millisecond, None)') as at,
             named_struct('x', value, 'y', 'a') as spot",
            "0, 40",
        ),
        (
            "zone=1/b",
            r#"arrow_cast('k1', 'Dictionary(Int32, Utf8)') as "Kind", value as "ID",
               nullif(value % 5, 0)::decimal(9,3) as price, named_struct('y', 'b') as spot"#,
            "40, 80",
        ),
        (
            "zone=2/a",
            r#"arrow_cast(value * 1000000, 'Timestamp(Microsecond, Some("UTC"))') as "AT",
               value::smallint as id, null as kind, named_struct('y', 'c', 'x', 7::int) as spot"#,
            "80, 120",
        ),
    ] {
        let rows = batch(&format!("select {columns} from range({rows})")).await;
        folder.put(&format!("{name}.parquet"), parquet_in_groups(&rows, 10));
    }
    folder
}

async fn what_is_pushed_into_uneven_parquet_files_changes_no_row() {
    let folder = uneven_files().await;
    let files = Files::new(folder.path());
    for filters_in_decoder in [false, true] {
        let session = Session::builder()
            .threads(2)
            .setting("datafusion.execution.parquet.pushdown_filters", filters_in_decoder);
        let session = place::build(session);
        let in_memory = files.clone().cache();
        for sql in [
            "select * from t where id in (3, 45, 99) order by id",
            "select id from t where price between 2 and 3 or price is null order by 1",
            "select id from t where kind = 'k1' or kind is null order by 1",
            "select id from t where at > timestamp '1970-01-01 00:00:35' order by 1",
            "select id, spot.x from t where spot.x = 7 or spot.y = 'b' order by 1",
            "select id, price from t order by id desc limit 5",
            "select id, at from t order by at desc nulls last limit 3",
            "select min(id), max(id), count(price), max(price), min(at), max(at), min(kind) from t",
            "select count(*), count(at), count(kind) from t where zone = 2",
            "select id, zone from t join (values (5), (55), (105)) as v (id) using (id) order by 1",
        ] {
            let pushed = files.clone().sql("t", sql).get(&session).await.unwrap();
            let plain = in_memory.clone().sql("t", sql).get(&session).await.unwrap();
            let expected = lines_of(plain).await.unwrap();
            assert!(expected.len() > 1, "{sql}");
            assert_eq!(lines_of(pushed).await.unwrap(), expected, "{sql}");
        }
    }
}
