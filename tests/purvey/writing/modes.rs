//! Save modes on folders.

use purvey::prelude::*;
use purvey::{Error, schema};

use super::site::{Site, on_every_store};
use crate::checks::assert_says;
use crate::fixtures::place::in_both_places;

in_both_places!(
    an_append_may_add_columns_and_widen_types,
    an_append_that_would_not_read_back_is_refused,
    overwrite_does_not_delete_through_a_link,
);

on_every_store!(
    each_mode_does_what_it_says,
    only_the_written_partitions_are_replaced,
    files_of_other_tools_are_read_kept_and_replaced,
    overwrite_refuses_what_is_not_its_kind,
    a_failed_query_leaves_the_old_data,
    no_rows_keep_their_columns,
);

async fn each_mode_does_what_it_says(site: Site) {
    let written = site.write(&[1, 2], site.csv("out")).await.unwrap();
    assert_eq!((written.rows, written.bytes, written.files.len()), (2, 15, 1));

    let error = site.write(&[3], site.csv("out")).await.unwrap_err();
    assert!(matches!(error, Error::AlreadyExists { .. }), "{error:?}");
    assert_says(error, &["out", "save_mode"]);

    let ignore = site.csv("out").save_mode(SaveMode::Ignore);
    assert!(site.write_sql("select 1 / 0 as n", ignore).await.unwrap().skipped);

    site.write(&[5], site.csv("out").save_mode(SaveMode::Append)).await.unwrap();
    site.assert_holds("out", &[1, 2, 5]).await;

    let written = site.write(&[6], site.csv("out").save_mode(SaveMode::Overwrite)).await.unwrap();
    assert_eq!(written.removed, 2);
    site.assert_holds("out", &[6]).await;

    for mode in [SaveMode::Ignore, SaveMode::Append, SaveMode::Overwrite] {
        site.write(&[7], site.csv(&mode.to_string()).save_mode(mode)).await.unwrap();
        site.assert_holds(&mode.to_string(), &[7]).await;
    }
}

async fn only_the_written_partitions_are_replaced(site: Site) {
    let by_tens = site.csv("out").partition_by(["tens"]);
    site.write(&[1, 11, 12, 21, 101], by_tens.clone()).await.unwrap();
    site.put("out/tens=01/theirs.csv", "n\n19\n").await;
    site.put("out/tens=2/notes.md", "n\n").await;

    let replace = by_tens.save_mode(SaveMode::OverwritePartitions);
    site.write(&[13, 31], replace.clone()).await.unwrap();
    site.assert_holds("out", &[1, 13, 21, 31, 101]).await;
    site.write(&[], replace.clone()).await.unwrap();
    assert_says(site.write(&[22], replace).await.unwrap_err(), &["tens=2/notes.md"]);
    site.assert_holds("out", &[1, 13, 21, 31, 101]).await;
}

async fn files_of_other_tools_are_read_kept_and_replaced(site: Site) {
    site.put("out/first.csv", "n\n1\n").await;
    assert_says(site.write(&[2], site.csv("out")).await.unwrap_err(), &["save_mode"]);
    site.write(&[2], site.csv("out").save_mode(SaveMode::Append)).await.unwrap();
    site.put("out/more/later.CSV", "n\n3\n").await;

    // A copy from another folder of ours has one of our names, and is still just a file.
    site.write(&[4], site.csv("elsewhere")).await.unwrap();
    let name = site.plain_files("elsewhere").await.remove(0);
    site.put(&format!("out/{name}"), &site.text(&format!("elsewhere/{name}")).await).await;
    site.assert_holds("out", &[1, 2, 3, 4]).await;
    let listing = site.listing("out").await;
    assert_eq!(listing.files.iter().filter(|file| file.layout.is_some()).count(), 1);

    for name in ["_SUCCESS", ".first.csv.crc", ".gitignore"] {
        site.put(&format!("out/{name}"), "x").await;
    }
    site.write(&[5], site.csv("out").save_mode(SaveMode::Overwrite)).await.unwrap();
    site.assert_holds("out", &[5]).await;
    let mut rest = site.everything("out").await;
    rest.retain(|path| !path.starts_with("_purvey/") && !path.starts_with("part-"));
    assert_eq!(rest, [".gitignore"]);

    // A name that was removed once may be used again.
    site.put("out/first.csv", "n\n1\n").await;
    site.write(&[6], site.csv("out").save_mode(SaveMode::Append)).await.unwrap();
    site.assert_holds("out", &[1, 5, 6]).await;
}

