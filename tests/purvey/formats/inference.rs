//! Inferred types, and what turns up after the sample.

use bytes::Bytes;
use purvey::internal::formats::{Decoder, Guess};

use super::reading::{Reader, csv, drain, guess, json, rows_of};
use crate::checks::assert_says;

#[test]
fn the_narrowest_type_that_changes_nothing_is_inferred() {
    for (values, expected) in [
        ("1|-2|NA", "bigint"),
        ("1|2.5|1e3|inf", "double"),
        ("0.30000000000000004|0.10000000000000001", "double"),
        ("1234567890123456.78|1", "decimal(38,2)"),
        ("9007199254740993|0.5", "decimal(38,1)"),
        ("12345678901234567890123|1", "string"),
        ("02134|10001", "string"),
        ("+4930123456|+4930123457", "string"),
        ("192.168.100.200", "string"),
        ("555 123 456", "string"),
        ("1E999", "string"),
        ("0e462097", "string"),
        ("2.5|2,5", "string"),
        ("TRUE|false", "boolean"),
        ("NO|SE", "string"),
        ("Nan|NA", "string"),
        ("2026-01-14|14 Jan 2026", "date"),
        ("2026-01-14|2026-01-14 10:00:00", "timestamp"),
        ("2026-01-14T10:00:00.123456789Z", "timestamp(9)"),
        ("10:15:00", "time"),
        ("3:15|1234-5-6", "string"),
        ("1|true", "string"),
        ("", "string"),
    ] {
        let text = format!("k\tv\nk\t{}\n", values.replace('|', "\nk\t"));
        assert_eq!(csv().types(text), format!("k string, v {expected}"), "{values}");
    }
}

#[test]
fn types_widen_across_files() {
    let rows = csv().together(&[b"n,code\n1,7\n", b"n,code\n2.5,007\n"]).unwrap();
    assert_eq!(rows, ["1.0|7", "2.5|007"]);
}

/// The error for `late`, which follows the sample `head`. Skipping bad rows must not hide it.
#[track_caller]
fn assert_refused_late(reader: Reader, head: &str, late: &[u8], parts: &[&str]) {
    let file = [head.as_bytes(), late].concat();
    for reader in [reader.clone(), reader.skipping()] {
        assert_says(reader.after(&[head.as_bytes()], &[&file]).unwrap_err(), parts);
    }
}

#[test]
fn what_the_sample_did_not_show_is_an_error_that_says_what_to_declare() {
    let head = "n,x,b,s,\n1,1.5,true,a,\n";
    assert_refused_late(
        csv(),
        head,
        b"6.25,1,true,a\n",
        &["file0, line 3", "`n`", "6.25", "`schema`"],
    );
    assert_refused_late(csv(), head, b"007,1,true,a\n", &["007", "`schema`"]);
    assert_refused_late(csv(), head, b"555 123 456,1,true,a\n", &["555 123 456", "`schema`"]);
    assert_refused_late(csv(), "n\tk\n1\ta\n", b"1,234\tb\n", &["1,234", "`decimal`"]);
    assert_refused_late(csv(), head, b"1,0.12345678901234567891,true,a\n", &["`x`", "`schema`"]);
    assert_refused_late(csv(), head, b"1,1,0,a\n", &["`b`", "`schema`"]);
    assert_refused_late(csv(), head, b"1,1,true,a,more\n", &["column_5", "more", "`schema`"]);
    assert_refused_late(csv(), head, b"1,1,true,Cr\xe8me\n", &["line 3", "`encoding`"]);

    let head = "{\"n\":1,\"at\":{\"x\":1}}\n";
    assert_refused_late(
        json(),
        head,
        b"{\"n\":1,\"coupon\":\"X\"}",
        &["line 2", "coupon", "`schema`"],
    );
    assert_refused_late(
        json(),
        head,
        b"{\"c\":null}\n{\"c\":7777777777777777}",
        &["line 3", "`c`"],
    );
    assert_refused_late(json(), head, b"{\"at\":{\"y\":2}}", &["`at.y`", "`schema`"]);
    assert_refused_late(json(), head, b"{\"n\":[1]}", &["`n`", "`schema`"]);
    assert_refused_late(json(), head, b"{\"n\":1,\"N\":2}", &["`n`", "`schema`"]);
}

