//! The commit records as they are stored.

use std::sync::Arc;

use purvey::arrow::datatypes::{DataType, Field, Schema};
use purvey::internal::storage::Listing;
use purvey::prelude::*;
use purvey::schema;

use super::site::{Site, on_every_store};
use crate::checks::assert_says;

on_every_store!(old_records_are_compacted);

const NEWEST: &str = "out/_purvey/00000000000000000002.commit";

async fn old_records_are_compacted(site: Site) {
    for n in 0..20 {
        site.write(&[n], site.csv("out").save_mode(SaveMode::Append)).await.unwrap();
    }
    let records = site.everything("out/_purvey").await;
    assert!(records.len() < 16, "{records:?}");
    site.assert_holds("out", &(0..20).collect::<Vec<_>>()).await;

    // Deleting old data by hand is how people keep a folder small.
    site.delete(&format!("out/{}", site.plain_files("out").await[0])).await;
    site.assert_holds("out", &(1..20).collect::<Vec<_>>()).await;
}

#[tokio::test]
async fn a_newer_or_damaged_record_stops_readers_and_writers() {
    let site = Site::memory();
    site.write(&[1], site.csv("out")).await.unwrap();
    let record = site.text(NEWEST).await;
    for (text, words) in [
        (r#"{"version":2,"all":"new"}"#.to_owned(), &["version 2", "newer purvey"][..]),
        (record.replace("tens", "tons"), &["damaged", "checksum"]),
        (record[..record.len() / 2].to_owned(), &["damaged"]),
        (String::new(), &["damaged"]),
    ] {
        site.put(NEWEST, &text).await;
        let read = Listing::of(&site.session, &site.path("out")).await.unwrap_err();
        let write = site.write(&[2], site.csv("out").save_mode(SaveMode::Overwrite)).await;
        for error in [read, write.unwrap_err()] {
            assert_says(&error, words);
            assert_says(error, &[NEWEST]);
        }
    }
    assert_eq!(site.plain_numbers("out").await, [1]);
}

/// Folders outlive releases, so this must pass as it stands for as long as version 1 is read.
#[tokio::test]
async fn a_record_of_version_1_is_read() {
    let site = Site::memory();
    site.put(NEWEST, include_str!("version_1.commit")).await;
    let layout = site.listing("out").await.layout.unwrap();
    assert_eq!(
        schema::display(&layout.schema),
        "day date, at timestamp, total decimal(10,2), tags array<string>, user struct<id: int>"
    );
    assert_eq!(
        (layout.format, &layout.partition_by[..]),
        (purvey::Format::Json, &["day".to_owned()][..])
    );
}

#[tokio::test]
async fn columns_that_a_record_could_not_give_back_are_refused() {
    let site = Site::memory();
    let nest = |inner, _| DataType::Struct([Arc::new(Field::new("a", inner, true))].into());
    let deep = Schema::new([Arc::new(Field::new("a", (0..45).fold(DataType::Int32, nest), true))]);
    let written = Inline::batches(deep.into(), [])
        .write_to(&site.session, WriteFiles::arrow(site.path("out")))
        .await;
    assert_says(written.unwrap_err(), &["nested too deeply"]);
    assert!(site.everything("").await.is_empty());
}