async fn overwrite_refuses_what_is_not_its_kind(site: Site) {
    let others = ["thesis.docx", "deep/data.parquet", ".git/HEAD", "_delta_log/0.json", "README"];
    for (number, other) in others.into_iter().enumerate() {
        let site = site.inner(&number.to_string());
        site.put("out/old.csv", "n\n1\n").await;
        site.put(&format!("out/{other}"), "precious").await;
        let before = site.everything("out").await;
        let overwrite = site.csv("out").save_mode(SaveMode::Overwrite);
        let named =
            if other.starts_with(['.', '_']) { other.split('/').next().unwrap() } else { other };
        assert_says(site.write(&[2], overwrite).await.unwrap_err(), &[named, "only csv files"]);
        assert_eq!(site.everything("out").await, before);
    }

    site.write(&[1], site.csv("all/orders")).await.unwrap();
    let error = site.write(&[2], site.csv("all").save_mode(SaveMode::Overwrite)).await.unwrap_err();
    assert_says(error, &["orders/_purvey"]);
}

async fn a_failed_query_leaves_the_old_data(site: Site) {
    let failing = "select 1 / (value - 30000) as n from generate_series(1, 40000)";
    site.write(&[1, 2], site.csv("out")).await.unwrap();
    let before = site.plain_files("out").await;
    let overwrite = site.csv("out").save_mode(SaveMode::Overwrite).target_file_size(10_000);
    assert_says(site.write_sql(failing, overwrite).await.unwrap_err(), &["zero"]);
    assert_eq!(site.plain_files("out").await, before);
    site.assert_holds("out", &[1, 2]).await;

    site.write_sql(failing, site.csv("new")).await.unwrap_err();
    assert!(!std::path::Path::new(&site.path("new")).exists());
    site.write(&[3], site.csv("new")).await.unwrap();
}

async fn no_rows_keep_their_columns(site: Site) {
    site.write(&[], site.csv("flat")).await.unwrap();
    let name = site.plain_files("flat").await.remove(0);
    assert_eq!(site.text(&format!("flat/{name}")).await, "n,tens\n");

    site.write(&[1], site.csv("parts").partition_by(["tens"])).await.unwrap();
    let overwrite = site.csv("parts").partition_by(["tens"]).save_mode(SaveMode::Overwrite);
    site.write(&[], overwrite).await.unwrap();
    let listing = site.listing("parts").await.or_not_found().await.unwrap();
    assert!(listing.files.is_empty());
    assert_eq!(
        schema::display(&listing.layout.unwrap().schema),
        "n bigint not null, tens bigint not null"
    );
    assert!(!std::path::Path::new(&site.path("parts/tens=0")).exists());
}

async fn an_append_may_add_columns_and_widen_types() {
    let site = Site::memory();
    let append = || site.csv("out").save_mode(SaveMode::Append);
    site.write_sql("select cast(1 as int) as n, 'a' as tag", append()).await.unwrap();
    site.write_sql("select 2 as n, true as flag", append()).await.unwrap();
    site.write_sql("select cast(3 as smallint) as n, null as tag", append()).await.unwrap();
    let layout = site.listing("out").await.layout.unwrap();
    assert_eq!(schema::display(&layout.schema), "n bigint not null, tag string, flag boolean");
}

async fn an_append_that_would_not_read_back_is_refused() {
    let site = Site::memory();
    site.write(&[1], site.csv("out")).await.unwrap();
    site.write(&[1], site.csv("bare").header(false)).await.unwrap();
    site.put("theirs/tens=1/a.csv", "n\n11\n").await;
    let same = "select 2 as n, 0 as tens";
    for (query, writer, words) in [
        ("select 'x' as n", site.csv("out"), &["`n`", "bigint", "string"][..]),
        ("select 2 as \"N\"", site.csv("out"), &["`N`", "spelt `n`"]),
        (same, site.csv("out").delimiter(';'), &["delimiter", "','"]),
        (same, site.csv("out").partition_by(["tens"]), &["partition_by", "[]"]),
        (same, WriteFiles::json(site.path("out")), &["format", "csv"]),
        ("select 0 as tens, 2 as n", site.csv("bare").header(false), &["same order"]),
        (same, site.csv("theirs"), &["partition_by", "tens=1/a.csv"]),
        (same, WriteFiles::parquet(site.path("theirs")), &["format", "a.csv"]),
    ] {
        let append = writer.save_mode(SaveMode::Append);
        assert_says(site.write_sql(query, append).await.unwrap_err(), words);
    }
    site.write(&[2], WriteFiles::new(site.path("out")).save_mode(SaveMode::Append)).await.unwrap();
    site.assert_holds("out", &[1, 2]).await;
}

#[cfg(unix)]
async fn overwrite_does_not_delete_through_a_link() {
    let site = Site::disk();
    site.put("outside/deep/precious.csv", "n\n1\n").await;
    site.write(&[2], site.csv("out")).await.unwrap();
    std::os::unix::fs::symlink(site.path("outside"), site.path("out/link")).unwrap();
    let error = site.write(&[3], site.csv("out").save_mode(SaveMode::Overwrite)).await.unwrap_err();
    assert_says(error, &["`link`"]);
    assert_eq!(site.numbers("outside").await, [1]);
}
