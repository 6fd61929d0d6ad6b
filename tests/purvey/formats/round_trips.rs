//! What is written reads back the same, and every fast path gives what the plain one does.

use std::sync::Arc;

use bytes::Bytes;
use purvey::Format;
use purvey::arrow::array::RecordBatch;
use purvey::arrow::compute::concat_batches;
use purvey::arrow::datatypes::{Field, Schema};
use purvey::datafusion::parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use purvey::internal::formats::{WriteOptions, decode_all};
use rand::prelude::*;
use serde_json::{Value, json};

use super::generated::{awkward_text, batch, pick, pieces};
use super::messages;
use super::reading::{csv, encode, json, rows_of, write_options};

const FLAT: [&str; 18] = [
    "string",
    "string",
    "string",
    "arrow('Utf8View')",
    "binary",
    "boolean",
    "tinyint",
    "bigint",
    "bigint unsigned",
    "float",
    "double",
    "decimal(38,18)",
    "decimal(60,3)",
    "date",
    "time",
    "timestamp",
    "timestamp_ntz(9)",
    "arrow('Duration(ns)')",
];
const NESTED: [&str; 3] =
    ["array<string>", "struct<a: double, A: array<struct<b: date>>>", "map<string, array<bigint>>"];

fn read_back(
    format: Format,
    bytes: Vec<u8>,
    like: &RecordBatch,
    options: &WriteOptions,
) -> RecordBatch {
    if format == Format::Parquet {
        let file = ParquetRecordBatchReaderBuilder::try_new(Bytes::from(bytes)).unwrap();
        let schema = Arc::clone(file.schema());
        let batches: Vec<_> = file.build().unwrap().map(Result::unwrap).collect();
        return concat_batches(&schema, &batches).unwrap();
    }
    let (shown, options) =
        (String::from_utf8_lossy(&bytes).into_owned(), options.read_options(format));
    let decoded = decode_all(format, "written", bytes.into(), Some(like.schema()), &options);
    decoded.unwrap_or_else(|error| panic!("{error}\n{shown}")).batch
}

fn assert_round_trips(format: Format, types: &[&str], options: &[Value]) {
    for seed in 0..150 {
        let random = &mut StdRng::seed_from_u64(seed);
        let field = |at| {
            let name = format!("{}c{at}c{}", awkward_text(random), awkward_text(random));
            Field::new(
                name,
                purvey::internal::schema::parse_type(pick(random, types)).unwrap(),
                true,
            )
        };
        let schema = Arc::new(Schema::new((0..=seed as usize % 4).map(field).collect::<Vec<_>>()));
        let batches =
            [seed as usize % 7, seed as usize % 5].map(|rows| batch(random, &schema, rows));
        let whole = concat_batches(&schema, &batches).unwrap();
        let options = write_options(options.choose(random).unwrap().clone());
        let bytes = encode(format, &batches, &options).unwrap();
        assert_eq!(read_back(format, bytes, &whole, &options), whole, "seed {seed}");
    }
}

#[test]
fn csv_reads_back_the_same() {
    let options = [
        json!({}),
        json!({ "spreadsheet": true }),
        json!({ "delimiter": ";", "header": false }),
        json!({ "delimiter": " ", "compression": "gzip" }),
        json!({ "delimiter": "-" }),
    ];
    assert_round_trips(Format::Csv, &FLAT, &options);
}

#[test]
fn json_reads_back_the_same() {
    assert_round_trips(
        Format::Json,
        &[&FLAT[..], &NESTED].concat(),
        &[json!({}), json!({ "compression": "zstd" })],
    );
}

#[test]
fn arrow_and_parquet_read_back_the_same() {
    for format in [Format::Arrow, Format::Parquet] {
        assert_round_trips(
            format,
            &[&FLAT[..], &NESTED].concat(),
            &[json!({}), json!({ "compression": "lz4" })],
        );
    }
}

#[test]
fn intervals_read_back_the_same() {
    let batch = csv()
        .schema("i interval")
        .decode(b"i\n1 year -2 days 3.5 seconds\n0 days\n-90 minutes\n")
        .unwrap()
        .batch;
    let options = WriteOptions::default();
    let bytes = encode(Format::Csv, std::slice::from_ref(&batch), &options).unwrap();
    assert_eq!(read_back(Format::Csv, bytes, &batch, &options), batch);
}

