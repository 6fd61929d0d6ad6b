//! The layouts and values of JSON.

use super::reading::json;

#[test]
fn records_are_the_same_in_every_layout() {
    for text in [
        "{\"n\":4,\"s\":\"}\"}\n{\"n\":6}",
        "\u{feff}{\"n\": 4, \"s\": \"}\"},\r\n\r\n  \r\n\u{feff}{\"s\": null, \"n\": 6}\r\n",
        "{\"n\":4,\"s\":\"}\"}\r{\"n\":6}\r",
        "{\"n\":4,\"s\":\"}\"}{\"n\":6}",
        "[{\"n\":4,\"s\":\"}\"},{\"n\":6}]",
        "[{\"n\":4,\"s\":\"}\"}]\n[{\"n\":6}]\n",
        "\u{feff}\n[\n  {\n    \"n\": 4,\n    \"s\": \"}\"\n  },\n  {\"n\": 6},\n]\n",
        "{\n  \"n\": 4,\n  \"s\": \"}\"\n}\n{\n  \"n\": 6\n}\n",
        "{\"n\":4,\"s\":\"}\"}\n{\"n\":\n6}\n",
    ] {
        assert_eq!(json().table(text), ["n|s", "4|}", "6|∅"], "{text:?}");
    }
}

#[test]
fn values_that_are_not_objects_are_one_column() {
    assert_eq!(json().table("[1, 2 , null]"), ["value", "1", "2", "∅"]);
    assert_eq!(json().table("[1,2]\n[3]\n"), ["value", "[1, 2]", "[3]"]);
    json().refuses("{\"n\":1}\n7\n", &["line 2", "not an object"]);
    json().refuses("[1 2]", &["expected a comma"]);
}

#[test]
fn nested_values_keep_their_shape() {
    let text = r#"{"at":{"x":1},"tags":[{"k":"a"},null],"odd":1,"none":{},"on":"2026-01-14"}
                  {"at":{"y":2.5},"tags":[],"odd":{"a": [1]},"id":18446744073709551616,"zip":"10001"}"#;
    let types = "at struct<x: bigint, y: double>, tags array<struct<k: string>>, odd string, \
                 none string, on date, id decimal(38,0), zip string";
    assert_eq!(json().types(text), types);
    let rows = [
        "{x: 1, y: ∅}|[{k: a}, ∅]|1|{}|2026-01-14|∅|∅",
        "{x: ∅, y: 2.5}|[]|{\"a\": [1]}|∅|∅|18446744073709551616|10001",
    ];
    assert_eq!(json().rows(text), rows);
}

#[test]
fn a_schema_reads_maps_and_numbers_in_strings_and_leaves_out_other_keys() {
    let reader = json().schema("m map<int, date>, n int, price decimal(6,2), s string");
    let text = r#"{"m":{"1":"14 Jan 2026"},"n":"7","price":1.5e1,"s":1.50,"other":[{"a":"\"]"}]}"#;
    assert_eq!(reader.rows(text), ["{1: 2026-01-14}|7|15.00|1.50"]);
    reader.refuses(r#"{"n":2.9}"#, &["`n`", "2.9", "fraction"]);
    reader.refuses(r#"{"price":7.899}"#, &["`price`", "fraction"]);
    reader.refuses(r#"{"m":[1]}"#, &["`m`", "map<int, date>"]);
    reader.refuses(r#"{"a":1}"#, &["none of its columns"]);
}

#[test]
fn a_required_member_is_required_only_where_its_struct_is_there() {
    let reader = json().schema("at struct<x: int not null>");
    assert_eq!(reader.rows("{\"at\":null}\n{\"at\":{\"x\":1}}"), ["∅", "{x: 1}"]);
    reader.refuses("{\"at\":{}}", &["`at.x`", "required"]);
}

#[test]
fn keys_bind_as_the_names_of_columns_do() {
    let reader = json().schema("order_id int");
    let text = "{\"Order ID\":1}\n{\"ORDER_ID\":\"x\",\"order_id\":2}\n{\"order\\u005fid\":3}";
    assert_eq!(reader.rows(text), ["1", "2", "3"]);
    reader.refuses("{\"order_id\":1,\"order_id\":2}", &["twice"]);
    assert_eq!(json().together(&[b"{\"id\":1}", b"{\"ID\":2}"]).unwrap(), ["1", "2"]);
}

#[test]
fn strings_are_kept_exactly() {
    let text = r#"{"s":" a\n\t\"\\\/\u00e9\ud83d\ude00 "}"#;
    assert_eq!(json().rows(text), [" a\n\t\"\\/é😀 "]);
    assert_eq!(json().rows("{\"s\":\"\"}\n{\"s\":\"null\"}"), ["", "null"]);
    json().schema("s string").refuses(r#"{"s":"\ud83d"}"#, &["surrogate"]);
    assert_eq!(
        json().rows("{\"x\":NaN}\n{\"x\":-Infinity}\n{\"x\":\"n/a\"}"),
        ["NaN", "-inf", "∅"]
    );
}

#[test]
fn what_is_not_json_is_refused_even_in_a_column_that_is_not_read() {
    let reader = json().schema("n int");
    for broken in ["01", "1.", "tru", "\"a", "\"\\x\"", "[1,]", "{\"a\"}", "'a'", "1}}"] {
        reader.refuses(
            format!("{{\"n\":1}}\n{{\"n\":2,\"x\":{broken}}}\n"),
            &["line 2", "not valid JSON"],
        );
    }
    json().refuses("[\n {\n  \"n\": 1\n },\n {\n  \"n\" 2\n }\n]", &["line 6", "a colon"]);
    json().refuses("hello", &["line 1", "not valid JSON"]);
}

#[test]
fn a_file_that_was_cut_short_is_refused_even_if_bad_rows_are_skipped() {
    json().skipping().refuses("[\n{\"n\":1},\n{\"n\":2}\n", &["line 3", "never closed"]);
    json().skipping().refuses("{\n\"n\":1}\n{\n\"n\":2", &["line 3", "never closed"]);
}
