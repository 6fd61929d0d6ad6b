//! The tokens of JSON.
//!
//! The decoder recognises keys by their raw bytes, and must keep the digits of numbers, so it
//! needs the position in the text, which the parsers of other crates keep to themselves.

use crate::flaw::{Flaw, Flawed};
use crate::input::search;

/// Far above real use, and far below what overflows a stack.
const MOST_DEPTH: usize = 128;

pub(super) struct Cursor<'a> {
    pub(super) text: &'a [u8],
    pub(super) at: usize,
    /// Otherwise a line end ends the record, so that a broken one cannot swallow the next.
    spans_lines: bool,
    unescaped: Vec<u8>,
}

impl<'a> Cursor<'a> {
    pub(super) fn new(text: &'a [u8], at: usize, spans_lines: bool) -> Self {
        Self { text, at, spans_lines, unescaped: Vec::new() }
    }

    /// Passes white space and gives the next byte, or a line feed at the end of the text.
    #[inline]
    pub(super) fn peek(&mut self) -> u8 {
        loop {
            match self.text.get(self.at) {
                Some(&byte) if byte > b' ' => return byte,
                Some(b' ' | b'\t') => self.at += 1,
                Some(b'\n' | b'\r') if self.spans_lines => self.at += 1,
                Some(&byte) => return byte,
                None => return b'\n',
            }
        }
    }

    /// Passes `byte` if it is next.
    #[inline]
    pub(super) fn take(&mut self, byte: u8) -> bool {
        // Keep the branch. In a release build, rustc 1.95 drops a comparison with a constant when
        // its result is both added as a number and branched on.
        if self.peek() != byte {
            return false;
        }
        self.at += 1;
        true
    }

    /// Passes a comma or `close`, and says whether an item follows.
    #[inline]
    pub(super) fn has_next(&mut self, is_first: bool, close: u8) -> Flawed<bool> {
        if self.take(close) {
            Ok(false)
        } else if is_first || self.take(b',') {
            Ok(true)
        } else {
            Err(self.expected(if close == b'}' { "a comma or `}`" } else { "a comma or `]`" }))
        }
    }

    /// Reads a key and its colon.
    #[inline]
    pub(super) fn key(&mut self) -> Flawed<&[u8]> {
        if self.peek() != b'"' {
            return Err(self.expected("a key in double quotes"));
        }
        let (raw, has_escapes) = self.raw_string()?;
        if !self.take(b':') {
            return Err(self.expected("a colon"));
        }
        if has_escapes { self.unescape(raw) } else { Ok(raw) }
    }

    /// Reads the string whose opening quote is next.
    #[inline]
    pub(super) fn string(&mut self) -> Flawed<&[u8]> {
        let (raw, has_escapes) = self.raw_string()?;
        if has_escapes { self.unescape(raw) } else { Ok(raw) }
    }

    /// Reads a plain integer of a few digits, or passes nothing.
    #[inline]
    pub(super) fn small_integer(&mut self) -> Option<i64> {
        let (mut at, mut value) = (self.at, 0_i64);
        while let Some(digit) =
            self.text.get(at).map(|it| it.wrapping_sub(b'0')).filter(|&it| it < 10)
        {
            value = value.wrapping_mul(10).wrapping_add(digit.into());
            at += 1;
        }
        let is_plain = match at - self.at {
            1 => true,
            2..=18 => self.text[self.at] != b'0',
            _ => false,
        };
        if !is_plain || matches!(self.text.get(at), Some(b'.' | b'e' | b'E')) {
            return None;
        }
        self.at = at;
        Some(value)
    }

