//! Rows do not depend on how the bytes arrive or where a file is cut, whatever the bytes are.

use std::sync::Arc;

use purvey::arrow::compute::concat_batches;
use purvey::internal::formats::Decoder;
use purvey::{Format, schema};
use rand::prelude::*;
use serde_json::json;

use super::generated::{batch, pick, pieces};
use super::reading::{Reader, csv, drain, encode, json, write_options};

const OF_CSV: [&str; 14] =
    ["1", "22", "é", ",", ",", "\n", "\n", "\r\n", "\r", "\"", "\"\"", ",\"", " ", "#"];
const OF_JSON: [&str; 8] = [
    "{\"n\":1,\"s\":\"a\"}",
    "{\"s\":\"}]\\\"[{\",\"x\":[{},[]]}",
    "{\n\"n\":\r\n2}",
    "{\"n\":\"bad\"}",
    "{\"n\" 3}",
    "{}",
    "7",
    "\"é\"",
];

/// Reads `bytes` whole, and again in random ranges and pieces.
fn assert_independent(
    random: &mut StdRng,
    reader: &Reader,
    bytes: &[u8],
    text_size: usize,
) -> usize {
    let decoder = Decoder::new(&reader.options(), &reader.guess(&[bytes]).unwrap(), None).unwrap();
    let whole = drain(&decoder, decoder.open("file0"), bytes, usize::MAX).unwrap();

    let mut cuts: Vec<u64> = (0..3).map(|_| random.random_range(0..=text_size as u64)).collect();
    cuts.extend([0, u64::MAX]);
    cuts.sort_unstable();
    let (mut batches, mut bad_rows) = (Vec::new(), Vec::new());
    for range in cuts.windows(2) {
        let size = random.random_range(1..=bytes.len() / 8 + 1);
        let part =
            drain(&decoder, decoder.open("file0").within(range[0]..range[1]), bytes, size).unwrap();
        batches.push(part.0);
        bad_rows.extend(part.1);
    }
    let parts = (concat_batches(&decoder.schema(), &batches).unwrap(), bad_rows);
    assert!(
        parts == whole,
        "cut at {cuts:?}: {:.500}",
        String::from_utf8_lossy(bytes).escape_debug().to_string()
    );
    whole.0.num_rows()
}

#[test]
fn rows_of_untidy_text_do_not_depend_on_the_cuts() {
    let random = &mut StdRng::seed_from_u64(3);
    let csv =
        csv().schema("n int, s string").with("delimiter", ",").with("comment", "#").skipping();
    let json = |layout| json().schema("n int, s string").with("json_layout", layout).skipping();
    for _ in 0..200 {
        let text = format!("n,s\n{}", pieces(random, &OF_CSV, 60));
        assert_independent(random, &csv, text.as_bytes(), text.len());
        assert_independent(random, &Reader::new(Format::Text), text.as_bytes(), text.len());

        let records: Vec<_> = (0..12).map(|_| pick(random, &OF_JSON)).collect();
        let lines =
            format!("{}\n{}", OF_JSON[0], records.join(pick(random, &["\n", "\r\n", "\n\n"])));
        let array = format!("[{},{}]", OF_JSON[0], records.join(pick(random, &[",", " ,\n"])));
        for (layout, text) in [("lines", &lines), ("indented", &lines), ("array", &array)] {
            assert_independent(random, &json(layout), text.as_bytes(), text.len());
        }
    }
}

#[test]
fn rows_of_compressed_and_binary_files_do_not_depend_on_the_cuts() {
    let random = &mut StdRng::seed_from_u64(4);
    let columns = "n bigint, s string";
    let schema = Arc::new(schema::parse(columns).unwrap());
    let batches: Vec<_> = (0..5).map(|_| batch(random, &schema, 10)).collect();
    let kinds = ["gzip", "zstd", "bzip2", "xz"].map(|it| (Format::Json, it));
    for (format, compression) in kinds.into_iter().chain([(Format::Arrow, "none")]) {
        let bytes = encode(format, &batches, &write_options(json!({ "compression": compression })))
            .unwrap();
        let reader = Reader::new(format).schema(columns);
        assert_eq!(assert_independent(random, &reader, &bytes, 2000), 50);

        let decoder = Decoder::new(&reader.options(), &reader.guess(&[]).unwrap(), None).unwrap();
        assert_eq!(drain(&decoder, decoder.open("unsampled"), &bytes, 1).unwrap().0.num_rows(), 50);
    }
}

