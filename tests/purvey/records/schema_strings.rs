//! Schemas as text.

use datafusion::arrow::datatypes::{DataType, Field, Schema, TimeUnit};
use purvey::internal::schema::{display, instant, parse, parse_type};

use super::assert_says;

#[test]
fn sql_and_spark_spellings_mean_the_same() {
    let sql = parse("a BIGINT NOT NULL, b varchar(20), c double precision, d integer[], e numeric");
    let spark = parse("a: long not null, b: string, c: double, d: array<int>, e: decimal(38, 18)");
    assert_eq!(sql.unwrap(), spark.unwrap());
    assert_eq!(parse_type("timestamp").unwrap(), instant());
}

#[test]
fn what_is_displayed_parses_back() {
    let text = r#"userId int unsigned, "a ""b""" map<string, array<struct<x: date not null>>>, t timestamp_ntz(3)"#;
    assert_eq!(display(&parse(text).unwrap()), text);

    let rare = Schema::new(vec![
        Field::new("zoned", DataType::Timestamp(TimeUnit::Second, Some("Asia/Tokyo".into())), true),
        Field::new("", DataType::FixedSizeBinary(16), false),
        Field::new("wide", DataType::Decimal256(50, -2), true),
    ]);
    assert_eq!(parse(&display(&rare)).unwrap(), rare);
}

#[test]
fn a_slip_gets_its_place_and_the_nearest_word() {
    for (text, parts) in [
        ("id bigint, name strng", &["character 17", "did you mean `string`"][..]),
        ("id", &["expected a type, found the end"]),
        ("a int b int", &["expected a comma", "`b`"]),
        ("a int, a int", &["`a` is there twice"]),
        ("a array<int", &["expected `>`"]),
        ("a decimal(2,5)", &["1 to 76 digits"]),
        ("\"a int", &["never closed"]),
        ("", &["a column's name"]),
    ] {
        assert_says(parse(text).unwrap_err(), parts);
    }
    assert_says(parse_type(&"array<".repeat(100_000)).unwrap_err(), &["64 levels"]);
}
