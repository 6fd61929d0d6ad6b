//! Dialects, headers and binding by name.

use purvey::Format;
use purvey::internal::formats::{Decoder, Survey};

use super::reading::{Reader, csv, drain, rows_of};
use crate::checks::assert_says;

const PARTS: [&str; 3] = ["sku|name|qty", "A1|bolt|4", "A2|nut|9"];

#[test]
fn a_table_is_the_same_however_it_was_saved() {
    for text in [
        "sku,name,qty\nA1,bolt,4\nA2,nut,9",
        "\u{feff}sku,name,qty\r\nA1,bolt,4\r\nA2,nut,9\r\n\x1a",
        "sku,name,qty\rA1,bolt,4\rA2,nut,9\r",
        "sku,name,qty\r\r\nA1,bolt,4\r\r\nA2,nut,9\n",
        "sku;name;qty\nA1;bolt;4\nA2;nut;9\n",
        "sku\tname\tqty\nA1\tbolt\t4\nA2\tnut\t9\n",
        "sku | name | qty\nA1 | bolt | 4\nA2 | nut | 9\n",
        "sku , name , qty\nA1, \"bolt\" ,4\u{a0}\nA2, nut, 9\n",
        "\"sku\",\"name\",\"qty\"\n\"A1\",\"bolt\",\"4\"\n\"\",\"\",\"\"\n\"A2\",\"nut\",\"9\"\n",
        "sku,name,qty,\nA1,bolt,4,\nA2,nut,9,\n",
        "sku,name,qty\nA1,bolt,4,\nA2,nut,9,,\n",
        "\n\nsku,name,qty\n\nA1,bolt,4\n   \n,,\nA2,nut,9\n,,\n",
        "sep=;\nsku;name;qty\nA1;bolt;4\nA2;nut;9\n",
        "\"sep=^\"\nsku^name^qty\nA1^bolt^4\nA2^nut^9\n",
        "Stock,,\n,,\nsku,name,qty\nA1,bolt,4\nA2,nut,9\n",
        "Stock: Q1,,\nDate:,2026-01-01,\n,,\nsku,name,qty\nA1,bolt,4\nA2,nut,9\n",
        "Stock,2026,1\n\nsku,name,qty\nA1,bolt,4\nA2,nut,9\n",
        ",,,\n,Stock,,\n,,,\n,sku,name,qty\n,A1,bolt,4\n,A2,nut,9\n",
        "Stock, by part\nsku;name;qty\nA1;bolt;4\nA2;nut;9\n",
        "Stock\nExported,2026-01-14\nsku,name,qty\nA1,bolt,4\nA2,nut,9\n",
        "# Exported: today\n# By: us, them, all, and more\nsku,name,qty\nA1,bolt,4\nA2,nut,9\n",
        "```csv\nsku,name,qty\nA1,bolt,4\nA2,nut,9\n```\n",
        "sku,name,qty\nA1,bolt,4\n\u{feff}sku,name,qty\nA2,nut,9\n",
    ] {
        assert_eq!(csv().table(text), PARTS, "{text:?}");
        assert_eq!(csv().schema("sku string, name string, qty int").table(text), PARTS, "{text:?}");
    }
}

#[test]
fn a_title_is_found_above_columns_of_text_too() {
    for title in ["People,,\n", "All the people\n", "People\n\n"] {
        assert_eq!(
            csv().table(format!("{title}name,city,land\nAnn,Leeds,UK\n"))[0],
            "name|city|land"
        );
    }
}

#[test]
fn a_note_below_the_table_is_a_bad_row() {
    for note in ["Exported by a tool", "(1 row)"] {
        let text = format!("id,name,qty\n1,bolt,4\n\n{note}\n");
        csv().refuses(&text, &["line 4", note]);
        assert_eq!(csv().skipping().types(&text), "id bigint, name string, qty bigint");
    }
}

