//! Single files, and the size and order of a folder's.

use purvey::datafusion::parquet::basic::Compression as Codec;
use purvey::datafusion::parquet::file::metadata::ParquetMetaDataReader;
use purvey::prelude::*;
use purvey::{Compression, Error};

use super::site::{Site, first_column, on_every_store};
use crate::checks::assert_says;
use crate::fixtures::place::{self, in_both_places};
use crate::fixtures::{Counting, Failing, Fault, Verb};

in_both_places!(
    a_part_that_fails_fails_the_write,
    a_file_too_large_for_one_put_is_copied_into_place,
    the_name_gives_format_dialect_and_compression,
    a_spreadsheet_gets_a_mark_and_runs_no_formula,
    sorted_rows_stay_sorted_within_and_across_files,
    parallel_tasks_write_one_file_or_one_each,
    parquet_files_come_near_the_target_size,
    an_overwritten_file_keeps_its_permissions,
);

on_every_store!(a_path_with_an_extension_is_one_file, a_large_file_goes_up_in_parts);

async fn a_path_with_an_extension_is_one_file(site: Site) {
    let writer = || WriteFiles::new(site.path("d/out.csv"));
    let written = site.write(&[1, 12], writer()).await.unwrap();
    assert_eq!(written.files, [site.path("d/out.csv")]);

    let error = site.write(&[3], writer()).await.unwrap_err();
    assert!(matches!(error, Error::AlreadyExists { .. }), "{error:?}");
    assert_says(error, &["out.csv", "save_mode"]);
    assert!(site.write(&[4], writer().save_mode(SaveMode::Ignore)).await.unwrap().skipped);
    site.write_sql("select 1 / 0 as n", writer().save_mode(SaveMode::Overwrite)).await.unwrap_err();
    assert_eq!(site.text("d/out.csv").await, "n,tens\n1,0\n12,1\n");

    site.write(&[], writer().save_mode(SaveMode::Overwrite)).await.unwrap();
    assert_eq!(site.text("d/out.csv").await, "n,tens\n");
    assert_eq!(site.everything("d").await, ["out.csv"]);

    // Spark names its folders so.
    site.write(&[1], WriteFiles::new(site.path("spark.csv/"))).await.unwrap();
    let append = WriteFiles::new(site.path("spark.csv")).save_mode(SaveMode::Append);
    site.write(&[2], append).await.unwrap();
    site.assert_holds("spark.csv", &[1, 2]).await;
}

async fn a_large_file_goes_up_in_parts(site: Site) {
    let store = Counting::over(site.store.clone());
    let query = "select value as n, repeat('x', 100000) as filler from generate_series(1, 90)";
    let arrow = WriteFiles::arrow(site.path("out"));
    let written = site.wholly_through(store.clone()).write_sql(query, arrow).await.unwrap();
    assert_eq!(store.count(Verb::Upload), 4, "start, two parts and the end");

    let bytes = site.bytes(&format!("out/{}", site.plain_files("out").await[0])).await;
    assert_eq!(bytes.len() as u64, written.bytes);
    let file = purvey::arrow::ipc::reader::FileReader::try_new(std::io::Cursor::new(bytes), None);
    assert_eq!(file.unwrap().map(|batch| batch.unwrap().num_rows()).sum::<usize>(), 90);
}

/// Rows of a megabyte each.
fn megabytes(count: usize) -> String {
    format!("select repeat('x', 1048576) as filler from generate_series(1, {count})")
}

async fn a_part_that_fails_fails_the_write() {
    for request in 0.. {
        let site = Site::disk();
        let store = Failing::over(site.store.clone());
        store.fail_at(request, Fault::Before);
        let writer = WriteFiles::new(site.path("a.arrow"));
        let outcome = site.wholly_through(store.clone()).write_sql(&megabytes(9), writer).await;
        let Some(failed) = store.failed() else {
            assert!(request > 4);
            break;
        };
        assert_says(outcome.unwrap_err(), &["made to fail"]);
        assert_eq!(site.plain_files("").await, [""; 0], "{failed:?}");
    }
}

async fn a_file_too_large_for_one_put_is_copied_into_place() {
    let site = Site::s3().await;
    let writer = || WriteFiles::new(site.path("d/a.arrow"));
    for (count, mode) in [(65, SaveMode::Error), (66, SaveMode::Overwrite)] {
        let written = site.write_sql(&megabytes(count), writer().save_mode(mode)).await.unwrap();
        assert_eq!(site.listing("d/a.arrow").await.files[0].meta.size, written.bytes);
        assert_eq!(written.bytes >> 20, count as u64);
        assert_eq!(site.everything("d").await, ["a.arrow"]);
    }
}

