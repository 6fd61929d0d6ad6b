//! Which code page text is in, when it is not Unicode.
//!
//! The detector is made for web pages, and always has an answer. A table may have one accent in a
//! thousand rows, so the answer is taken only where there is enough to support it.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, MACINTOSH, WINDOWS_1252};

/// With fewer bytes outside ASCII than this, one code page fits about as well as another.
const TELLING_BYTES: usize = 48;

/// The detector is slow, and learns nothing from more.
const EXAMINED_BYTES: usize = 64 << 10;

/// `€£¥§°±²³µ¼½¾×` and the no-break space, in Windows-1252. Other pages have letters there.
const SIGNS: &[u8] = b"\x80\xa3\xa5\xa7\xb0\xb1\xb2\xb3\xb5\xbc\xbd\xbe\xd7\xa0";

/// The code page if it is beyond reasonable doubt, or else the likeliest.
pub(super) fn guess(text: &[u8]) -> Result<&'static Encoding, &'static Encoding> {
    let mut examined = Vec::new();
    let lines = text.split_inclusive(|byte| matches!(byte, b'\n' | b'\r'));
    for line in lines.filter(|line| !line.is_ascii() && !unusual_bytes(line).all(is_lone_sign)) {
        examined.extend_from_slice(&line[..line.len().min(16 * EXAMINED_BYTES)]);
        if examined.len() >= EXAMINED_BYTES {
            break;
        }
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&examined, false);
    let likeliest = detector.guess(None, Utf8Detection::Deny);

    let telling = unusual_bytes(&examined).filter(|&around| !is_lone_sign(around)).count();
    let read = |encoding: &'static Encoding| encoding.decode_without_bom_handling(&examined).0;
    if read(likeliest) != read(WINDOWS_1252) || has_foreign_word(&examined) {
        if telling >= TELLING_BYTES { Ok(likeliest) } else { Err(likeliest) }
    } else if 4 * unusual_bytes(&examined).filter(|&around| is_misplaced(around)).count() > telling
    {
        Err(MACINTOSH)
    } else {
        Ok(WINDOWS_1252)
    }
}

/// Where text that was read as Windows-1252 first shows UTF-8: `é` as `Ã©`, or `’` as `â€™`.
pub(crate) fn first_garbled(text: &[u8]) -> Option<usize> {
    let is_garbled = |rest: &[u8]| {
        let after = |start: &str| rest.strip_prefix(start.as_bytes());
        after("â€").is_some()
            || matches!(after("Ã"), Some([0xc2, 0xa0..=0xbf, ..] | [0xc5, 0xb8, ..]))
    };
    memchr::memchr_iter(0xc3, text).find(|&at| is_garbled(&text[at..]))
}

/// Each byte outside ASCII, between its neighbours.
fn unusual_bytes(text: &[u8]) -> impl Iterator<Item = [u8; 3]> {
    let byte = |at: usize| text.get(at).copied().unwrap_or(b' ');
    let positions = (0..text.len()).filter(|&at| !text[at].is_ascii());
    positions.map(move |at| [byte(at.wrapping_sub(1)), text[at], byte(at + 1)])
}

/// A sign beside a number, as in `£5`, which the detector would take for the Polish `Ł5`.
fn is_lone_sign([before, byte, after]: [u8; 3]) -> bool {
    let is_in_word = |neighbour: u8| neighbour.is_ascii_alphabetic() || !neighbour.is_ascii();
    SIGNS.contains(&byte) && !is_in_word(before) && !is_in_word(after)
}

/// The pages of the Mac and of DOS, which the detector does not know, have their accents where
/// Windows has punctuation and a few capitals.
fn is_misplaced([before, byte, after]: [u8; 3]) -> bool {
    match byte {
        0x81 | 0x8d | 0x8f | 0x90 | 0x9d => true,
        0x82..=0x84 | 0x88 | 0x89 | 0x8b | 0x98 => before.is_ascii_alphabetic(),
        0x8a | 0x8c | 0x8e | 0x9f => {
            before.is_ascii_lowercase()
                || (before.is_ascii_uppercase() && after.is_ascii_lowercase())
        }
        0x86 | 0x87 | 0x93..=0x96 => before.is_ascii_alphabetic() && after.is_ascii_lowercase(),
        _ => false,
    }
}

/// Accents stand among plain letters, while another script fills whole words.
fn has_foreign_word(text: &[u8]) -> bool {
    let mut words = text.split(|&byte| !byte.is_ascii_alphabetic() && byte < 0xa1);
    words.any(|word| {
        word.len() > 1
            && word.iter().all(|byte| !byte.is_ascii())
            && word.iter().any(|&byte| byte >= 0xc0)
    })
}
