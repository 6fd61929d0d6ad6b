//! Hive folders as columns.

use purvey::prelude::*;

use super::folder::Folder;
use super::{columns, query, read, session};
use crate::checks::{assert_says, lines_of};
use crate::fixtures::place::in_both_places;
use crate::fixtures::{Counting, Verb};

in_both_places!(
    folders_become_typed_columns,
    a_folder_that_does_not_fit_its_column_is_named,
    a_filter_on_folders_leaves_the_other_files_unread,
    a_column_may_be_a_folder_for_some_files_and_inside_others,
    a_folder_stands_in_for_a_column_of_its_name,
);

async fn partitioned(format: &str) -> Folder {
    let folder = Folder::new();
    for (n, path) in [
        "year=2025/day=2025-12-31/zip=02134",
        "year=2026/day=2026-01-01/zip=a%2Fb",
        "year=__HIVE_DEFAULT_PARTITION__/day=2026-01-02/zip=10001",
    ]
    .iter()
    .enumerate()
    {
        folder.save(&format!("{path}/a.{format}"), &format!("select {n} as n")).await;
    }
    folder
}

async fn folders_become_typed_columns() {
    for format in ["csv", "parquet"] {
        let folder = partitioned(format).await;
        let files = Files::new(folder.path());
        assert!(columns(files.clone()).await.ends_with(", year bigint, day date, zip string"));
        assert_eq!(
            read(files.clone()).await.unwrap()[1..],
            ["0|2025|2025-12-31|02134", "1|2026|2026-01-01|a/b", "2|null|2026-01-02|10001"]
        );
        let declared = files.clone().schema("YEAR string, n int");
        assert_eq!(read(declared).await.unwrap(), ["YEAR|n", "2025|0", "2026|1", "null|2"]);
        let only_folders = files.clone().schema("year int");
        assert_eq!(read(only_folders).await.unwrap(), ["year", "2025", "2026", "null"]);
        assert_eq!(read(files.partitions(false)).await.unwrap(), ["n", "0", "1", "2"]);
    }
}

async fn a_folder_that_does_not_fit_its_column_is_named() {
    for format in ["csv", "parquet"] {
        let folder = partitioned(format).await;
        let files = Files::new(folder.path());
        let error = read(files.clone().schema("n int, zip int")).await.unwrap_err();
        assert_says(error, &["zip=a%2Fb", "`zip`"]);
        let error = read(files.schema("n int, year int not null")).await.unwrap_err();
        assert_says(error, &["year=__HIVE", "`year`", "required"]);
    }
}

async fn a_filter_on_folders_leaves_the_other_files_unread() {
    for format in ["csv", "parquet"] {
        let folder = partitioned(format).await;
        let store = Counting::over(session().store(&"file://".parse().unwrap()).unwrap());
        for (filter, n, path) in [
            ("year = 2026 and n >= 0", "1", "year=2026"),
            ("year is null", "2", "year=__HIVE"),
            ("date_part('month', day) = 12", "0", "year=2025"),
        ] {
            let sql = format!("select n from t where {filter}");
            let supplier = Files::new(folder.path()).sql("t", sql);
            let dataset = supplier.get(&store.session("file://")).await.unwrap();
            assert_says(dataset.explain().await.unwrap(), &["files=1 of 3"]);
            store.reset();
            assert_eq!(lines_of(dataset).await.unwrap(), ["n", n]);
            let mut reads = store.requests().into_iter().filter(|it| it.verb == Verb::Get);
            assert!(reads.all(|read| read.path.contains(path)), "{filter}");
        }
        let none = query(Files::new(folder.path()), "select count(*) from t where year = 1").await;
        assert_eq!(none.unwrap()[1], "0");
    }
}

async fn a_column_may_be_a_folder_for_some_files_and_inside_others() {
    for format in ["csv", "parquet"] {
        let folder = Folder::new();
        folder.save(&format!("old.{format}"), "select 1 as n, 'north' as region").await;
        folder.save(&format!("region=south/new.{format}"), "select 2 as n").await;
        folder.save(&format!("shop=7/odd.{format}"), "select 3 as n").await;
        let files = Files::new(folder.path());
        let rows = query(files.clone(), "select * from t order by n").await.unwrap();
        assert_eq!(rows, ["n|region|shop", "1|north|null", "2|south|null", "3|null|7"]);
        let rows = query(files, "select n from t where region = 'north'").await.unwrap();
        assert_eq!(rows, ["n", "1"]);
    }
}

async fn a_folder_stands_in_for_a_column_of_its_name() {
    let folder = Folder::with(&[("month=01/a.csv", "month,n\n1,5\n")]);
    assert_eq!(columns(Files::new(folder.path())).await, "month bigint, n bigint");
    assert_eq!(read(Files::new(folder.path())).await.unwrap(), ["month|n", "1|5"]);
}
