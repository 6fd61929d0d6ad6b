//! Guessing the delimiter, the escape, and how many lines stand above the header.

use datafusion::arrow::datatypes::Fields;
use purvey_core::{Error, Place, Result};

use super::trial::Trial;
use crate::ReadOptions;
use crate::format::delimiter_of_path;
use crate::input::lines;
use crate::read::Layout;

/// Of two that fit alike, the later wins.
const DELIMITERS: [char; 4] = [',', '|', ';', '\t'];

/// Fills in the dialect of `layout`. False if `text` holds no whole record to judge by.
pub(crate) fn guess(
    name: &str,
    (text, is_whole): (&[u8], bool),
    options: &ReadOptions,
    declared: Option<&Fields>,
    layout: &mut Layout,
) -> Result<bool> {
    let named = delimiter_of_path(name);
    layout.delimiter = options.delimiter.or(named).unwrap_or(',');
    if options.strict {
        return Ok(true);
    }
    let Some(start) = lines::skip(text, layout.skip_lines, is_whole) else { return Ok(false) };
    let hint = hint(&text[start..]);
    layout.skip_lines += u64::from(hint.is_some());
    let Some(start) = lines::skip(text, layout.skip_lines, is_whole) else { return Ok(false) };

    let trial = |delimiter, escape| {
        let layout = Layout { delimiter, escape, ..Layout::of(options) };
        Trial::new(layout, (&text[start..], is_whole), options, declared)
    };
    let candidates = options.delimiter.or(hint).map_or(DELIMITERS.to_vec(), |known| vec![known]);
    let trials = candidates.into_iter().map(|delimiter| {
        let plain = trial(delimiter, options.escape);
        let may_escape = plain.broken > 0 && options.escape.is_none();
        let escaped = may_escape.then(|| trial(delimiter, Some('\\')));
        escaped
            .filter(|it| it.broken == 0 && it.records.len() >= plain.records.len())
            .unwrap_or(plain)
    });
    let Some(best) = trials.max_by_key(|trial| trial.score(named)) else { return Ok(false) };
    (layout.delimiter, layout.escape) = (best.layout.delimiter, best.layout.escape);
    let Some(header) = best.records.get(best.header) else {
        return Ok(is_whole || best.broken > 0);
    };

    if options.header != Some(false) {
        layout.skip_lines += if best.header > 0 { header.lines_before } else { 0 };
        layout.has_distinct_header = best.stands_out(best.header);
    }
    if options.header.is_none() && best.matches == 0 && best.header_is_a_row() {
        let place =
            Place::source(name).line(lines::count(&text[..start]) + header.lines_before + 1);
        let message = "looks like a row, not like the names of columns; set `header` to false, \
                       or to true if these are the names";
        return Err(Error::data(place.value(header.cells.join(", ")), message));
    }
    Ok(true)
}

/// The delimiter that a first line such as `sep=;` names for a spreadsheet.
fn hint(text: &[u8]) -> Option<char> {
    let line = &text[..lines::whole_end(text, 0).text];
    let line = line.strip_prefix(b"\"").and_then(|it| it.strip_suffix(b"\"")).unwrap_or(line);
    let (word, [delimiter, rest @ ..]) = line.split_first_chunk::<4>()? else { return None };
    let is_usable = matches!(delimiter, b'\t' | b' ') || delimiter.is_ascii_punctuation();
    let is_alone = rest.iter().all(|byte| byte == delimiter || *byte == b' ');
    (word.eq_ignore_ascii_case(b"sep=") && is_usable && is_alone).then_some(char::from(*delimiter))
}
