//! Rows that cannot be read, and the limits.

use bytes::Bytes;
use purvey::Error;
use purvey::internal::formats::{BadRow, Decoder};

use super::reading::{Reader, csv, json, rows_of};
use crate::checks::assert_says;

/// The good rows, and the line and text of the bad ones.
#[track_caller]
fn sorted_out(reader: Reader, text: &[u8]) -> (Vec<String>, Vec<String>) {
    let decoded = reader.skipping().decode(text).unwrap();
    let bad = decoded.bad_rows.iter().map(|row| format!("{}: {}", row.line.unwrap(), row.text));
    (rows_of(&decoded.batch), bad.collect())
}

#[test]
fn a_bad_row_of_csv_takes_no_other_with_it() {
    let text = "n,s\n1,\"two\nlines\"\n2,\"open\n3,é\n4,\"d\"\n5,e,f\nsix,g\n7,\"h\"i\n".as_bytes();
    let text = [text, b"8,\xff\n9,j\n10,\"open\n11,k"].concat();
    let (good, bad) = sorted_out(csv().schema("s string, n int"), &text);
    assert_eq!(good, ["two\nlines|1", "é|3", "d|4", "j|9", "k|11"]);
    let expected =
        ["4: 2,\"open", "7: 5,e,f", "8: six,g", "9: 7,\"h\"i", "10: 8,\\xff", "12: 10,\"open"];
    assert_eq!(bad, expected);
}

#[test]
fn a_bad_row_of_json_leaves_nothing_of_itself() {
    let reader = json().schema("tags array<struct<k: int>>, n int");
    let text = b"{\"tags\":[{\"k\":1},null],\"n\":\"x\"}\n{\"tags\":[{\"k\":2\n{\"tags\":[{\"k\":3}],\"n\":3}\n{\"n\":4} x\n";
    let (good, bad) = sorted_out(reader.clone(), text);
    assert_eq!((good, bad.len()), (vec!["[{k: 3}]|3".to_owned()], 3));

    let (good, bad) = sorted_out(reader, b"[{\"n\":1},\n{\"n\":\n oops},\n{\"n\":3}]");
    assert_eq!(good, ["∅|1", "∅|3"]);
    assert_eq!(bad, ["2: {\"n\":\n oops}"]);
}

#[test]
fn a_bad_row_does_not_shape_the_inferred_columns() {
    assert_eq!(csv().skipping().types("n,m\n1,2\nx,y,z\n"), "n bigint, m bigint");
    assert_eq!(json().skipping().types("{\"n\":1}\n{\"n\":\"x\",\"m\":\n"), "n bigint");
}

#[test]
fn a_doubt_about_a_column_is_not_skipped_until_its_option_is_set() {
    let dates = csv().schema("v date").skipping();
    let mixed = b"v\n25/06/2026\n06/25/2026\n";
    dates.refuses(mixed, &["line 2", "`date_format`"]);
    json()
        .schema("v timestamp")
        .skipping()
        .refuses(r#"{"v":"03/04/2026 10:00"}"#, &["`date_format`"]);
    let error = csv().decode(b"v\n03/04/2026\n").unwrap_err().to_string();
    assert!(!error.contains("`bad_rows`"), "{error}");
    let (good, bad) = sorted_out(dates.with("date_format", "%d/%m/%Y"), mixed);
    assert_eq!((good, bad), (vec!["2026-06-25".into()], vec!["3: 06/25/2026".into()]));

    let numbers = csv().schema("v double").skipping();
    numbers.refuses("k;v\na;1.234\n", &["line 2", "`decimal`"]);
    let (good, bad) = sorted_out(numbers.with("decimal", ","), b"k;v\na;1.234\nb;2.5\n");
    assert_eq!((good, bad), (vec!["1234.0".into()], vec!["3: b;2.5".into()]));
    // No decimal mark makes an integer of it.
    assert_eq!(sorted_out(csv().schema("v int"), b"k;v;x\na;2,5;1.5\nb;3.5;1.5\n").1.len(), 2);
}

#[test]
fn by_default_a_bad_row_fails_with_its_place() {
    let error = csv().schema("id int, qty int").decode(b"id,qty\r\n\r\n1,4\r2,many\n").unwrap_err();
    let Error::Data { place, message, .. } = error else { panic!("{error}") };
    assert_eq!(place.to_string(), "data, line 4, column `qty`, value \"many\"");
    assert_says(message, &["int", "`bad_rows`"]);
    csv().refuses("a,b\n1,\"x\n2,y\n", &["line 2", "never closed"]);
}

#[test]
fn rejects_are_a_batch_with_file_line_text_and_reason() {
    let bad_rows = csv().schema("n int").skipping().decode(b"n\nx\n").unwrap().bad_rows;
    let row = rows_of(&BadRow::to_batch(&bad_rows).unwrap()).remove(0);
    assert!(row.starts_with("data|2|x|column `n`, value \"x\": is not a valid int"), "{row}");
}

#[test]
fn a_row_of_totals_is_not_counted_as_data() {
    csv().refuses("id,qty\n1,3\n2,4\nTotal,7\n", &["line 4", "totals"]);
    assert_eq!(csv().skipping().types("id,qty\n1,3\n2,4\nTotal,7\n"), "id bigint, qty bigint");
    assert_eq!(csv().rows("firm,qty\nShell,3\nBP,4\nTotal,5\n").len(), 3);
}

#[test]
fn a_record_past_the_cap_is_refused_before_the_rest_of_it_is_read() {
    let formats = [(csv(), "s\nx\n"), (json(), "{}\n{}\n{\"s\":\""), (json(), "[{},\n\n{\"s\":\"")];
    for (reader, start) in formats {
        let reader = reader.schema("s string").with("max_record_bytes", 1000).skipping();
        reader.refuses(
            format!("{start}{}\"}}]\n", "y".repeat(1001)),
            &["line 3", "`max_record_bytes`"],
        );

        let decoder = Decoder::new(&reader.options(), &reader.guess(&[]).unwrap(), None).unwrap();
        let mut splitter = decoder.open("endless");
        splitter.push(Bytes::from_static(start.as_bytes()));
        splitter.push(vec![b'y'; 1 << 20].into());
        assert!(matches!(splitter.next_block(), Err(Error::TooLarge { .. })), "{start}");
    }
}

#[test]
fn json_past_the_depth_cap_is_a_bad_row() {
    let nested =
        |depth| format!("{{\"a\":1}}\n{{\"a\":{}1{}}}", "[".repeat(depth), "]".repeat(depth));
    assert_eq!(json().rows(nested(100)).len(), 2);
    json().refuses(nested(100_000), &["line 2", "128 levels"]);
}
