//! One row a message, as Kafka has them.

use purvey::internal::formats::{Decoded, Decoder, encode_messages};
use purvey::{Format, Result};

use super::reading::{Reader, csv, json, rows_of};
use crate::checks::assert_says;

pub fn decode(reader: &Reader, messages: &[&[u8]]) -> Result<(Decoded, Vec<u32>)> {
    let decoder = Decoder::new(&reader.options(), &reader.guess(&[])?, None)?;
    decoder.decode_messages(messages, &|index| format!("offset {index}"))
}

#[test]
fn a_broken_message_does_not_spoil_its_neighbours() {
    let messages: [&[u8]; 7] = [
        b"{\"n\":1,\"s\":\"a\"}",
        b"{\"n\":2,\"s\":\"open",
        b"\"}",
        b"",
        b"{\"n\":3}{\"n\":4}",
        b"{\"s\":\"\xff\"}",
        b"{\n \"n\": 5\n}\n",
    ];
    let reader = json().schema("n int, s string");
    let (decoded, sources) = decode(&reader.clone().skipping(), &messages).unwrap();
    assert_eq!(rows_of(&decoded.batch), ["1|a", "5|∅"]);
    assert_eq!((sources, decoded.bad_rows.len()), (vec![0, 6], 5));
    assert_says(decode(&reader, &messages).unwrap_err(), &["offset 1", "closing quote"]);
}

#[test]
fn messages_of_csv_bind_by_position_and_those_of_text_are_whole() {
    let reader = csv().schema("n int, s string").skipping();
    let (decoded, sources) =
        decode(&reader, &[b"1,\"a\nb\"\n", b"2,\"c", b"3,d\n4,e", b"5,f"]).unwrap();
    assert_eq!(
        (rows_of(&decoded.batch), sources),
        (vec!["1|a\nb".to_owned(), "5|f".to_owned()], vec![0, 3])
    );
    let (decoded, _) = decode(&Reader::new(Format::Text), &[b" a\nb", b""]).unwrap();
    assert_eq!(rows_of(&decoded.batch), [" a\nb", ""]);
}

#[test]
fn a_doubtful_date_makes_a_bad_message() {
    let (reader, messages) = (csv().schema("day date"), [&b"03/04/2026"[..], b"25/06/2026"]);
    assert_says(decode(&reader, &messages).unwrap_err(), &["`date_format`", "`bad_rows`"]);
    assert_eq!(decode(&reader.skipping(), &messages).unwrap().1, [1]);
}

#[test]
fn each_row_is_encoded_as_a_message() {
    let batch = csv().decode(b"n,s\n1,\"a,b\"\n2,\n").unwrap().batch;
    let encoded = |format| {
        let messages = encode_messages(format, &batch).unwrap();
        messages
            .iter()
            .map(|it| String::from_utf8(it.unwrap().to_vec()).unwrap())
            .collect::<Vec<_>>()
    };
    assert_eq!(encoded(Format::Json), ["{\"n\":1,\"s\":\"a,b\"}", "{\"n\":2,\"s\":null}"]);
    assert_eq!(encoded(Format::Csv), ["1,\"a,b\"", "2,"]);
}
