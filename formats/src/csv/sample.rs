//! What the start of a file of CSV shows of its columns.

use std::ops::Range;

use purvey_core::Result;

use super::cells::Cells;
use super::header::numbered;
use super::scan::{Cell, Found};
use super::{Header, Scanner};
use crate::infer::{Seen, Shape, Source, look_in_stretches};
use crate::input::lines;
use crate::read::{Layout, MOST_COLUMNS, Sampler};
use crate::value::spelling::without_groups;

const WORDS_FOR_TOTAL: [&str; 8] =
    ["total", "totals", "grand total", "sum", "summe", "gesamt", "totale", "totaal"];

/// Looks at the rows of `text`. `None` if its header is not whole.
pub(crate) fn sample(
    sampler: &Sampler,
    (text, is_whole): (&[u8], bool),
    layout: &mut Layout,
) -> Result<Option<Shape>> {
    let Sampler { name, options, rules, declared, .. } = *sampler;
    let Some(start) = lines::skip(text, layout.skip_lines, is_whole) else { return Ok(None) };
    let has_header = options.header != Some(false);
    let (mut header, start) = match declared {
        _ if has_header => match Header::read(name, (text, is_whole), start, layout, options)? {
            Some(found) => found,
            None => return Ok(None),
        },
        Some(declared) => (Header::by_position(declared), start),
        None => (Header::default(), start),
    };
    if let Some(declared) = declared.filter(|_| has_header) {
        header = header.bind(name, declared)?;
    }

    let scanner = Scanner::new(layout, options);
    let records = Records { scanner, text, is_whole, header: &header, is_strict: options.strict };
    let mut reader = Cells::new(scanner, options);
    let mut rows = start..text.len().min(start.saturating_add(sampler.budget));
    if is_whole && rows.end == text.len() && !options.strict {
        rows.end = records.totals(rows.clone(), &mut reader).unwrap_or(rows.end);
        layout.totals_at = (rows.end < text.len()).then_some(rows.end as u64);
    }

    let is_open_ended = !has_header && declared.is_none();
    let mut columns = vec![Seen::default(); header.names.len()];
    // A declared text column says nothing of how the file writes numbers.
    for (field, &source) in declared.into_iter().flatten().zip(&header.sources) {
        if let Some(at) = source.filter(|_| field.data_type().is_string() && !rules.is_inferred) {
            columns[at].ignore();
        }
    }
    let cut = |from: usize, size| Some(from + scanner.cut(&text[from..], size, is_whole)?);
    look_in_stretches(&mut columns, rows, sampler.threads, cut, |columns, rows| {
        let mut reader = Cells::new(scanner, options);
        records.each(rows, |_, cells| {
            if is_open_ended && cells.len() > columns.len() {
                columns.resize_with(cells.len().min(MOST_COLUMNS), Seen::default);
            }
            // The values of a row with too many fields are not under their columns.
            let mut extra = cells.iter().skip(columns.len());
            if extra.any(|&cell| reader.read(text, cell).is_some_and(|it| !it.0.is_empty())) {
                return;
            }
            for (seen, &cell) in columns.iter_mut().zip(cells) {
                if let Some((value, origin)) = reader.read(text, cell) {
                    seen.text(value, origin, Source::Csv, rules);
                }
            }
        });
    });
    if is_open_ended && columns.is_empty() && !is_whole {
        return Ok(None);
    }

    let is_padding = |(at, seen): &(usize, Seen)| {
        !options.strict && seen.is_blank() && header.unnamed.binary_search(at).is_ok()
    };
    let columns = columns.into_iter().enumerate().filter(|column| !is_padding(column));
    let name_of = |at| header.names.get(at).cloned().unwrap_or_else(|| numbered(at));
    Ok(Some(Shape::of_columns(columns.map(|(at, seen)| (name_of(at), seen)))))
}

struct Records<'a> {
    scanner: Scanner,
    text: &'a [u8],
    is_whole: bool,
    header: &'a Header,
    is_strict: bool,
}

impl Records<'_> {
    /// Visits the rows that start within `range`, each with its start.
    fn each(&self, range: Range<usize>, mut visit: impl FnMut(usize, &[Cell])) {
        let (text, mut at, mut cells) = (self.text, range.start, Vec::new());
        while at < range.end
            && let Some((found, end)) = self.scanner.scan(text, at, self.is_whole, &mut cells)
        {
            let record = &text[at..end.text];
            let is_row = || {
                !self.header.is_filler(text, record, &cells) && !self.header.is_note(record, &cells)
            };
            if matches!(found, Found::Record) && (self.is_strict || is_row()) {
                visit(at, &cells);
            }
            at = end.next;
        }
    }

    /// Where the last row starts, if it is called a total and holds the sum of a column above it.
    fn totals(&self, rows: Range<usize>, reader: &mut Cells) -> Option<usize> {
        const TAIL_BYTES: usize = 4096;
        let tail = &self.text[rows.start.max(rows.end.saturating_sub(TAIL_BYTES))..];
        let tail = String::from_utf8_lossy(tail).to_lowercase();
        tail.split(|it: char| !it.is_alphabetic()).find(|word| WORDS_FOR_TOTAL.contains(word))?;

        let (mut count, mut start, mut last) = (0, 0, Vec::new());
        self.each(rows.clone(), |at, cells| {
            (count, start) = (count + 1, at);
            cells.clone_into(&mut last);
        });
        let last: Vec<String> = last.iter().map(|&cell| reader.name(self.text, cell)).collect();
        let label = last.iter().find(|cell| !cell.is_empty())?.to_lowercase();
        if count < 3 || !WORDS_FOR_TOTAL.contains(&label.trim_end_matches(':')) {
            return None;
        }
        let amount = |cell: &str, mark| without_groups(cell, mark)?.parse::<f64>().ok();
        let mut adds_up = |column: usize, mark: char| {
            let Some(total) = amount(&last[column], mark).filter(|&it| it != 0.0) else {
                return false;
            };
            let mut sum = 0.0;
            self.each(rows.start..start, |_, cells| {
                let cell = cells.get(column).map(|&cell| reader.name(self.text, cell));
                sum += cell.and_then(|cell| amount(&cell, mark)).unwrap_or(0.0);
            });
            (sum - total).abs() <= 1e-6 * total.abs()
        };
        (0..last.len()).any(|column| adds_up(column, '.') || adds_up(column, ',')).then_some(start)
    }
}
