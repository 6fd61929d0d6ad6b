//! How one file of text is written.

use std::collections::BTreeMap;

use encoding_rs::{Encoding, UTF_8};
use serde::{Deserialize, Serialize};

use crate::value::{Convention, Mark, Order};
use crate::{JsonLayout, ReadOptions};

/// What was told or guessed about one file.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Layout {
    /// `None` if the sample was all ASCII. UTF-8 is then expected, but was never seen.
    pub(crate) encoding: Option<String>,
    pub(crate) skip_lines: u64,
    pub(crate) delimiter: char,
    pub(crate) escape: Option<char>,
    /// The header could not be a row.
    pub(crate) has_distinct_header: bool,
    /// Where a last row of totals starts.
    pub(crate) totals_at: Option<u64>,
    pub(crate) json: JsonLayout,
    /// The decimal mark of the columns that are not in `conventions`.
    pub(crate) mark: Mark,
    /// By the folded path of the column.
    pub(crate) conventions: BTreeMap<String, Convention>,
}

impl Layout {
    /// What the options say, and the usual where they are silent.
    pub(crate) fn of(options: &ReadOptions) -> Self {
        Self {
            encoding: None,
            skip_lines: options.skip_lines.unwrap_or(0),
            delimiter: options.delimiter.unwrap_or(','),
            escape: options.escape,
            has_distinct_header: false,
            totals_at: None,
            json: options.json_layout.unwrap_or(JsonLayout::Lines),
            mark: Mark::Presumed,
            conventions: BTreeMap::new(),
        }
    }

    pub(crate) fn encoding(&self) -> &'static Encoding {
        self.encoding
            .as_ref()
            .and_then(|name| Encoding::for_label(name.as_bytes()))
            .unwrap_or(UTF_8)
    }

    pub(crate) fn convention(&self, folded_path: &str) -> Convention {
        self.conventions.get(folded_path).copied().unwrap_or(self.usual())
    }

    pub(crate) fn usual(&self) -> Convention {
        Convention { mark: self.mark, order: Order::Unknown }
    }

    /// The delimiter, with the decimal mark that was found to go with it.
    pub(crate) fn proven_mark(&self) -> Option<(char, Mark)> {
        matches!(self.mark, Mark::Point | Mark::Comma).then_some((self.delimiter, self.mark))
    }

    /// The mark of a column that proves none, given the one that the columns beside it prove.
    ///
    /// Semicolons come with decimal commas as often as not, and commas between fields hardly ever.
    pub(crate) fn likely_mark(&self, proven: Option<Mark>) -> Mark {
        match (proven, self.delimiter) {
            (Some(Mark::Comma), ',') | (None, ';') => Mark::Unknown,
            (Some(proven), _) => proven,
            (None, _) => Mark::Presumed,
        }
    }
}