#[test]
fn a_spelling_at_odds_with_the_sample_is_an_error_that_names_the_option() {
    let (dates, numbers) = (csv().schema("v date"), csv().schema("v double"));
    let late = |reader: &Reader, early: &str, late: &str, option| {
        let (head, row) = (format!("k\tv\nk\t{early}\n"), format!("k\t{late}\n"));
        assert_refused_late(reader.clone(), &head, row.as_bytes(), &["line 3", late, option]);
    };
    late(&dates, "25/06/2026", "06/25/2026", "`date_format`");
    late(&csv(), "25/06/2026", "06/25/2026", "`date_format`");
    late(&dates, "2026-06-25", "03/04/2026", "`date_format`");
    late(&numbers, "1.234", "2,5", "`decimal`");
    late(&numbers, "2,5", "2.5", "`decimal`");
    late(&csv().schema("v int"), "1", "1.234.567", "`decimal`");
}

#[test]
fn a_file_that_was_not_sampled_is_judged_by_its_own_start() {
    let files: [&[u8]; 3] =
        [b"who,n\nAnn,1.5\n", b"List\n\nn;who\n2,5;Ren\xe9e\n", b"who,n,new\nBo,1,x\n"];
    assert_eq!(csv().after(&files[..1], &files[..2]).unwrap(), ["Ann|1.5", "Renée|2.5"]);
    assert_says(csv().after(&files[..1], &files).unwrap_err(), &["file2", "`new`", "`schema`"]);
}

#[test]
fn a_later_file_takes_the_decimal_mark_that_the_sample_proved() {
    let files: [&[u8]; 2] = [b"id;price\n1;3,50\n", b"id;price\n2;1.250\n"];
    assert_eq!(csv().after(&files[..1], &files).unwrap(), ["1|3.5", "2|1250.0"]);
}

#[test]
fn a_stream_takes_only_dates_that_are_beyond_doubt() {
    let (reader, text) = (csv().schema("day date").skipping(), b"day\n25/06/2026\n03/04/2026\n");
    let guess = guess(&reader.survey().streaming(), &[text]).unwrap();
    let decoder = Decoder::new(&reader.options(), &guess, None).unwrap();
    for name in ["file0", "later"] {
        let read = |text: &[u8]| drain(&decoder, decoder.open(name), text, 100);
        assert_eq!(rows_of(&read(b"day\n25/06/2026\n").unwrap().0), ["2026-06-25"]);
        assert_says(read(text).unwrap_err(), &["line 3", "03/04/2026", "`date_format`"]);
    }
}

#[test]
fn a_guess_can_be_shown_and_stored() {
    let guess = csv().guess(&[b"List\n\nday;price\n25.06.2026;2,5 \xa0\n"]).unwrap();
    let shown = "csv, schema inferred, encoding=windows-1252, delimiter=';', skip_lines=2, \
                 decimal=',', day first in `day`";
    assert_eq!(guess.to_string(), shown);
    let stored = serde_json::to_string(&guess).unwrap();
    assert_eq!(serde_json::from_str::<Guess>(&stored).unwrap(), guess);
}

#[test]
fn the_sample_covers_a_small_input_and_the_start_of_every_file() {
    let survey = csv().survey();
    assert_eq!(survey.sample_size("a.csv", 15 << 20, 15 << 20, 1), 15 << 20);
    assert_eq!(survey.sample_size("a.csv", 1 << 30, 1 << 44, 16_000), 64 << 10);

    let sample =
        |reader: Reader, head| reader.survey().sample("a", Bytes::from_static(head), false);
    assert!(sample(csv(), b"id,na").unwrap().is_none());
    assert!(sample(json(), b"[{\"id\": 1, \"na").unwrap().is_none());
    let cut_short = sample(csv(), b"id,day\n1,2026-01-14\n2,2026-0").unwrap().unwrap();
    let schema = survey.settle(vec![cut_short]).unwrap().schema();
    assert_eq!(purvey::schema::display(&schema), "id bigint, day date");
}