#[test]
fn a_header_is_not_taken_for_a_title() {
    assert_eq!(csv().table(",price\n0,2.5\n1,3.5\n"), ["column_1|price", "0|2.5", "1|3.5"]);
    assert_eq!(csv().table("name,\nAnn,x\nBo,y\n"), ["name|column_2", "Ann|x", "Bo|y"]);
    assert_eq!(csv().rows("name,n\nAnn,1\n\nBo,none\nCy,2\nDi,3\n").len(), 4);
    assert_eq!(csv().rows("name,n\nAnn,x\nBo,y\n\nCy,z\nDi,3\n").len(), 4);
    assert_eq!(csv().table("tags\na;b\nc;d\n"), ["tags", "a;b", "c;d"]);
    assert_eq!(csv().table("price\n3,50\n4,25\n"), ["price", "3.5", "4.25"]);
    assert_eq!(csv().table("region,2025,2026\nNorth,1,2\n"), ["region|2025|2026", "North|1|2"]);
    csv().refuses("Full name\nHolt, Mira\nVale, Ines\n", &["line 2", "too many fields"]);
}

#[test]
fn quotes_keep_what_is_inside_them() {
    let text = "a,b\n\"x, \"\"y\"\"\r\nz\",\" padded \"\n5\" nail,\"\"\n";
    assert_eq!(csv().rows(text), ["x, \"y\"\r\nz| padded ", "5\" nail|"]);
    assert_eq!(csv().rows("a,b\n\"say \\\"hi\\\"\",\"C:\\temp\"\n"), ["say \"hi\"|C:\\temp"]);
    assert_eq!(csv().rows("a,b\n\"C:\\\",x\n"), ["C:\\|x"]);
    assert_eq!(csv().with("quote", "").rows("a\tb\n\"Al\" Holt\tx\n"), ["\"Al\" Holt|x"]);
    assert_eq!(csv().with("quote", "'").rows("a,b\n'x,y',z\n"), ["x,y|z"]);
}

#[test]
fn blank_and_repeated_names_become_distinct() {
    assert_eq!(csv().table("a,a,,a_2,A,a\n1,2,3,4,5,6\n")[0], "a|a_3|column_3|a_2|A|a_4");
    assert_eq!(csv().schema("a int, \"\" int").rows("\"\",a\n1,2\n"), ["2|1"]);
}

#[test]
fn a_short_row_ends_in_nulls() {
    assert_eq!(csv().rows("a,b,c\n1,2,3\n4\n"), ["1|2|3", "4|∅|∅"]);
}

#[test]
fn a_file_without_a_header_is_read_when_told_and_asked_about_otherwise() {
    let text = "1,Ann,2.5\n2,Bo,3.5\n";
    csv().refuses(text, &["line 1", "`header`"]);
    let headless = csv().with("header", false);
    assert_eq!(headless.table(text), ["column_1|column_2|column_3", "1|Ann|2.5", "2|Bo|3.5"]);
    assert_eq!(headless.clone().schema("id int, who string, x double").table(text)[0], "id|who|x");
    assert_eq!(headless.rows("1,5;2,5\n3,5;4,5\n"), ["1.5|2.5", "3.5|4.5"]);
}

#[test]
fn every_guess_can_be_overridden() {
    assert_eq!(csv().with("delimiter", ",").table("a;b\nx;y\n"), ["a;b", "x;y"]);
    assert_eq!(csv().with("delimiter", "tab").table("a\tb\nx\ty\n"), ["a|b", "x|y"]);
    assert_eq!(csv().with("skip_lines", 1).table("x,y\na,b\nc,d\n"), ["a|b", "c|d"]);
    assert_eq!(csv().with("skip_lines", 0).rows("Stock,\nsku,qty\nA1,4\n"), ["sku|qty", "A1|4"]);
    assert_eq!(csv().with("comment", "#").table("#\"x\na,b\n#y\nc,d\n"), ["a|b", "c|d"]);
    assert_eq!(csv().with("trim", false).rows("a,b\n x , 1 \n"), [" x |1"]);
}

