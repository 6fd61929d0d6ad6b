//! The text of cells, and the records that are not rows.

use super::Scanner;
use super::scan::{Cell, Form};
use crate::value::Origin;
use crate::{ReadOptions, formula};

/// What DOS wrote at the end of a file.
const END_OF_FILE: &[u8] = b"\x1a";

/// Gives cells their text.
pub(super) struct Cells {
    scanner: Scanner,
    trims: bool,
    is_strict: bool,
    is_guarded: bool,
    unescaped: Vec<u8>,
}

impl Cells {
    pub(super) fn new(scanner: Scanner, options: &ReadOptions) -> Self {
        Self {
            scanner,
            trims: options.trim.unwrap_or(!options.strict),
            is_strict: options.strict,
            is_guarded: options.spreadsheet,
            unescaped: Vec::new(),
        }
    }

    /// The cell's text, or `None` for a null.
    #[inline]
    pub(super) fn read<'a>(&'a mut self, text: &'a [u8], cell: Cell) -> Option<(&'a [u8], Origin)> {
        let mut value = &text[cell.start..cell.end];
        let mut origin = Origin::Text;
        if cell.form == Form::Bare {
            if self.trims {
                value = trimmed(value);
            }
            if value.is_empty() {
                return None;
            }
        } else {
            if cell.form == Form::Escaped {
                unescape(&self.scanner, value, &mut self.unescaped);
                value = &self.unescaped;
            }
            if self.is_strict {
                origin = Origin::Verbatim;
            }
        }
        match value {
            [b'\'', rest @ ..] if self.is_guarded && formula::needs_guard(rest) => {
                Some((rest, origin))
            }
            _ => Some((value, origin)),
        }
    }

    /// The cell's text as a name. Padding inside quotes is no part of that either.
    pub(super) fn name(&mut self, text: &[u8], cell: Cell) -> String {
        let trims = self.trims;
        let name = self.read(text, cell).map_or(&[][..], |(name, _)| name);
        String::from_utf8_lossy(if trims { trimmed(name) } else { name }).into_owned()
    }
}

/// Whether a record holds nothing. `""` is empty text, unless every cell of the file has quotes.
#[inline]
pub(super) fn are_empty(text: &[u8], cells: &[Cell], all_are_quoted: bool) -> bool {
    cells.iter().all(|cell| {
        let value = &text[cell.start..cell.end];
        match cell.form {
            Form::Bare => matches!(trimmed(value), b"" | END_OF_FILE),
            _ => value.is_empty() && all_are_quoted && cells.len() > 1,
        }
    })
}

#[inline]
fn trimmed(value: &[u8]) -> &[u8] {
    let is_plain = |byte: Option<&u8>| byte.is_none_or(u8::is_ascii_graphic);
    if is_plain(value.first()) && is_plain(value.last()) {
        return value;
    }
    str::from_utf8(value).map_or(value, |value| value.trim().as_bytes())
}

/// An escape before anything but a quote or another escape is text, as in `C:\temp`.
fn unescape(scanner: &Scanner, mut value: &[u8], out: &mut Vec<u8>) {
    let is_special = |byte: u8| Some(byte) == scanner.quote || Some(byte) == scanner.escape;
    out.clear();
    loop {
        let (byte, rest) = match *value {
            [first, second, ref rest @ ..] if is_special(first) && is_special(second) => {
                (second, rest)
            }
            [first, ref rest @ ..] => (first, rest),
            [] => return,
        };
        out.push(byte);
        value = rest;
    }
}