    /// Reads a number, a boolean or `null`; also `NaN` and `Infinity`, which Python writes.
    #[inline]
    pub(super) fn literal(&mut self) -> Flawed<&'a [u8]> {
        const WORDS: [&[u8]; 6] = [b"null", b"true", b"false", b"NaN", b"Infinity", b"-Infinity"];
        let rest = &self.text[self.at..];
        let word = || WORDS.iter().find(|word| rest.starts_with(word)).map(|word| word.len());
        let size = number_size(rest).or_else(word).ok_or_else(|| self.expected("a value"))?;
        self.at += size;
        Ok(&rest[..size])
    }

    /// Passes a value that lies `depth` levels deep, checks it, and gives its text.
    #[inline]
    pub(super) fn skip(&mut self, depth: usize) -> Flawed<&'a [u8]> {
        let (first, start) = (self.peek(), self.at);
        match first {
            b'"' => _ = self.raw_string()?,
            b'{' => self.skip_items(depth, b'}')?,
            b'[' => self.skip_items(depth, b']')?,
            _ => _ = self.literal()?,
        }
        Ok(&self.text[start..self.at])
    }

    fn skip_items(&mut self, depth: usize, close: u8) -> Flawed<()> {
        if depth >= MOST_DEPTH {
            return Err(Flaw::new(format!("is nested more than {MOST_DEPTH} levels deep")));
        }
        self.at += 1;
        let mut is_first = true;
        while self.has_next(is_first, close)? {
            if close == b'}' {
                self.key()?;
            }
            self.skip(depth + 1)?;
            is_first = false;
        }
        Ok(())
    }

    #[cold]
    pub(super) fn expected(&self, wanted: &str) -> Box<Flaw> {
        const SHOWN_BYTES: usize = 24;
        let rest = self.text[self.at..].iter().take_while(|byte| !matches!(byte, b'\n' | b'\r'));
        let found = match &rest.take(SHOWN_BYTES).copied().collect::<Vec<u8>>()[..] {
            [] if self.spans_lines => "the end".to_owned(),
            [] => "the end of the line; if a record may span lines, set `json_layout`".to_owned(),
            next => format!("{:?}", String::from_utf8_lossy(next)),
        };
        Flaw::new(format!("is not valid JSON: expected {wanted}, found {found}"))
    }

    /// The text between the quotes, and whether it has escapes.
    #[inline]
    fn raw_string(&mut self) -> Flawed<(&'a [u8], bool)> {
        let (start, mut has_escapes) = (self.at + 1, false);
        let mut at = start;
        loop {
            at = search::string_end(self.text, at);
            match self.text[at..] {
                [b'"', ..] => {
                    self.at = at + 1;
                    return Ok((&self.text[start..at], has_escapes));
                }
                [b'\\', b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't', ..] => at += 2,
                [b'\\', b'u', ref digits @ ..] if code_unit(digits).is_some() => at += 6,
                ref rest => {
                    self.at = at;
                    let is_escape = rest.starts_with(b"\\");
                    return Err(self.expected(if is_escape {
                        "an escape"
                    } else {
                        "a closing quote"
                    }));
                }
            }
            has_escapes = true;
        }
    }

    fn unescape(&mut self, mut raw: &[u8]) -> Flawed<&[u8]> {
        self.unescaped.clear();
        while let Some(at) = raw.iter().position(|&byte| byte == b'\\') {
            self.unescaped.extend_from_slice(&raw[..at]);
            let (character, size) = escaped(&raw[at..]).ok_or_else(|| {
                Flaw::new("has half of a surrogate pair, which is no character").of(&raw[at..])
            })?;
            self.unescaped.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
            raw = &raw[at + size..];
        }
        self.unescaped.extend_from_slice(raw);
        Ok(&self.unescaped)
    }
}

/// The character of the escape that `raw` starts with, and the escape's size.
fn escaped(raw: &[u8]) -> Option<(char, usize)> {
    let character = match *raw.get(1)? {
        b'b' => '\u{8}',
        b'f' => '\u{c}',
        b'n' => '\n',
        b'r' => '\r',
        b't' => '\t',
        b'u' => {
            let second = raw.get(6..)?.strip_prefix(b"\\u").and_then(code_unit);
            let units = [code_unit(&raw[2..]), second].into_iter().flatten();
            let character = char::decode_utf16(units).next()?.ok()?;
            return Some((character, 6 * character.len_utf16()));
        }
        other => char::from(other),
    };
    Some((character, 2))
}

fn code_unit(text: &[u8]) -> Option<u16> {
    let add = |sum: u16, &digit: &u8| Some(sum << 4 | char::from(digit).to_digit(16)? as u16);
    text.first_chunk::<4>()?.iter().try_fold(0, add)
}

/// The size of the number that `text` starts with.
#[inline]
fn number_size(text: &[u8]) -> Option<usize> {
    let after_digits = |start: usize| {
        let mut at = start;
        while text.get(at).is_some_and(u8::is_ascii_digit) {
            at += 1;
        }
        (at > start).then_some(at)
    };
    let start = usize::from(text.first() == Some(&b'-'));
    let mut at = after_digits(start).filter(|&end| end == start + 1 || text[start] != b'0')?;
    if text.get(at) == Some(&b'.') {
        at = after_digits(at + 1)?;
    }
    if matches!(text.get(at), Some(b'e' | b'E')) {
        at = after_digits(at + 1 + usize::from(matches!(text.get(at + 1), Some(b'-' | b'+'))))?;
    }
    Some(at)
}
