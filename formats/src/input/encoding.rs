//! Finding the encoding of text, and making it UTF-8.

use std::borrow::Cow;

use encoding_rs::{DecoderResult, Encoding, REPLACEMENT, UTF_8, UTF_16BE, UTF_16LE};
use purvey_core::{Error, Place, Result};

use super::{code_page, lines};
use crate::ReadOptions;

/// Stands for what could not be decoded. It is never valid UTF-8, so its row becomes a bad one.
const UNDECODED: u8 = 0xff;

/// How files of other kinds start, which people take for text.
const NOT_TEXT: [(&[u8], &str); 6] = [
    (b"PK\x03\x04", "is a zip archive or an Excel workbook; unpack it, or save it as CSV"),
    (b"\xd0\xcf\x11\xe0\xa1\xb1", "is an Excel workbook; save it as CSV"),
    (b"PAR1\x15", "is a Parquet file; set `format` to \"parquet\""),
    (b"ARROW1\0\0", "is an Arrow file; set `format` to \"arrow\""),
    (b"\xff\xfe\0\0", "is in UTF-32; save it as UTF-8"),
    (b"\0\0\xfe\xff", "is in UTF-32; save it as UTF-8"),
];

/// The encoding that the options name.
pub(crate) fn told(options: &ReadOptions) -> Result<Option<&'static Encoding>> {
    let Some(label) = &options.encoding else { return Ok(None) };
    let dashed = label.trim().to_ascii_lowercase().replace('_', "-");
    let usual = match dashed.as_str() {
        "utf-8-sig" | "utf-8-bom" => "utf-8",
        "utf16" | "utf-16-le" => "utf-16le",
        "utf-16-be" => "utf-16be",
        "latin-1" => "latin1",
        "cp874" => "windows-874",
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        "cp950" => "big5",
        "mac-roman" | "macroman" => "macintosh",
        other => other,
    };
    let found = [label.as_str(), usual].iter().find_map(|it| Encoding::for_label(it.as_bytes()));
    found.filter(|&found| found != REPLACEMENT).map(Some).ok_or_else(|| {
        let examples = "\"utf-8\", \"utf-16le\", \"windows-1252\" or \"shift_jis\"";
        Error::setting("encoding", format!("no encoding {label:?}; write it like {examples}"))
    })
}

/// The encoding of a file that starts with `head`. `None` if that is all ASCII, and says nothing.
pub(crate) fn guess(
    name: &str,
    (head, is_whole): (&[u8], bool),
    options: &ReadOptions,
) -> Result<Option<&'static Encoding>> {
    if let Some((_, message)) = NOT_TEXT.iter().find(|(magic, _)| head.starts_with(magic)) {
        return Err(Error::data(Place::source(name), *message));
    }
    let marked = Encoding::for_bom(head).map(|(encoding, _)| encoding);
    if let Some(known) = marked.or(told(options)?).or(options.strict.then_some(UTF_8)) {
        return Ok(Some(known));
    }
    if let Some(wide) = unmarked_utf16(head) {
        return Ok(Some(wide));
    }
    // A sample may end inside a character, and half of one proves nothing.
    let unfinished =
        head.iter().rev().take(3).take_while(|byte| !byte.is_ascii() && !is_whole).count();
    let head = &head[..head.len() - unfinished];
    let first = Encoding::ascii_valid_up_to(head);
    if first == head.len() {
        return Ok(None);
    }
    if is_mostly_utf8(&head[first..]) {
        return Ok(Some(UTF_8));
    }
    code_page::guess(head).map(Some).map_err(|likeliest| {
        let (start, end) = (lines::last_start(&head[..first]), lines::whole_end(head, first).text);
        let (reading, _) = likeliest.decode_without_bom_handling(&head[start..end]);
        let place = Place::source(name).line(lines::count(&head[..start]) + 1).value(reading);
        let likeliest = likeliest.name();
        let message = format!(
            "is not UTF-8, and its code page is in doubt; \
             set `encoding`, to \"{likeliest}\" if the value reads right"
        );
        Error::data(place, message)
    })
}

/// Digits, delimiters and line ends have a zero byte in UTF-16, and always on the same side.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let (pairs, _) = head[..head.len().min(1024)].as_chunks::<2>();
    let count = |zero: usize| pairs.iter().filter(|it| it[zero] == 0 && it[1 - zero] != 0).count();
    let is_zero_side = |side| count(side) * 3 > pairs.len() && count(side) > 8 * count(1 - side);
    [UTF_16BE, UTF_16LE].into_iter().zip(0..).find(|&(_, side)| is_zero_side(side)).map(|it| it.0)
}

/// A stray byte in UTF-8 spoils its row, while a code page would garble every other one.
fn is_mostly_utf8(text: &[u8]) -> bool {
    let error = simdutf8::compat::from_utf8(text).err();
    let is_cut_short = |error: &simdutf8::compat::Utf8Error| error.error_len().is_none();
    if error.is_none_or(|error| is_cut_short(&error) && error.valid_up_to() > 0) {
        return true;
    }
    let (mut valid, mut invalid) = (0_usize, 0_usize);
    for chunk in text.utf8_chunks() {
        valid += chunk.valid().bytes().filter(|&byte| byte >= 0xc0).count();
        invalid += usize::from(!chunk.invalid().is_empty());
    }
    valid >= invalid
}

/// Turns text that arrives in pieces into UTF-8.
pub(crate) struct Transcoder(encoding_rs::Decoder);

impl Transcoder {
    /// `None` for UTF-8, which needs no work.
    pub(crate) fn new(encoding: &'static Encoding) -> Option<Self> {
        (encoding != UTF_8).then(|| Self(encoding.new_decoder_without_bom_handling()))
    }

    pub(crate) fn append(&mut self, mut bytes: &[u8], is_last: bool, out: &mut Vec<u8>) {
        let mut piece = [0; 4096];
        loop {
            let (result, read, written) =
                self.0.decode_to_utf8_without_replacement(bytes, &mut piece, is_last);
            out.extend_from_slice(&piece[..written]);
            bytes = &bytes[read..];
            match result {
                DecoderResult::InputEmpty => return,
                DecoderResult::OutputFull => {}
                DecoderResult::Malformed(..) => out.push(UNDECODED),
            }
        }
    }
}

pub(crate) fn to_utf8<'a>(
    bytes: &'a [u8],
    encoding: &'static Encoding,
    is_whole: bool,
) -> Cow<'a, [u8]> {
    let Some(mut transcoder) = Transcoder::new(encoding) else { return bytes.into() };
    let mut text = Vec::with_capacity(bytes.len());
    transcoder.append(bytes, is_whole, &mut text);
    text.into()
}
