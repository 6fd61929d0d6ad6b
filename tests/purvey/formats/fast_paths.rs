//! The decoders' short cuts give what their long ways give.

use rand::prelude::*;

use super::generated::pick;
use super::reading::{Reader, csv, guess, json};

const TYPES: [&str; 11] = [
    "tinyint",
    "int unsigned",
    "bigint",
    "double",
    "decimal(9,2)",
    "decimal(38,18)",
    "boolean",
    "date",
    "timestamp",
    "timestamp(3)",
    "timestamp(9)",
];

fn digits(random: &mut StdRng, count: usize) -> String {
    (0..count).map(|_| char::from(b'0' + random.random_range(0..10))).collect()
}

fn integer(random: &mut StdRng) -> String {
    let count = random.random_range(1..=20);
    pick(random, &["", "", "-"]).to_owned() + &digits(random, count)
}

/// What programs write, with parts that are now and then out of range.
fn value(random: &mut StdRng) -> String {
    let [year, month, day, hour, minute, second] =
        [1600..2400, 0..14, 0..33, 0..25, 0..61, 0..61].map(|range| random.random_range(range));
    let (date, count) = (format!("{year}-{month:02}-{day:02}"), random.random_range(0..=10));
    let fraction = if count == 0 { String::new() } else { format!(".{}", digits(random, count)) };
    let zone = pick(random, &["", "Z", "+05:30", "-11:00", "+24:00"]);
    match random.random_range(0..10) {
        0 | 1 => integer(random),
        2 | 3 => format!("{}{fraction}", random.random_range(-2000..2000)),
        4 => integer(random) + &fraction,
        5 => pick(random, &["true", "false", "0", "-0", "-0.0", "-"]).into(),
        6 => date,
        _ => format!("{date}T{hour:02}:{minute:02}:{second:02}{fraction}{zone}"),
    }
}

/// Padding sends a value the long way. A value that is refused leaves its row out.
#[track_caller]
fn assert_padding_changes_nothing(reader: Reader, values: &[String]) {
    let rows = |padding: &str| {
        let lines = values.iter().enumerate().map(|(at, it)| format!("{at}\t\"{padding}{it}\"\n"));
        reader.clone().skipping().rows("k\tv\n".to_owned() + &lines.collect::<Vec<_>>().concat())
    };
    let plain = rows(" ");
    assert!(!plain.is_empty(), "{:?}", reader.declared);
    assert_eq!(rows(""), plain, "{:?}", reader.declared);
}

#[test]
fn usual_spellings_are_read_as_any_other() {
    let mut random = StdRng::seed_from_u64(1);
    for sql_type in TYPES {
        let values: Vec<_> = (0..1500).map(|_| value(&mut random)).collect();
        let reader = csv().schema(&format!("k int, v {sql_type}")).with("decimal", ".");
        assert_padding_changes_nothing(reader, &values);
    }
}

#[test]
fn counts_since_1970_are_read_as_any_other() {
    let mut random = StdRng::seed_from_u64(2);
    let mut values: Vec<_> = (0..300).map(|_| integer(&mut random)).collect();
    values.extend(["0", "7", "1.5", "2000000", "2026-01-14T10:15:00Z"].map(String::from));
    for unit in ["epoch_seconds", "epoch_millis", "epoch_micros", "epoch_nanos"] {
        for sql_type in &TYPES[8..] {
            let reader = csv().schema(&format!("k int, v {sql_type}"));
            let reader = reader.with("timestamp_format", unit).with("null_values", vec!["7"]);
            assert_padding_changes_nothing(reader, &values);
        }
    }
}

#[test]
fn integers_of_json_are_read_as_their_digits_in_quotes() {
    let mut random = StdRng::seed_from_u64(3);
    let values = (0..2000).map(|_| integer(&mut random).parse::<i128>().unwrap());
    let values: Vec<_> = values.collect();
    for sql_type in &TYPES[..3] {
        let rows = |before: &str, after: &str| {
            let lines = values.iter().map(|it| format!("{{\"v\":{before}{it}{after}}}\n"));
            let reader = json().schema(&format!("v {sql_type}")).skipping();
            reader.rows(lines.collect::<Vec<_>>().concat())
        };
        assert_eq!(rows("", ""), rows("\" ", "\""), "{sql_type}");
    }
}

