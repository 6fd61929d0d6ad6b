//! The spellings of single values.

use purvey::arrow::datatypes::{DataType, Field, Schema};

use super::reading::{Reader, csv};

/// A file of one column, `v`, with tabs, so that commas are plain text.
fn file(values: &[&str]) -> String {
    values.iter().fold("k\tv\n".to_owned(), |text, value| format!("{text}k\t{value}\n"))
}

fn column(sql_type: &str) -> Reader {
    csv().schema(&format!("v {sql_type}"))
}

#[track_caller]
fn assert_all(reader: Reader, spellings: &[&str], expected: &str) {
    for spelling in spellings {
        assert_eq!(reader.rows(file(&[spelling])), [expected], "{spelling:?}");
    }
}

#[test]
fn numbers_may_have_groups_and_either_mark() {
    let spellings = [
        "1234.5",
        "+1234.50",
        "1.2345E+03",
        "1,234.5",
        "1.234,5",
        "1234,5",
        "1 234,5",
        "1\u{202f}234,5",
        "1'234.5",
        "１２３４．５",
    ];
    assert_all(column("double"), &spellings, "1234.5");
    assert_all(column("decimal(8,2)"), &spellings, "1234.50");
    assert_all(column("decimal(50,2)"), &spellings, "1234.50");
    assert_all(
        column("int"),
        &["-1200", "−1200", "-1,200", "-1200.0", "-1.2e3", "-01200"],
        "-1200",
    );
    assert_all(column("bigint"), &["12,34,567", "1.234.567", "1,234,567"], "1234567");
    column("double").refuses(file(&["1,23,4"]), &["1,23,4"]);
}

#[test]
fn a_number_is_never_cut_to_fit() {
    column("int")
        .refuses(file(&["1", "2.9"]), &["data, line 3, column `v`, value \"2.9\"", "fraction"]);
    column("int").refuses(file(&["2.900"]), &["fraction"]);
    column("decimal(5,2)").refuses(file(&["7.8999"]), &["fraction"]);
    column("decimal(5,2)").refuses(file(&["1000"]), &["range"]);
    column("tinyint").refuses(file(&["128"]), &["range"]);
    column("int unsigned").refuses(file(&["-1"]), &["range"]);
    column("bigint").refuses(file(&["9223372036854775808"]), &["range"]);
    column("double").refuses(file(&["9007199254740993"]), &["digits"]);
    column("float").refuses(file(&["1e39"]), &["range"]);
    assert_all(column("bigint"), &["-9223372036854775808"], "-9223372036854775808");
    assert_all(column("bigint unsigned"), &["18446744073709551615"], "18446744073709551615");
}

#[test]
fn a_float_rounds_a_fraction_but_keeps_a_whole_number_and_never_falls_to_zero() {
    column("double").refuses(file(&["1e-400"]), &["range"]);
    column("float").refuses(file(&["-1e-50"]), &["range"]);
    column("float").refuses(file(&["16777217"]), &["digits"]);
    assert_all(column("double"), &["0", "0.000", "0e-400"], "0.0");
    assert_all(column("double"), &["5e-324"], "5e-324");
    assert_all(column("float"), &["16777216", "16777217.0"], "16777216.0");
    assert_all(column("float"), &["123456790", "123456792"], "123456790.0");
    assert_all(column("float"), &["0.1", "0.1000000001"], "0.1");

    let mut half = csv();
    half.declared = Some(Schema::new(vec![Field::new("v", DataType::Float16, true)]).into());
    assert_all(half.clone(), &["2048", "2048.5"], "2048");
    half.refuses(file(&["2049"]), &["digits"]);
    half.refuses(file(&["1e-9"]), &["range"]);
    half.refuses(file(&["65520"]), &["range"]);
}

#[test]
fn a_doubtful_separator_is_settled_by_its_column_or_asked_about() {
    assert_eq!(csv().rows("n;k\n1.234;a\n2,5;b\n"), ["1234.0|a", "2.5|b"]);
    assert_eq!(csv().rows("n;k\n1,234;a\n2.5;b\n"), ["1234.0|a", "2.5|b"]);
    assert_eq!(csv().rows("n;price\n1.234;2,50\n"), ["1234|2.5"]);
    assert_eq!(csv().rows("n,k\n1.234,a\n"), ["1.234|a"]);
    assert_eq!(
        csv().together(&[b"n\tk\n2,5\ta\n", b"n\tk\n1.234\tb\n"]).unwrap(),
        ["2.5|a", "1234.0|b"]
    );
    assert_eq!(
        csv().together(&[b"n;k\n2,5;a\n", b"n,k\n1.234,b\n"]).unwrap(),
        ["2.5|a", "1.234|b"]
    );
    csv().schema("n double, k string").refuses("n;k\n1.234;1,2\n", &["`decimal`"]);
    csv().refuses("n;k\n1.234;a\n", &["line 2", "1.234", "`decimal`"]);
    csv().refuses("n,k\n\"1,234\",a\n", &["`decimal`"]);
    assert_eq!(csv().with("decimal", ",").rows("n;k\n1.234;a\n"), ["1234|a"]);
    assert_eq!(csv().with("decimal", ".").rows("n;k\n1.234;a\n"), ["1.234|a"]);
}

#[test]
fn booleans_have_their_usual_spellings() {
    assert_all(column("boolean"), &["true", "TRUE", "t", "Yes", "y", "on", "1"], "true");
    assert_all(column("boolean"), &["false", "False", "F", "no", "N", "off", "0"], "false");
    column("boolean").refuses(file(&["2"]), &["boolean"]);
}