async fn the_name_gives_format_dialect_and_compression() {
    let site = Site::memory();
    for (name, start) in [
        ("a.tsv", &b"n\ttens\n"[..]),
        ("a.JSON", b"{\"n\":1,\"tens\":0}\n"),
        ("a.csv.gz", b"\x1f\x8b"),
        ("a.jsonl.zst", b"\x28\xb5\x2f\xfd"),
        ("a.arrow", b"ARROW1"),
        ("a.parquet", b"PAR1"),
    ] {
        site.write(&[1], WriteFiles::new(site.path(name))).await.unwrap();
        assert!(site.bytes(name).await.starts_with(start), "{name}");
    }
    let parquet = bytes::Bytes::from(site.bytes("a.parquet").await);
    let footer = ParquetMetaDataReader::new().parse_and_finish(&parquet).unwrap();
    assert!(matches!(footer.row_group(0).column(0).compression(), Codec::ZSTD(_)));

    site.write(&[1], WriteFiles::new(site.path("v1.2"))).await.unwrap();
    assert!(site.plain_files("v1.2").await[0].ends_with(".parquet"));
    site.write(&[1], site.csv("packed").compression(Compression::Gzip)).await.unwrap();
    assert!(site.plain_files("packed").await[0].ends_with(".csv.gz"));
}

async fn a_spreadsheet_gets_a_mark_and_runs_no_formula() {
    let site = Site::memory();
    let query = "select '=1+1' as text, -1 as number";
    site.write_sql(query, site.csv("a.csv").spreadsheet(true)).await.unwrap();
    let text = site.text("a.csv").await;
    assert!(text.starts_with("\u{feff}text,number"), "{text}");
    assert_says(text, &["'=1+1", ",-1"]);
}

async fn sorted_rows_stay_sorted_within_and_across_files() {
    let mut site = Site::disk();
    site.session = place::build(Session::builder().threads(4));
    let query = "select value as n from generate_series(1, 30000) group by value order by n desc";
    let sorted: Vec<i64> = (1..=30_000).rev().collect();
    site.write_sql(query, site.csv("one.csv")).await.unwrap();
    assert_eq!(first_column(&site.text("one.csv").await), sorted);

    site.write_sql(query, site.csv("many").target_file_size(20_000)).await.unwrap();
    let files = site.listing("many").await.files;
    let mut numbers = Vec::new();
    for file in &files {
        numbers.extend(first_column(&site.text(&format!("many/{}", file.relative)).await));
    }
    assert_eq!(numbers, sorted);
    assert_eq!(files.len(), 9);
    assert!(files[..8].iter().all(|file| (20_000..21_000).contains(&file.meta.size)));
}

async fn parallel_tasks_write_one_file_or_one_each() {
    let mut site = Site::disk();
    site.session = place::build(Session::builder().threads(3));
    let query = "select value as n from generate_series(1, 20000) group by value";
    let all: Vec<i64> = (1..=20_000).collect();
    assert_eq!(site.write_sql(query, site.csv("many")).await.unwrap().files.len(), 3);
    site.assert_holds("many", &all).await;
    assert_eq!(site.write_sql(query, site.csv("one.csv")).await.unwrap().rows, 20_000);
    assert_eq!(site.numbers("one.csv").await, all);
}

async fn parquet_files_come_near_the_target_size() {
    let mut site = Site::memory();
    site.session = place::with_store(Session::builder().threads(1), site.url, site.store.clone());
    let query = "select md5(cast(value as text)) as hash from generate_series(1, 20000)";
    let writer = WriteFiles::parquet(site.path("out")).target_file_size(100_000);
    assert_eq!(site.write_sql(query, writer).await.unwrap().rows, 20_000);
    let sizes: Vec<_> = site.listing("out").await.files.iter().map(|file| file.meta.size).collect();
    // The last page of a column counts before it is compressed, which shows in files this small.
    assert!(sizes.len() > 2, "{sizes:?}");
    assert!(sizes.iter().rev().skip(1).all(|size| (35_000..120_000).contains(size)), "{sizes:?}");
}

#[cfg(unix)]
async fn an_overwritten_file_keeps_its_permissions() {
    use std::os::unix::fs::PermissionsExt;
    let site = Site::disk();
    site.put("private.csv", "n\n1\n").await;
    std::fs::set_permissions(site.path("private.csv"), PermissionsExt::from_mode(0o600)).unwrap();
    site.write(&[2], site.csv("private.csv").save_mode(SaveMode::Overwrite)).await.unwrap();
    let mode = std::fs::metadata(site.path("private.csv")).unwrap().permissions().mode();
    assert_eq!(mode & 0o777, 0o600);
    assert_eq!(std::fs::read_dir(site.path("")).unwrap().count(), 1);
}