/// Keys that start alike, of lengths around that of the bytes which are compared at once.
const KEYS: [&str; 8] =
    ["a", "A", r"\u0061", "ab", "a_rather_long_name_1", "a_rather_long_name_2", "inner", "unused"];

fn object(random: &mut StdRng, keys: &[&str], depth: usize) -> String {
    let mut members = Vec::new();
    for key in keys {
        let value = match (*key, random.random_range(0..40)) {
            (_, 0) => pick(random, &["null", "1.5", "\"x\\\"\"", "[1, {}]", "", "01", "}"]).into(),
            ("inner" | "unused", _) if depth == 0 => object(random, keys, 1),
            _ => random.random_range(-99..100_000).to_string(),
        };
        let space = if random.random_bool(0.05) { " " } else { "" };
        members.push(format!("\"{key}\":{space}{value}"));
    }
    format!("{{{}}}", members.join(","))
}

/// A record that is read alone has none before it whose keys could be expected.
#[test]
fn a_record_of_json_is_read_the_same_after_any_others() {
    let columns = "a int, ab bigint, a_rather_long_name_1 string, a_rather_long_name_2 double, \
                   `inner` struct<a int, ab int>";
    let reader = json().schema(columns).skipping().with("json_layout", "lines");
    let (mut random, mut keys) = (StdRng::seed_from_u64(4), Vec::new());
    let mut lines = Vec::new();
    for _ in 0..1000 {
        if keys.is_empty() || random.random_bool(0.2) {
            let count = random.random_range(1..6);
            keys = KEYS.choose_multiple(&mut random, count).copied().collect();
            keys.insert(random.random_range(0..=count), "ab");
            keys.dedup();
        }
        lines.push(object(&mut random, &keys, 0));
    }
    let alone: Vec<_> = lines.iter().flat_map(|line| reader.rows(line)).collect();
    assert!((300..950).contains(&alone.len()), "{} rows are good", alone.len());
    assert_eq!(reader.rows(lines.join("\n")), alone);
}

/// Files of a few hundred kilobytes in which, here and there, a column changes its nature.
#[test]
fn a_sample_shows_the_same_on_any_number_of_threads() {
    const ODD: [&str; 9] = [
        "1.5",
        "1,5",
        "1.234",
        "007",
        "word",
        "13/01/2026",
        "01/13/2026",
        "",
        "99999999999999999999",
    ];
    for seed in 0..12 {
        let (mut random, is_csv) = (StdRng::seed_from_u64(seed), seed % 2 == 0);
        let mut lines = vec![if is_csv { "a;b;c;note".to_owned() } else { String::new() }];
        let (mut odd, mut left) = ((0, ""), 0);
        for row in 0..2000 {
            if random.random_bool(0.002) {
                odd = (random.random_range(0..4), pick(&mut random, &ODD));
                left = [1, 1, 80][random.random_range(0..3)];
            }
            let mut cells = [row.to_string(), "02/03/2026".into(), String::new(), "c".into()];
            if left > 0 {
                (cells[odd.0], left) = (odd.1.into(), left - 1);
            }
            let ([a, b, c, key], note) = (cells, "x".repeat(120));
            lines.push(match is_csv {
                true => format!("{a};{b};{c};\"{note}\n{key};{note}\""),
                false => {
                    format!(r#"{{"a":"{a}","b":["{b}"],"{key}":"{c}","note":"{note}{note}"}}"#)
                }
            });
        }
        let (reader, text) = (if is_csv { csv() } else { json() }, lines.join("\n"));
        let found = |threads| {
            let guess = guess(&reader.survey().threads(threads), &[text.as_bytes()]);
            serde_json::to_value(guess.unwrap()).unwrap()
        };
        assert_eq!(found(4), found(1), "seed {seed}");
    }
}