#[test]
fn strict_drops_nothing() {
    let strict = csv().with("strict", true).schema("a string, b string");
    assert_eq!(strict.rows("a,b\n,\n x ,\"\"\na,b\n"), ["∅|∅", " x |", "a|b"]);
    strict.refuses("a,b\nx\n", &["too few fields"]);
    strict.refuses("a,b\nx,y,\n", &["too many fields"]);
    let semicolons = csv().with("strict", true).with("delimiter", ";").schema("a double, b float");
    assert_eq!(semicolons.rows("a;b\n1.234;2.345\n"), ["1.234|2.345"]);
    let numbers = csv().with("strict", true).schema("n int");
    assert_eq!(numbers.rows("n\n1\n\n2\n"), ["1", "∅", "2"]);
    numbers.refuses("n\nNA\n", &["NA"]);
}

#[test]
fn columns_bind_by_name_file_by_file() {
    let files: [&[u8]; 3] = [b"order_id,w\n1,2\n", b"W ;Order ID;note\n4;3;x\n", b"ORDER-ID\n5\n"];
    assert_eq!(csv().together(&files).unwrap(), ["1|2|∅", "3|4|x", "5|∅|∅"]);
    assert_eq!(
        csv().schema("w int, order_id int").together(&files).unwrap(),
        ["2|1", "4|3", "∅|5"]
    );
    assert_eq!(csv().schema("id int").rows("ID,id\n1,2\n"), ["2"]);
    csv().schema("id int").refuses("ID,Id\n1,2\n", &["`ID` or `Id`"]);
}

#[test]
fn a_schema_that_does_not_fit_the_header_is_refused_with_or_without_a_sample() {
    for sampled in [&[&b"qty,nme\n1,x\n"[..]][..], &[]] {
        let read =
            |columns| csv().schema(columns).after(sampled, &[b"qty,nme\n1,x\n"]).unwrap_err();
        assert_says(
            read("qty int, name string not null"),
            &["file0", "`name`", "did you mean `nme`"],
        );
        assert_says(read("a int, b int"), &["file0", "none of its columns", "qty, nme"]);
    }
    csv().schema("tags array<int>").refuses("tags\n", &["tags", "array<int>"]);
}

#[test]
fn an_empty_file_has_no_rows_and_no_columns_to_find() {
    assert_eq!(csv().schema("n int not null").table(""), ["n"]);
    assert_eq!(csv().table("a,b\n"), ["a|b"]);
    assert_eq!(csv().together(&[b"", b"n\n1\n"]).unwrap(), ["1"]);
    csv().refuses("\n", &["empty", "`schema`"]);
}

#[test]
fn only_the_needed_columns_are_decoded_unless_bad_rows_are_skipped() {
    let text = b"a,b,c\n1,x,3\n4,5,6\n";
    let read = |reader: Reader, projection: &[usize]| {
        let guess = reader.guess(&[text]).unwrap();
        let decoder = Decoder::new(&reader.options(), &guess, Some(projection)).unwrap();
        rows_of(&drain(&decoder, decoder.open("file0"), text, 100).unwrap().0)
    };
    let reader = csv().schema("a int, b int, c int");
    assert_eq!(read(reader.clone(), &[2, 0]), ["3|1", "6|4"]);
    assert_eq!(read(reader.clone(), &[]), ["", ""]);
    assert_eq!(read(reader.skipping(), &[2]), ["6"]);
}

#[test]
fn options_that_cannot_apply_are_refused() {
    let refusal = |reader: Reader| Survey::new(reader.format, &reader.options(), None).unwrap_err();
    assert_says(
        refusal(Reader::new(Format::Json).with("delimiter", ";")),
        &["`delimiter`", "json"],
    );
    assert_says(refusal(csv().with("delimiter", "\"")), &["must differ"]);
    assert_says(refusal(csv().with("encoding", "utf-9")), &["`encoding`", "utf-9"]);
    assert_says(refusal(csv().with("date_format", "day/month")), &["`date_format`"]);
    assert_says(refusal(csv().with("time_zone", "Paris")), &["`time_zone`"]);
}

#[test]
fn text_is_one_line_a_row() {
    let text = Reader::new(Format::Text);
    assert_eq!(
        text.table("\u{feff} a,\"b\r\n\nNULL\rlast"),
        ["value", " a,\"b", "", "NULL", "last"]
    );
    assert_eq!(text.table(""), ["value"]);
    assert_eq!(text.schema("n int").table("1\n2\n"), ["n", "1", "2"]);
}