#[test]
fn a_null_marker_stays_text_in_a_text_column() {
    assert_all(column("int"), &["NULL", "NA", "n/a", "#N/A", "\\N", "NaN", "\"\"", ""], "∅");
    assert_eq!(csv().rows("land,n\nNA,NA\nNULL,1\n"), ["NA|∅", "NULL|1"]);
    assert_eq!(csv().with("null_values", ["-", "0"]).rows("a,n\n-,0\nNA,1\n"), ["∅|∅", "NA|1"]);
    assert_all(column("double"), &["NaN", "nan"], "NaN");
    column("int not null").refuses(file(&["NA"]), &["`v`", "required"]);
}

#[test]
fn dates_have_their_usual_spellings() {
    let spellings = [
        "2026-01-14",
        "2026/1/14",
        "2026.01.14",
        "20260114",
        "14/01/2026",
        "1/14/2026",
        "14.01.2026",
        "14. 1. 2026",
        "14-Jan-2026",
        "14 January 2026",
        "Jan 14, 2026",
        "Wednesday, January 14th, 2026",
        "2026年1月14日",
        "2026-01-14 00:00:00",
    ];
    assert_all(column("date"), &spellings, "2026-01-14");
    for wrong in ["2026-02-30", "2026-01-14 10:00", "1/14/26", "46036"] {
        column("date").refuses(file(&[wrong]), &[wrong, "`date_format`"]);
    }
}

#[test]
fn day_and_month_are_settled_for_a_whole_column() {
    let dates = column("date");
    assert_eq!(dates.rows(file(&["03/04/2026", "25/06/2026"])), ["2026-04-03", "2026-06-25"]);
    assert_eq!(dates.rows(file(&["03/04/2026", "06/25/2026"])), ["2026-03-04", "2026-06-25"]);
    assert_eq!(dates.rows(file(&["05/05/2026"])), ["2026-05-05"]);
    dates.refuses(file(&["03/04/2026"]), &["line 2", "`v`", "03/04/2026", "`date_format`"]);
    csv().refuses(file(&["03/04/2026"]), &["`date_format`"]);
    dates.refuses(file(&["25/06/2026", "06/25/2026"]), &["some dates", "`date_format`"]);

    let (doubtful, proving) = (file(&["03/04/2026"]), file(&["25/06/2026"]));
    let rows = dates.together(&[doubtful.as_bytes(), proving.as_bytes()]).unwrap();
    assert_eq!(rows, ["2026-04-03", "2026-06-25"]);
}

#[test]
fn a_pattern_is_the_last_word() {
    for pattern in ["%d/%m/%Y", "dd/MM/yyyy", "DD/MM/YYYY", "dd/mm/yyyy"] {
        assert_all(
            column("date").with("date_format", pattern),
            &["03/04/2026", "2026-04-03"],
            "2026-04-03",
        );
    }
    let day_first = |sql_type| column(sql_type).with("date_format", "%d/%m/%Y");
    day_first("date").refuses(file(&["06/25/2026"]), &["06/25/2026"]);
    day_first("date").refuses(file(&["03/04/26"]), &["03/04/26"]);
    assert_all(day_first("timestamp"), &["03/04/2026 10:15"], "2026-04-03T10:15:00Z");
    assert_all(column("date").with("date_format", "M/d/yy"), &["4/3/26"], "2026-04-03");

    let instants = |pattern| column("timestamp").with("timestamp_format", pattern);
    let expected = "2026-01-14T09:15:00.250Z";
    assert_all(instants("dd.MM.yy HH:mm:ss.SSS XXX"), &["14.01.26 10:15:00.250 +01:00"], expected);
    assert_all(instants("%y%m%d %H%M%S.%f"), &["260114 091500.25"], expected);
    for pattern in ["%F %T,%f", "yyyy-MM-dd HH:mm:ss,SSS"] {
        let spellings = ["2026-01-14 09:15:00,250", "2026-01-14 09:15:00,250000"];
        assert_all(instants(pattern), &spellings, expected);
    }
    assert_all(instants("%Y%m%d%H%M%S%f"), &["20260114091500250000"], expected);
    assert_all(instants("epoch_millis"), &["1768382100250"], expected);
    assert_all(instants("epoch_seconds"), &["1768382100.25"], expected);
    column("timestamp").refuses(file(&["1768382100"]), &["epoch_millis"]);
}

#[test]
fn offsets_are_honoured() {
    let spellings = [
        "2026-01-14T21:15:00Z",
        "2026-01-14 21:15",
        "2026-01-14T22:15:00+01:00",
        "2026-01-14 16:15:00.000 -0500",
        "2026-01-15 02:45:00+05:30",
        "2026-01-14 22:15:00+01",
        "2026-01-14 21:15:00 UTC",
        "1/14/2026 9:15 PM",
        "Wed, 14 Jan 2026 21:15:00 GMT",
        "20260114T211500Z",
        "2026-01-14T22:15:00+01:00[Europe/Paris]",
        "2026-01-14 22:15 Europe/Paris",
    ];
    assert_all(column("timestamp"), &spellings, "2026-01-14T21:15:00Z");
    assert_all(column("timestamp"), &["1/14/2026 12:05 AM"], "2026-01-14T00:05:00Z");
    column("timestamp").refuses(file(&["2026-01-14 21:15:00 CST"]), &["CST"]);
    column("timestamp").refuses(file(&["2026-01-14T21:15:00.1234567Z"]), &["fraction"]);

    let paris = column("timestamp").with("time_zone", "Europe/Paris");
    assert_all(
        paris.clone(),
        &["2026-07-01 12:00:00", "2026-07-01T10:00:00Z"],
        "2026-07-01T10:00:00Z",
    );
    paris.refuses(file(&["2026-10-25 02:30:00"]), &["change of the clocks"]);
}
