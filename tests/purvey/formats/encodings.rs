//! Encodings and compression.

use purvey::Format;
use serde_json::json;

use super::reading::{csv, encode, json, write_options};
use crate::checks::assert_says;

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

#[test]
fn utf16_is_read_with_or_without_a_mark() {
    for unit in [u16::to_le_bytes, u16::to_be_bytes] {
        for mark in ["", "\u{feff}"] {
            assert_eq!(
                csv().table(utf16(&format!("{mark}name\tn\r\nŁucja😀\t4"), unit)),
                ["name|n", "Łucja😀|4"]
            );
            assert_eq!(json().rows(utf16(&format!("{mark}[{{\"s\":\"Ł\"}}]"), unit)), ["Ł"]);
        }
    }
}

#[test]
fn a_code_page_is_guessed_when_that_is_safe_and_asked_about_otherwise() {
    assert_eq!(
        csv().rows(b"Artikel;Preis\nCr\xe8me;3,50\nK\xe4se;12,25\n"),
        ["Crème|3.5", "Käse|12.25"]
    );
    assert_eq!(csv().rows(b"name,n\nCaf\xe9,1\n"), ["Café|1"]);
    assert_eq!(csv().rows(b"price,n\n\x805,1\n"), ["€5|1"]);

    assert_eq!(csv().rows([&b"price,n\n"[..], &b"\xa35,1\n".repeat(99)].concat())[0], "£5|1");
    for from_mac_or_dos in [&b"M\x9fller"[..], b"Caf\x8e", b"K\x94ln", b"\xc4\xe0"] {
        csv().refuses([b"name\n", from_mac_or_dos].concat(), &["line 2", "`encoding`"]);
    }

    let moscow = b"\xcc\xee\xf1\xea\xe2\xe0,1\n";
    let short = [&b"city,n\n"[..], moscow].concat();
    csv().refuses(&short, &["line 2", "`encoding`"]);
    assert_eq!(csv().with("encoding", "cp1251").rows(&short), ["Москва|1"]);
    assert_eq!(csv().rows([short, moscow.repeat(10)].concat())[0], "Москва|1");

    // The second byte of this character is a backslash.
    assert_eq!(json().with("encoding", "shift_jis").rows(b"{\"s\":\"\x95\\\"}"), ["表"]);
}

#[test]
fn a_stray_byte_in_utf8_is_refused_and_garbles_nothing() {
    csv().refuses(
        ["a,n\nDöbö,1\n".as_bytes(), b"Ra\xeb,2\n"].concat(),
        &["line 3", "UTF-8", "`encoding`"],
    );
}

#[test]
fn utf8_after_a_code_page_is_refused_and_not_garbled() {
    let head = b"name\nCaf\xe9\n";
    let file = [head, "Müller\n".as_bytes()].concat();
    assert_says(csv().after(&[head], &[&file]).unwrap_err(), &["line 3", "UTF-8", "`encoding`"]);
}

#[test]
fn a_sample_that_ends_inside_a_character_does_not_mislead() {
    let (survey, file) = (csv().survey(), "name\nAnn\nCafé\n".as_bytes());
    let sample = survey.sample("a", file[..file.len() - 2].into(), false).unwrap().unwrap();
    assert_says(survey.settle(vec![sample]).unwrap(), &["encoding=utf-8"]);
}

#[test]
fn files_that_are_not_text_are_named_for_what_they_are() {
    csv().refuses(b"PK\x03\x04\x14\0", &["Excel"]);
    csv().refuses(b"PAR1\x15\x04", &["Parquet"]);
    csv().refuses("{\"a\":1,\"b\":2}\n", &["JSON"]);
}

#[test]
fn compressed_files_may_be_joined_but_not_cut_short() {
    let batches = [json().decode(b"{\"n\":1}").unwrap().batch];
    for compression in ["gzip", "zstd", "bzip2", "xz"] {
        let options = write_options(json!({ "compression": compression }));
        let bytes = encode(Format::Json, &batches, &options).unwrap();
        assert_eq!(json().rows(bytes.repeat(2)), ["1", "1"], "{compression}");
        json().skipping().refuses(&bytes[..bytes.len() - 3], &[compression, "cut short"]);
    }
}