/// Padding inside quotes sends a value past the fast path, and changes nothing else.
#[test]
fn a_value_is_the_same_by_the_fast_path_and_the_plain_one() {
    let random = &mut StdRng::seed_from_u64(1);
    let number = |random: &mut StdRng| {
        pick(random, &["", "-"]).to_owned()
            + &pieces(random, &["0", "1", "5", "9", "127", "30000004", "."], 6)
    };
    let instant = |random: &mut StdRng| {
        let parts: [&[&str]; 5] = [
            &["2024", "1969", "0000", "2263", "9999"],
            &["-02-29", "-12-31", "-01-01", "-13-01"],
            &["", "T00:00:00", " 23:59:59", "T24:00:00", "T10:59:60"],
            &["", "", ".5", ".123456", ".123456789", ".1234567890", "."],
            &["", "", "Z", "+05:30", "-00:30", "+24:00"],
        ];
        parts.map(|choices| pick(random, choices)).concat()
    };
    let numbers: Vec<_> = (0..1500).map(|_| number(random)).collect();
    let instants: Vec<_> = (0..1500).map(|_| instant(random)).collect();
    let types = ["tinyint", "bigint", "bigint unsigned", "double", "decimal(12,3)"]
        .map(|it| (it, &numbers));
    let times = ["date", "timestamp", "timestamp(0)", "timestamp_ntz(9)"].map(|it| (it, &instants));
    for (sql_type, values) in types.into_iter().chain(times) {
        let reader = csv().schema(&format!("k int, v {sql_type}")).with("decimal", ".").skipping();
        let read = |padding| {
            let rows =
                values.iter().zip(0..).map(|(value, key)| format!("{key},\"{value}{padding}\"\n"));
            reader
                .decode(format!("k,v\n{}", rows.collect::<Vec<_>>().concat()).as_bytes())
                .unwrap()
                .batch
        };
        assert!(read("").num_rows() > 10, "{sql_type}");
        assert_eq!(read(""), read(" "), "{sql_type}");
    }
    for pair in numbers.chunks(2).take(200).chain(instants.chunks(2).take(200)) {
        let guess = |padding| {
            let text = format!("k,v\nk,\"{}{padding}\"\nk,\"{}{padding}\"\n", pair[0], pair[1]);
            csv().guess(&[text.as_bytes()]).unwrap()
        };
        assert_eq!(guess(""), guess(" "), "{pair:?}");
    }
}

/// A record that is decoded alone has none before it whose keys it could be expected to have.
#[test]
fn a_record_of_json_is_the_same_after_any_other() {
    let reader = json()
        .schema("a int, ab string, a_rather_long_name int, at struct<a: int, b: double>")
        .skipping();
    let members = [
        "\"a\":1",
        "\"a\": 22",
        "\"A\":3",
        "\"ab\":\"x\"",
        "\"a\\u0062\":\"\\\"\"",
        "\"b\":[{\"a\":4}]",
        "\"a_rather_long_name\":5",
        "\"a_rather_long_nam3\":6",
        "\"at\":{\"a\":7,\"b\":0.5}",
        "\"at\":{\"b\":8}",
        "\"at\":null",
        "\"a\":\"bad\"",
        "\"a\":",
    ];
    let random = &mut StdRng::seed_from_u64(2);
    let mut record = ["\"a\":1"; 3];
    let mut next = |_| {
        record[random.random_range(0..3)] = pick(random, &members);
        format!(
            "{{{}}}",
            record[..random.random_range(2..=3)].join(pick(random, &[",", ",", ", "]))
        )
    };
    let records: Vec<String> = (0..1000).map(&mut next).collect();
    let alone = records
        .iter()
        .flat_map(|it| rows_of(&messages::decode(&reader, &[it.as_bytes()]).unwrap().0.batch));
    let alone: Vec<String> = alone.collect();
    assert!(alone.len() > 300);
    assert_eq!(reader.rows(records.join("\n")), alone);
}
