//! What `WriteFiles` writes, `Files` reads back the same.

use std::sync::Arc;

use futures::TryStreamExt;
use purvey::arrow::array::{Int64Array, RecordBatch};
use purvey::arrow::compute::{cast, concat_batches};
use purvey::arrow::datatypes::{DataType, Field, Schema};
use purvey::prelude::*;
use purvey::{Compression, Error, Format, schema};
use rand::prelude::*;

use super::site::{Site, on_every_store};
use crate::checks::{assert_says, lines_of};
use crate::fixtures::place::in_both_places;
use crate::formats::generated::{awkward_text, batch, pick};

in_both_places!(
    write_then_read_is_the_identity,
    one_text_file_reads_back_with_a_schema_and_strict,
    no_rows_read_back_with_their_columns,
    files_from_before_a_new_column_or_a_wider_type_are_read,
    a_dictionary_can_be_a_partition_and_a_column,
    a_partition_holds_no_text_of_other_partitions,
    a_rewrite_of_cached_rows_knows_when_they_were_got,
    a_read_that_an_overwrite_overtakes_fails_or_is_whole,
    fractions_between_semicolons_read_back,
);

on_every_store!(
    each_format_reads_back_with_partitions,
    a_job_may_overwrite_its_own_input,
    a_rewrite_fails_if_its_input_changed_since_it_was_got,
);

const FORMATS: [Format; 4] = [Format::Parquet, Format::Csv, Format::Json, Format::Arrow];

const KEYS: [&str; 14] = [
    "string",
    "string",
    "arrow('Utf8View')",
    "boolean",
    "tinyint",
    "bigint",
    "bigint unsigned",
    "float",
    "double",
    "decimal(38,18)",
    "date",
    "time",
    "timestamp",
    "timestamp_ntz(9)",
];
const NESTED: [&str; 3] =
    ["array<string>", "struct<a: double, b: array<date>>", "map<string, array<bigint>>"];

async fn read(site: &Site, path: &str) -> Dataset {
    Files::new(site.path(path)).get(&site.session).await.unwrap()
}

async fn read_lines(site: &Site, path: &str) -> Vec<String> {
    lines_of(read(site, path).await.sort(["n"]).unwrap()).await.unwrap()
}

/// Writes random rows in two appends, and reads them back.
async fn assert_identity(site: &Site, format: Format, seed: u64) {
    let random = &mut StdRng::seed_from_u64(seed);
    let nested: &[&str] = if format == Format::Csv { &[] } else { &NESTED };
    let others = [&KEYS[..], &["binary"], nested].concat();
    let keys = seed as usize % 3;
    let mut fields = Vec::new();
    for at in 0..keys + 2 {
        let data_type = purvey::internal::schema::parse_type(pick(
            random,
            if at < keys { &KEYS } else { &others },
        ));
        let name = format!("{}c{at}c", awkward_text(random));
        fields.push(Field::new(name, data_type.unwrap(), true));
    }
    let partition_by: Vec<_> = fields[..keys].iter().map(|field| field.name().clone()).collect();
    fields.shuffle(random);
    let rows = random.random_range(0..9);
    let mut columns =
        batch(random, &Arc::new(Schema::new(fields.clone())), rows).columns().to_vec();
    fields.push(Field::new("n", DataType::Int64, false));
    columns.push(Arc::new(Int64Array::from_iter_values(0..rows as i64)));
    let rows = RecordBatch::try_new(Arc::new(Schema::new(fields)), columns).unwrap();

    let path = format!("{format}-{seed}");
    let mut writer = WriteFiles::new(site.path(&path)).format(format).partition_by(partition_by);
    if format == Format::Csv {
        let delimiter = *[',', ';', '\t'].choose(random).unwrap();
        writer = writer.delimiter(delimiter).header(random.random()).spreadsheet(random.random());
    }
    let half = rows.num_rows() / 2;
    for (part, compression) in [
        (rows.slice(0, half), Compression::None),
        (rows.slice(half, rows.num_rows() - half), Compression::Zstd),
    ] {
        let append = writer.clone().compression(compression).save_mode(SaveMode::Append);
        let written = Inline::batches(rows.schema(), [part]).write_to(&site.session, append).await;
        written.unwrap_or_else(|error| panic!("{path}: {error}"));
    }

    let back = read(site, &path).await.sort(["n"]).unwrap();
    assert_eq!(schema::display(&back.schema()), schema::display(&rows.schema()), "{path}");
    let columns = back.schema();
    let batches = back.batches().try_collect::<Vec<_>>().await;
    let batches = batches.unwrap_or_else(|error| panic!("{path}: {error}"));
    for (back, written) in
        concat_batches(&columns, &batches).unwrap().columns().iter().zip(rows.columns())
    {
        // Text and bytes may be laid out as views.
        assert_eq!(&cast(back, written.data_type()).unwrap(), written, "{path}");
    }
}

async fn write_then_read_is_the_identity() {
    for seed in 0..60 {
        for format in FORMATS {
            assert_identity(&Site::memory(), format, seed).await;
        }
    }
}

async fn each_format_reads_back_with_partitions(site: Site) {
    for (seed, format) in (100..).step_by(3).zip(FORMATS) {
        assert_identity(&site, format, seed).await;
    }
}

