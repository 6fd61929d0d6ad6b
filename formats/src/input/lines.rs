//! Lines, which end in `\n`, `\r\n` or `\r`.

use memchr::{memchr_iter, memchr2, memrchr2};

pub(crate) const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// Where a record's text ends, and where the next one starts.
#[derive(Clone, Copy)]
pub(crate) struct End {
    pub(crate) text: usize,
    pub(crate) next: usize,
}

/// The end of the line that `at` is in. `None` if that takes more than `text` to know.
pub(crate) fn end(text: &[u8], at: usize, is_whole: bool) -> Option<End> {
    let at = memchr2(b'\n', b'\r', &text[at..]).map_or(text.len(), |found| at + found);
    end_at(text, at, is_whole)
}

/// As [`end`], where `at` is known to be the line's end.
#[inline]
pub(crate) fn end_at(text: &[u8], at: usize, is_whole: bool) -> Option<End> {
    let size = match text[at..] {
        [] | [b'\r'] if !is_whole => return None,
        [] => 0,
        [b'\r', b'\n', ..] => 2,
        _ => 1,
    };
    Some(End { text: at, next: at + size })
}

/// The end of the line that `at` is in, in text that holds whole lines.
pub(crate) fn whole_end(text: &[u8], at: usize) -> End {
    end(text, at, true).unwrap_or(End { text: text.len(), next: text.len() })
}

/// The start of the last line of `text`.
pub(crate) fn last_start(text: &[u8]) -> usize {
    memrchr2(b'\n', b'\r', text).map_or(0, |at| at + 1)
}

/// The first start of a line that is not before `at_least`, which is above zero.
pub(crate) fn cut(text: &[u8], at_least: usize, is_whole: bool) -> Option<usize> {
    end(text, (at_least - 1).min(text.len()), is_whole).map(|end| end.next)
}

/// How many lines end in `text`.
pub(crate) fn count(text: &[u8]) -> u64 {
    let is_alone = |&at: &usize| text.get(at + 1) != Some(&b'\n');
    (memchr_iter(b'\n', text).count() + memchr_iter(b'\r', text).filter(is_alone).count()) as u64
}

/// Where the text starts after its byte-order mark and its first `lines` lines.
pub(crate) fn skip(text: &[u8], lines: u64, is_whole: bool) -> Option<usize> {
    let mut at = if text.starts_with(BYTE_ORDER_MARK) { BYTE_ORDER_MARK.len() } else { 0 };
    for _ in 0..lines.min(text.len() as u64 + 1) {
        at = end(text, at, is_whole)?.next;
    }
    Some(at)
}
