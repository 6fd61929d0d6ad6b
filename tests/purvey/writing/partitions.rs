//! Values as folder names.

use purvey::prelude::*;
use serde::{Deserialize, Serialize};

use super::site::{Site, on_every_store};
use crate::checks::assert_says;
use crate::fixtures::place::in_both_places;

in_both_places!(
    folders_are_named_as_hive_names_them,
    a_value_too_long_for_a_name_is_refused,
    many_interleaved_partitions_get_a_file_each_in_order,
    more_partitions_than_fit_in_memory_lose_no_row,
);

on_every_store!(any_text_is_one_plain_folder_inside_the_target);

#[derive(Serialize, Deserialize)]
struct Tagged {
    n: usize,
    #[serde(rename = "_a/b=")]
    tag: Option<String>,
}

async fn any_text_is_one_plain_folder_inside_the_target(site: Site) {
    let texts = [
        "",
        " ",
        ".",
        "..",
        "../../up",
        "/etc/x",
        "a\\b",
        "5%",
        "%2F",
        "a=b",
        "a b+c&d",
        "x#1",
        "*?[",
        "line\nbreak\0\u{85}",
        "é☃",
        "_hidden",
        "NULL",
        "__HIVE_DEFAULT_PARTITION__",
        "a.csv",
        "C:",
    ];
    let tags: Vec<_> = texts.map(|text| Some(text.to_owned())).into_iter().chain([None]).collect();
    let rows = tags.iter().enumerate().map(|(n, tag)| Tagged { n, tag: tag.clone() });
    let writer = site.csv("top/out").partition_by(["_a/b="]);
    Inline::new(rows).write_to(&site.session, writer).await.unwrap();

    let plain = site.plain_files("").await;
    assert_eq!(plain.len(), tags.len());
    assert!(plain.iter().all(|path| path.starts_with("top/out/") && path.split('/').count() == 4));
    let files = site.listing("top/out").await.files;
    assert_eq!(files.len(), tags.len());
    for file in files {
        let n = site.numbers(&format!("top/out/{}", file.relative)).await[0];
        assert_eq!(file.partitions, [("_a/b=".to_owned(), tags[n as usize].clone())]);
    }
}

async fn folders_are_named_as_hive_names_them() {
    let site = Site::memory();
    let query = "select 1 as n, date '2024-02-29' as day, cast(null as int) as level, 'a/b' as tag";
    site.write_sql(query, site.csv("out").partition_by(["DAY", "tag", "level"])).await.unwrap();
    let path = site.plain_files("out").await.remove(0);
    assert!(path.starts_with("day=2024-02-29/tag=a%2Fb/level=__HIVE_DEFAULT_PARTITION__/part-"));
    assert_eq!(site.text(&format!("out/{path}")).await, "n\n1\n");
}

async fn a_value_too_long_for_a_name_is_refused() {
    let site = Site::disk();
    let query = "select 1 as n, repeat('x', 300) as tag";
    let error = site.write_sql(query, site.csv("out").partition_by(["tag"])).await.unwrap_err();
    assert_says(error, &["`tag`", "xxx", "too long"]);
    assert!(site.everything("").await.is_empty());
}

async fn many_interleaved_partitions_get_a_file_each_in_order() {
    let site = Site::memory();
    let query = "select value as n, value % 200 as key from generate_series(0, 19999) order by n";
    let written = site.write_sql(query, site.csv("out").partition_by(["key"])).await.unwrap();
    assert_eq!((written.rows, written.files.len()), (20_000, 200));
    let path = site.plain_files("out/key=7").await.remove(0);
    let numbers = super::site::first_column(&site.text(&format!("out/key=7/{path}")).await);
    assert_eq!(numbers, (7..20_000).step_by(200).collect::<Vec<_>>());
}

async fn more_partitions_than_fit_in_memory_lose_no_row() {
    let site = Site::memory();
    let query = "select value as n, value % 3200 as key from generate_series(0, 6399)";
    site.write_sql(query, site.csv("out").partition_by(["key"])).await.unwrap();
    assert_eq!(site.numbers("out").await, (0..6400).collect::<Vec<_>>());
}
