//! The start of a file read in one dialect: which record is its header, and how well it fits.

use datafusion::arrow::datatypes::Fields;
use itertools::Itertools;
use purvey_core::schema::Number;

use super::Scanner;
use super::cells::{Cells, are_empty};
use super::scan::Found;
use crate::input::lines;
use crate::read::Layout;
use crate::value::moment::Moment;
use crate::value::spelling;
use crate::{ReadOptions, names};

const EXAMINED_RECORDS: usize = 100;
const MOST_TITLES: usize = 30;

pub(super) struct Record {
    pub(super) cells: Vec<String>,
    pub(super) lines_before: u64,
    follows_empty_row: bool,
}

impl Record {
    fn filled(&self) -> impl Iterator<Item = &String> {
        self.cells.iter().filter(|cell| !cell.is_empty())
    }

    /// Files that were joined have a header each, and perhaps a byte-order mark.
    fn repeats(&self, names: &[String]) -> bool {
        self.cells.iter().map(|cell| cell.trim_start_matches('\u{feff}')).eq(names)
    }

    fn is_remark(&self) -> bool {
        self.cells[0].starts_with('#') || self.cells[0].starts_with("//")
    }
}

pub(super) struct Trial {
    pub(super) layout: Layout,
    pub(super) records: Vec<Record>,
    pub(super) broken: usize,
    /// Which of the records is the header.
    pub(super) header: usize,
    /// How many declared columns that has.
    pub(super) matches: usize,
}

impl Trial {
    pub(super) fn new(
        layout: Layout,
        (text, is_whole): (&[u8], bool),
        options: &ReadOptions,
        declared: Option<&Fields>,
    ) -> Self {
        let scanner = Scanner::new(&layout, options);
        let (mut reader, mut cells) = (Cells::new(scanner, options), Vec::new());
        let mut trial = Self { layout, records: Vec::new(), broken: 0, header: 0, matches: 0 };
        let (mut at, mut lines_before, mut follows_empty_row) = (0, 0, false);
        while at < text.len() && trial.records.len() + trial.broken < EXAMINED_RECORDS {
            let Some((found, end)) = scanner.scan(text, at, is_whole, &mut cells) else { break };
            match found {
                Found::Comment => {}
                Found::Broken(_) => trial.broken += 1,
                Found::Record if are_empty(text, &cells, true) => follows_empty_row = true,
                Found::Record => {
                    let cells = cells.iter().map(|&cell| reader.name(text, cell)).collect();
                    trial.records.push(Record { cells, lines_before, follows_empty_row });
                    follows_empty_row = false;
                }
            }
            lines_before += lines::count(&text[at..end.next]);
            at = end.next;
        }
        if options.header != Some(false) {
            let candidates = if options.skip_lines.is_some() { 1 } else { MOST_TITLES };
            trial.header = trial
                .after_gap()
                .or_else(|| trial.after_titles())
                .filter(|&at| at < candidates)
                .unwrap_or(0);
            declared.into_iter().for_each(|declared| trial.seek(declared, candidates));
        }
        trial
    }

    /// Higher is likelier. Commas are the weakest sign, as numbers and sentences have them too.
    pub(super) fn score(&self, named: Option<char>) -> impl Ord + use<> {
        let width = self.records.get(self.header).map_or(0, |header| header.cells.len());
        let rows = self.records.get(self.header..).unwrap_or_default();
        let regular = rows.iter().filter(|row| row.cells.len() == width).count();
        let delimiter = self.layout.delimiter;
        let (is_named, is_comma) = (Some(delimiter) == named, delimiter == ',');
        if width > 1 {
            return (self.matches, true, regular, is_named, width - usize::from(is_comma));
        }
        // One column. Its commas are decimal ones, or else its rows have too many fields.
        let is_number = |row: &Record| spelling::without_groups(&row.cells[0], ',').is_some();
        let has_commas = rows.iter().any(|row| row.cells[0].contains(','));
        let is_european = delimiter == ';' && has_commas && rows[1..].iter().all(is_number);
        (self.matches, false, usize::from(is_european), is_named, usize::from(is_comma))
    }