#[test]
fn a_file_of_several_blocks_keeps_its_quoted_line_breaks_and_its_line_numbers() {
    let random = &mut StdRng::seed_from_u64(5);
    let note = format!("7,\"{}\r\n8,é\"\r\n", "x".repeat(500));
    let long = format!("9,\"{}\"\r\n", "1,\n".repeat(250_000));
    let text = format!("n,s\r\n{}{long}bad,row\r\n", note.repeat(1500));
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let reader = csv().schema("n int, s string");
    for bytes in [text.as_bytes(), &utf16] {
        assert_eq!(assert_independent(random, &reader.clone().skipping(), bytes, text.len()), 1501);
    }
    reader.refuses(text, &["line 253003"]);
}

#[test]
fn arbitrary_bytes_cause_no_panic() {
    let random = &mut StdRng::seed_from_u64(6);
    let columns = "n int, s string, x decimal(9,2), d date, t timestamp, b binary";
    let sample = [batch(random, &Arc::new(schema::parse(columns).unwrap()), 4)];
    let insertions = [
        "\"",
        "\\",
        "\\u",
        "\\ud83d",
        "[",
        "{",
        "}",
        "]",
        ",",
        ":",
        ";",
        "\n",
        "\r",
        "e9999",
        "-",
        ".",
        "/",
        " pm",
        "Jan",
        "年",
        "９",
        "\u{feff}",
        "sep=",
        "Total",
        "99999999999999999999999999999999999999999",
    ];
    let mut read = 0;
    for format in [Format::Csv, Format::Json] {
        let clean = encode(format, &sample, &write_options(json!({}))).unwrap();
        for round in 0..1000 {
            let mut bytes = clean[..random.random_range(0..=clean.len())].to_vec();
            for _ in 0..random.random_range(1..8) {
                let at = random.random_range(0..=bytes.len());
                let any = [random.random()];
                let new = if random.random_ratio(1, 4) {
                    &any[..]
                } else {
                    pick(random, &insertions).as_bytes()
                };
                bytes.splice(at..bytes.len().min(at + round % 3), new.iter().copied());
            }
            if round % 10 == 0 {
                random.fill(&mut bytes[..]);
                assert!(Reader::new(Format::Arrow).decode(&bytes).is_err());
            }
            let reader = Reader::new(format).skipping().with("strict", round % 5 == 0);
            let reader = if round % 2 == 0 { reader.schema(columns) } else { reader };
            read += usize::from(reader.decode(&bytes).is_ok());
        }
    }
    assert!(read > 500, "only {read} of the damaged files got as far as their rows");
}

#[test]
fn a_damaged_arrow_file_causes_no_panic() {
    let random = &mut StdRng::seed_from_u64(7);
    let sample =
        [batch(random, &Arc::new(schema::parse("n tinyint, s array<string>, m map<string, decimal>, t struct<a: timestamp, b: time>").unwrap()), 4)];
    for compression in ["none", "zstd"] {
        let clean =
            encode(Format::Arrow, &sample, &write_options(json!({ "compression": compression })))
                .unwrap();
        let is_refused = |&at: &usize| {
            let mut bytes = clean.clone();
            bytes[at] ^= random.random_range(1..=255);
            let refusal = Reader::new(Format::Arrow).decode(&bytes).err().map(|it| it.to_string());
            let was_caught = refusal.as_ref().is_some_and(|it| it.contains("contradicts itself"));
            assert!(!was_caught, "Arrow panicked on byte {at}");
            refusal.is_some()
        };
        assert!((0..clean.len()).filter(is_refused).count() > 100);
    }
}