async fn one_text_file_reads_back_with_a_schema_and_strict() {
    let site = Site::memory();
    let query = "select * from (values (1, ''), (2, null), (3, ' 007 '), (4, 'NULL')) as t (n, s)";
    for name in ["a.csv", "a.tsv.gz", "a.jsonl"] {
        site.write_sql(query, WriteFiles::new(site.path(name))).await.unwrap();
        let files = Files::new(site.path(name)).schema("n bigint, s string").strict(true);
        let lines = lines_of(files.get(&site.session).await.unwrap()).await.unwrap();
        assert_eq!(lines, ["n|s", "1|", "2|null", "3| 007 ", "4|NULL"], "{name}");
    }
}

async fn no_rows_read_back_with_their_columns() {
    let site = Site::memory();
    for format in FORMATS {
        for keys in [None, Some("tens")] {
            let path = format!("{format}-{}", keys.is_some());
            let writer = WriteFiles::new(site.path(&path)).format(format).partition_by(keys);
            site.write(&[], writer).await.unwrap();
            assert_eq!(read_lines(&site, &path).await, ["n|tens"], "{path}");
        }
    }
}

async fn files_from_before_a_new_column_or_a_wider_type_are_read() {
    let site = Site::memory();
    for format in FORMATS {
        let path = format.to_string();
        let append = WriteFiles::new(site.path(&path)).format(format).save_mode(SaveMode::Append);
        site.write_sql("select cast(1 as int) as n, '007' as tag", append.clone()).await.unwrap();
        site.write_sql("select true as flag, 5000000000 as n", append).await.unwrap();
        let lines = ["n|tag|flag", "1|007|null", "5000000000|null|true"];
        assert_eq!(read_lines(&site, &path).await, lines, "{path}");
    }
}

async fn a_dictionary_can_be_a_partition_and_a_column() {
    let site = Site::memory();
    let query = "select value as n, arrow_cast('k' || (value % 2), 'Dictionary(Int32, Utf8)') as key, \
                 arrow_cast('v' || value, 'Dictionary(Int8, Utf8)') as text from generate_series(1, 3)";
    for format in FORMATS {
        let path = format.to_string();
        let writer = WriteFiles::new(site.path(&path)).format(format).partition_by(["key"]);
        site.write_sql(query, writer).await.unwrap();
        let lines = ["n|key|text", "1|k1|v1", "2|k0|v2", "3|k1|v3"];
        assert_eq!(read_lines(&site, &path).await, lines, "{path}");
    }
}

async fn a_partition_holds_no_text_of_other_partitions() {
    let site = Site::memory();
    let query = "select value as n, arrow_cast('a long text of customer ' || value, 'Utf8View') as s \
                 from generate_series(1, 2)";
    site.write_sql(query, WriteFiles::arrow(site.path("out")).partition_by(["n"])).await.unwrap();
    let bytes = site.bytes(&format!("out/{}", site.plain_files("out").await[0])).await;
    let text = String::from_utf8_lossy(&bytes);
    assert!(text.contains("customer 1") && !text.contains("customer 2"));
}

async fn a_job_may_overwrite_its_own_input(site: Site) {
    for path in ["out", "one.csv"] {
        site.write(&[1, 1, 2], site.csv(path)).await.unwrap();
        let distinct = read(&site, path).await.distinct().unwrap();
        distinct.write_to(site.csv(path).save_mode(SaveMode::Overwrite)).await.unwrap();
        assert_eq!(site.numbers(path).await, [1, 2]);
    }
}

async fn a_rewrite_fails_if_its_input_changed_since_it_was_got(site: Site) {
    for (path, mode) in [("out", SaveMode::Append), ("one.csv", SaveMode::Overwrite)] {
        site.write(&[1], site.csv(path)).await.unwrap();
        let stale = read(&site, path).await.sql("t", "select * from t where n > 0").unwrap();
        site.write(&[22], site.csv(path).save_mode(mode)).await.unwrap();
        let before = site.numbers(path).await;
        let error =
            stale.write_to(site.csv(path).save_mode(SaveMode::Overwrite)).await.unwrap_err();
        assert!(matches!(error, Error::Conflict { .. }), "{error:?}");
        assert_says(error, &["another writer", "run it again"]);
        assert_eq!(site.numbers(path).await, before);
    }
}

async fn a_rewrite_of_cached_rows_knows_when_they_were_got() {
    let site = Site::memory();
    site.write(&[1], site.csv("out")).await.unwrap();
    let stale = read(&site, "out").await.cache().unwrap();
    site.write(&[2], site.csv("out").save_mode(SaveMode::Append)).await.unwrap();
    let error = stale.write_to(site.csv("out").save_mode(SaveMode::Overwrite)).await.unwrap_err();
    assert!(matches!(error, Error::Conflict { .. }), "{error:?}");
}

async fn a_read_that_an_overwrite_overtakes_fails_or_is_whole() {
    let site = Site::disk();
    for path in ["out", "one.csv", "one.parquet"] {
        let overwrite = WriteFiles::new(site.path(path)).save_mode(SaveMode::Overwrite);
        site.write(&[1, 2], overwrite.clone()).await.unwrap();
        let old = read(&site, path).await.select(["n"]).unwrap();
        site.write(&[30, 40, 50], overwrite).await.unwrap();
        if let Ok(lines) = lines_of(old).await {
            assert!(
                lines == ["n", "1", "2"] || lines == ["n", "30", "40", "50"],
                "{path}: {lines:?}"
            );
        }
    }
}

async fn fractions_between_semicolons_read_back() {
    let site = Site::memory();
    let query = "select 1.125 as n, cast(2.5 as decimal(4,3)) as d";
    site.write_sql(query, site.csv("out").delimiter(';')).await.unwrap();
    assert_eq!(read_lines(&site, "out").await, ["n|d", "1.125|2.500"]);
}
