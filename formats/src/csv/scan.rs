//! Finding records and their cells.
//!
//! Cutting a file into blocks and decoding them both go through [`Scanner::scan`], so they agree
//! on where each record ends, a broken one too.

use memchr::{memchr, memchr2};

use crate::ReadOptions;
use crate::input::lines::{self, End};
use crate::input::search;
use crate::read::Layout;

const UNCLOSED: &str = "has a quote that is never closed; close it, \
                        or set `quote` to \"\" if quotes are plain text in this file";
const STRAY: &str = "has text after a closing quote; double the quotes inside quotes, \
                     or set `escape`, or set `quote` to \"\" if quotes are plain text in this file";

#[derive(Clone, Copy)]
pub(crate) struct Scanner {
    pub(super) delimiter: u8,
    pub(super) quote: Option<u8>,
    pub(super) escape: Option<u8>,
    comment: Option<u8>,
    /// Spaces may stand around quotes.
    takes_padding: bool,
    limit: usize,
}

/// Where the text of a cell is, without its quotes.
#[derive(Clone, Copy)]
pub(super) struct Cell {
    pub(super) start: usize,
    pub(super) end: usize,
    pub(super) form: Form,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    Bare,
    Quoted,
    /// Quoted, with a doubled quote or an escape inside.
    Escaped,
}

#[derive(Clone, Copy)]
pub(super) enum Found {
    Record,
    Comment,
    /// It ends with the line of the quote at fault, so that the lines after it are still read.
    Broken(&'static str),
}

impl Scanner {
    pub(crate) fn new(layout: &Layout, options: &ReadOptions) -> Self {
        let quote = options.quote_character().map(|quote| quote as u8);
        let escape = layout.escape.map(|escape| escape as u8);
        Self {
            delimiter: layout.delimiter as u8,
            quote,
            escape: escape.filter(|&escape| escape != 0 && Some(escape) != quote),
            comment: options.comment.map(|comment| comment as u8),
            takes_padding: !options.strict && layout.delimiter != ' ',
            limit: options.record_limit(),
        }
    }

    /// The first start of a record that is not before `at_least`.
    pub(crate) fn cut(&self, text: &[u8], at_least: usize, is_whole: bool) -> Option<usize> {
        let (goal, mut at, mut cells) = (at_least.min(text.len()), 0, Vec::new());
        while at < goal {
            // Up to the next quote, every line is a record.
            let quote = self.quote.and_then(|quote| memchr(quote, &text[at..goal]));
            let doubtful = quote.map_or(goal - 1, |quote| at + quote);
            let start = at + lines::last_start(&text[at..doubtful]);
            at = self.scan(text, start, is_whole, &mut cells)?.1.next;
        }
        Some(at)
    }

    /// Reads the record at `start`. `None` if it may go on after the end of `text`.
    #[inline]
    pub(super) fn scan(
        &self,
        text: &[u8],
        start: usize,
        is_whole: bool,
        cells: &mut Vec<Cell>,
    ) -> Option<(Found, End)> {
        cells.clear();
        if self.comment.is_some() && text.get(start).copied() == self.comment {
            return Some((Found::Comment, lines::end(text, start, is_whole)?));
        }
        let mut at = start;
        loop {
            let open = self.after_padding(text, at);
            if self.quote.is_some() && text.get(open).copied() == self.quote {
                let broken = |why| Some((Found::Broken(why), lines::end(text, open, is_whole)?));
                let reach = text.len().min(start + self.limit);
                let Some(cell) = self.quoted(&text[..reach], open) else {
                    return if is_whole || reach < text.len() { broken(UNCLOSED) } else { None };
                };
                cells.push(cell);
                at = self.after_padding(text, cell.end + 1);
                let is_end = |&next: &u8| next == self.delimiter || matches!(next, b'\n' | b'\r');
                if !text.get(at).is_none_or(is_end) {
                    let is_on_one_line = memchr2(b'\n', b'\r', &text[open..at]).is_none();
                    return broken(if is_on_one_line { STRAY } else { UNCLOSED });
                }
            } else {
                let end = search::field_end(text, open, self.delimiter);
                cells.push(Cell { start: at, end, form: Form::Bare });
                at = end;
            }
            if text.get(at) != Some(&self.delimiter) {
                return Some((Found::Record, lines::end_at(text, at, is_whole)?));
            }
            at += 1;
        }
    }

    /// The cell whose opening quote is at `open`, if it is closed.
    #[inline]
    fn quoted(&self, text: &[u8], open: usize) -> Option<Cell> {
        let quote = *text.get(open)?;
        let (mut at, mut form) = (open + 1, Form::Quoted);
        loop {
            at = search::either(text, at, quote, self.escape.unwrap_or(quote));
            if *text.get(at)? == quote && text.get(at + 1) != Some(&quote) {
                return Some(Cell { start: open + 1, end: at, form });
            }
            (at, form) = (at + 2, Form::Escaped);
        }
    }

    #[inline]
    fn after_padding(&self, text: &[u8], mut at: usize) -> usize {
        while text.get(at) == Some(&b' ') && self.takes_padding {
            at += 1;
        }
        at
    }
}