    /// Takes for the header the first record that has the most declared names.
    fn seek(&mut self, declared: &Fields, candidates: usize) {
        let matches = |record: &Record| {
            let found = record.cells.iter().map(String::as_str).collect_vec();
            names::match_fields(declared, &found).map_or(1, |found| found.iter().flatten().count())
        };
        self.matches = self.records.get(self.header).map_or(0, matches);
        for (at, record) in self.records.iter().enumerate().take(candidates) {
            // One name may just as well be a value.
            if matches(record) > self.matches.max(usize::from(declared.len() > 1)) {
                (self.header, self.matches) = (at, matches(record));
            }
        }
    }

    /// The header, if it follows an empty row and nothing above that could be one.
    fn after_gap(&self) -> Option<usize> {
        let is_header = |&at: &usize| {
            let header = &self.records[at];
            let is_rival = |above: usize| {
                let record = &self.records[above];
                let has_only_words = !record.filled().any(|cell| is_typed(cell));
                record.filled().count() >= header.filled().count()
                    && (has_only_words || self.stands_out(above))
            };
            header.follows_empty_row
                && !header.filled().any(|cell| is_typed(cell))
                && header.filled().count()
                    >= self.records.get(at + 1).map_or(0, |row| row.filled().count())
                && self.stands_out(at)
                && !(0..at).any(is_rival)
        };
        (1..self.records.len().min(MOST_TITLES)).find(is_header)
    }

    /// The header, if there is good reason to take what stands above it for titles.
    fn after_titles(&self) -> Option<usize> {
        let widths = self.records.iter().map(|record| record.cells.len()).filter(|&it| it > 1);
        let (width, _) =
            widths.counts().into_iter().max_by_key(|&(width, count)| (count, width))?;
        let regular = self.records.iter().filter(|record| record.cells.len() == width);
        let fullest = regular.map(|record| record.filled().count()).max()?;
        let is_title = |record: &Record| {
            let filled = record.filled().count();
            let has_unnamed_index = record.cells[0].is_empty() && filled + 1 == width;
            let is_sparse = record.cells.len() < width || 2 * filled <= fullest;
            (filled < fullest && is_sparse && !has_unnamed_index)
                || (record.is_remark() && record.cells.len() != width)
        };
        let at = self.records.iter().position(|record| !is_title(record))?;
        let (titles, header) = (&self.records[..at], &self.records[at]);
        // A lone word above two columns may as well be a header that lacks a name.
        let is_heading = |title: &Record| {
            let signs =
                [width > 2, title.cells.len() == width, title.filled().any(|it| it.contains(' '))];
            title.is_remark()
                || (title.filled().count() == 1 && signs.iter().filter(|&&it| it).count() > 1)
        };
        let is_set_off = header.follows_empty_row || titles.iter().all(is_heading);
        let could_be_names = !is_typed(header.filled().next()?);
        (could_be_names && (self.stands_out(at) || (is_set_off && !self.has_row_values(at))))
            .then_some(at)
    }

    /// Whether record `at` has words above a column of numbers, dates or booleans.
    pub(super) fn stands_out(&self, at: usize) -> bool {
        let names = &self.records[at].cells;
        let rows = self.records[at + 1..].iter().filter(|row| !row.repeats(names));
        names.iter().enumerate().any(|(column, name)| {
            let below = rows.clone().filter_map(|row| row.cells.get(column));
            let (typed, words): (Vec<_>, Vec<_>) =
                below.filter(|it| is_value(it)).partition(|it| is_typed(it));
            is_value(name) && !is_typed(name) && typed.len() > 2 * words.len()
        })
    }

    /// Years and dates often name columns, while fractions and booleans hardly do.
    fn has_row_values(&self, at: usize) -> bool {
        self.records[at].filled().any(|cell| {
            let is_fraction = Number::parse(cell).is_some_and(|number| !number.is_integer());
            is_fraction || spelling::plain_boolean(cell).is_some()
        })
    }

    pub(super) fn header_is_a_row(&self) -> bool {
        let cells = &self.records[self.header].cells;
        let counts_columns =
            cells.len() > 1 && cells.iter().zip(0..).all(|(it, at)| *it == at.to_string());
        let looks_like_row = is_typed(&cells[0]) || self.has_row_values(self.header);
        looks_like_row && !counts_columns && !self.stands_out(self.header)
    }
}

fn is_value(cell: &str) -> bool {
    !cell.is_empty() && !spelling::is_null_marker(cell)
}

fn is_typed(cell: &str) -> bool {
    ['.', ','].iter().any(|&mark| spelling::without_groups(cell, mark).is_some())
        || spelling::plain_boolean(cell).is_some()
        || Moment::parse(cell).is_some()
}
