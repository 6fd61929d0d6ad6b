//! Where the records of JSON start and end, found without parsing them.

use super::cursor::Cursor;
use crate::JsonLayout;
use crate::flaw::{Flaw, Flawed};
use crate::input::{lines, search};

const EXAMINED_RECORDS: usize = 100;

/// The layout of `text`. `None` if its start holds no whole record.
pub(crate) fn guess_layout(text: &[u8], is_whole: bool) -> Option<JsonLayout> {
    let text = text.trim_ascii_start();
    let mut line = Cursor::new(text, 0, false);
    if text.starts_with(b"[") {
        let is_one_line = line.skip(0).is_ok() && matches!(line.peek(), b'\n' | b'\r');
        let holds_objects = text[1..].trim_ascii_start().starts_with(b"{");
        let is_first_of_many = is_one_line && !text[line.at..].trim_ascii().is_empty();
        return Some(if is_first_of_many && !holds_objects {
            JsonLayout::Lines
        } else {
            JsonLayout::Array
        });
    }
    let mut at = 0;
    for _ in 0..EXAMINED_RECORDS {
        let mut value = Cursor::new(text, at, true);
        value.peek();
        let Some(end) = lines::end(text, value.at, is_whole) else {
            let is_followed = value.skip(0).is_ok() && value.peek() == b'{';
            return if is_followed {
                Some(JsonLayout::Indented)
            } else {
                (at > 0).then_some(JsonLayout::Lines)
            };
        };
        let opens_alone = text[value.at..end.text].trim_ascii() == b"{";
        let is_indented = match value.skip(0) {
            Ok(_) => value.at > end.text || (value.peek() == b'{' && value.at < end.text),
            // A record with a mistake in it, or one that is longer than the sample.
            Err(_) => opens_alone && at == 0 && !text[end.next..].starts_with(b"{"),
        };
        if is_indented {
            return Some(JsonLayout::Indented);
        }
        at = end.next;
    }
    Some(JsonLayout::Lines)
}

/// Steps from record to record.
#[derive(Clone, Copy)]
pub(crate) struct Framer {
    layout: JsonLayout,
    is_in_array: bool,
}

impl Framer {
    pub(crate) fn new(layout: JsonLayout) -> Self {
        Self { layout, is_in_array: false }
    }

    pub(super) fn spans_lines(self) -> bool {
        self.layout != JsonLayout::Lines
    }

    /// Whether the text so far has opened an array and not closed it.
    pub(crate) fn is_in_array(self) -> bool {
        self.is_in_array
    }

    /// The first start of a record that is not before `at_least`, and the framer for what follows.
    /// `None` if `text` ends inside a record, or if what follows it is needed.
    pub(crate) fn cut(
        mut self,
        text: &[u8],
        at_least: usize,
        is_whole: bool,
    ) -> Option<(usize, Self)> {
        if !self.spans_lines() {
            return Some((lines::cut(text, at_least, is_whole)?, self));
        }
        let mut at = self.start(text, 0);
        while at < at_least.min(text.len()) {
            at = self.start(text, self.end(text, at, is_whole)?);
        }
        (at < text.len() || is_whole).then_some((at, self))
    }

    /// The start of the record that `text` ends in, or else the end of its last record.
    pub(crate) fn last_start(mut self, text: &[u8]) -> usize {
        let mut at = 0;
        loop {
            let start = self.start(text, at);
            if start == text.len() {
                return at;
            }
            let Some(end) = self.end(text, start, true) else { return start };
            at = end;
        }
    }

    /// The start of the first record from `at`, or the end of `text`.
    #[inline]
    pub(super) fn start(&mut self, text: &[u8], mut at: usize) -> usize {
        loop {
            match text[at..] {
                [b'{', ..] => return at,
                [b' ' | b'\t' | b'\n' | b'\r', ..] => {}
                [b',', ..] if self.spans_lines() => {}
                [b'[', ..] if self.layout == JsonLayout::Array && !self.is_in_array => {
                    self.is_in_array = true;
                }
                [b']', ..] if self.is_in_array => self.is_in_array = false,
                // Files that were joined have a byte-order mark each.
                [0xef, 0xbb, 0xbf, ..] => at += 2,
                _ => return at,
            }
            at += 1;
        }
    }

    /// Checks that the record which `cursor` has just read ends where [`Self::end`] says.
    #[inline]
    pub(super) fn close(self, cursor: &mut Cursor, start: usize) -> Flawed<()> {
        if !self.spans_lines() {
            cursor.take(b',');
            if !matches!(cursor.peek(), b'\n' | b'\r') {
                return Err(cursor.expected("the end of the line"));
            }
        } else if cursor.text[start] != b'{' {
            let end = self.end(cursor.text, start, true).unwrap_or(cursor.at);
            if cursor.text.get(cursor.at..end).is_some_and(|rest| !rest.trim_ascii().is_empty()) {
                return Err(Flaw::new("is not valid JSON: expected a comma after a value"));
            }
        }
        Ok(())
    }

    /// The end of the record at `start`, going by its line, or by its brackets and quotes alone.
    pub(super) fn end(self, text: &[u8], start: usize, is_whole: bool) -> Option<usize> {
        if !self.spans_lines() {
            return lines::end(text, start, is_whole).map(|end| end.text);
        }
        if !matches!(text[start], b'{' | b'[' | b'"') {
            let size = text[start + 1..].iter().position(|byte| b",[]{\n\r".contains(byte));
            return size.map(|size| start + 1 + size).or(is_whole.then_some(text.len()));
        }
        let (mut at, mut depth) = (start, 0_usize);
        loop {
            match text.get(at)? {
                b'{' | b'[' => depth += 1,
                b'}' | b']' => depth -= 1,
                b'"' => at = closing_quote(text, at + 1)?,
                _ => {}
            }
            at += 1;
            if depth == 0 {
                return Some(at);
            }
        }
    }
}

/// No string spans lines, so one whose quote is missing ends with its line.
fn closing_quote(text: &[u8], mut at: usize) -> Option<usize> {
    loop {
        at = search::string_end(text, at);
        match text.get(at)? {
            b'"' | b'\n' | b'\r' => return Some(at),
            b'\\' => at += 2,
            _ => at += 1,
        }
    }
}
