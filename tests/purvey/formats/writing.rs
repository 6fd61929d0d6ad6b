//! What the encoders write.

use std::sync::Arc;

use purvey::arrow::array::{ArrayRef, Date32Array, RecordBatch};
use purvey::internal::formats::WriteOptions;
use purvey::{Compression, Format};
use serde_json::{Value, json};

use super::reading::{Reader, csv, encode, json, write_options};
use crate::checks::assert_says;

fn written(format: Format, reader: Reader, text: &str, options: Value) -> purvey::Result<String> {
    let batch = reader.decode(text.as_bytes())?.batch;
    Ok(String::from_utf8(encode(format, &[batch], &write_options(options))?).unwrap())
}

#[test]
fn json_has_instants_in_rfc_3339_and_loses_no_value() {
    let reader =
        json().schema("at timestamp, x double, d decimal(5,2), b binary, m map<int, string>");
    let text = r#"{"at":"2026-01-14 10:00:00.25+01:00","x":NaN,"d":1.5,"b":"AP8=","m":{"1":"\u001b\n"}} {}"#;
    let expected = r#"{"at":"2026-01-14T09:00:00.250Z","x":"NaN","d":1.50,"b":"AP8=","m":{"1":"\u001b\n"}}
{"at":null,"x":null,"d":null,"b":null,"m":null}
"#;
    assert_eq!(written(Format::Json, reader, text, json!({})).unwrap(), expected);
}

#[test]
fn csv_keeps_null_apart_from_empty_text() {
    let text = "a,b,c,d\n,\"\",\" x\",\"say \"\"hi\"\"\"\n";
    assert_eq!(written(Format::Csv, csv(), text, json!({})).unwrap(), text);
}

#[test]
fn a_spreadsheet_gets_a_mark_and_no_formula() {
    let text = "=a,n\n=1+1,-1\n@x,-2\n'+x,3\nit's,4\n";
    let expected = "\u{feff}'=a,n\n'=1+1,-1\n'@x,-2\n''+x,3\nit's,4\n";
    assert_eq!(
        written(Format::Csv, csv(), text, json!({ "spreadsheet": true })).unwrap(),
        expected
    );
    assert_eq!(csv().with("spreadsheet", true).table(expected), csv().table(text));
}

#[test]
fn what_a_format_cannot_hold_is_refused() {
    let refusal = |format, text, options| written(format, json(), text, options).unwrap_err();
    assert_says(refusal(Format::Csv, r#"{"tags":[1]}"#, json!({})), &["`tags`", "nested"]);
    assert_says(refusal(Format::Text, r#"{"s":"a\nb"}"#, json!({})), &["line break"]);
    assert_says(refusal(Format::Text, r#"{"s":null}"#, json!({})), &["null"]);
    assert_says(refusal(Format::Json, r#"{"n":1}"#, json!({ "header": true })), &["`header`"]);
    assert_says(refusal(Format::Parquet, r#"{"n":1}"#, json!({ "compression": "xz" })), &["zstd"]);

    let far: ArrayRef = Arc::new(Date32Array::from(vec![i32::MAX]));
    let batch = RecordBatch::try_from_iter([("day", far)]).unwrap();
    assert_says(encode(Format::Csv, &[batch], &WriteOptions::default()).unwrap_err(), &["`day`"]);
}

#[test]
fn a_name_tells_format_compression_and_delimiter() {
    assert_eq!(Format::of_path("dir.json/A.TSV.GZ"), Some(Format::Csv));
    assert_eq!(Format::of_path("dir.json/a"), None);
    assert_eq!(Compression::of_path("a.snappy.parquet"), Compression::None);
    let options = WriteOptions::default().for_path("a.tsv.zst");
    assert_eq!(
        (options.delimiter, options.extension(Format::Csv).as_str()),
        (Some('\t'), "csv.zst")
    );
}
