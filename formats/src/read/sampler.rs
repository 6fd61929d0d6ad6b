//! Looking at the start of one file of text.

use datafusion::arrow::datatypes::Fields;
use purvey_core::{Error, Place, Result};

use super::Layout;
use super::faults::too_large;
use crate::infer::{Seen, Shape};
use crate::input::{encoding, lines};
use crate::value::Rules;
use crate::{BadRows, Format, ReadOptions, csv, json};

#[derive(Clone, Copy)]
pub(crate) struct Sampler<'a> {
    pub(crate) name: &'a str,
    pub(crate) format: Format,
    pub(crate) options: &'a ReadOptions,
    pub(crate) rules: &'a Rules,
    pub(crate) declared: Option<&'a Fields>,
    /// Values are looked at in this many bytes of rows.
    pub(crate) budget: usize,
    pub(crate) threads: usize,
}

impl Sampler<'_> {
    /// How the file is written and what its values show. `None` if `head` has no whole record.
    pub(super) fn sample(&self, head: &[u8], is_whole: bool) -> Result<Option<(Layout, Shape)>> {
        let mut layout = Layout::of(self.options);
        let encoding = encoding::guess(self.name, (head, is_whole), self.options)?;
        layout.encoding = encoding.map(|encoding| encoding.name().to_owned());
        let text = encoding::to_utf8(head, layout.encoding(), is_whole);
        let shape = match self.format {
            Format::Csv => self.csv((&text, is_whole), &mut layout)?,
            Format::Json => self.json((&text, is_whole), &mut layout)?,
            _ => {
                Some(Shape::of_columns(std::iter::once((json::VALUE.to_owned(), Seen::default()))))
            }
        };
        if shape.is_none() && text.len() > self.options.record_limit() {
            return Err(too_large(&Place::source(self.name), self.options));
        }
        Ok(shape.or_else(|| is_whole.then(Shape::default)).map(|shape| (layout, shape)))
    }

    pub(crate) fn fails_on_bad_rows(&self) -> bool {
        self.options.bad_rows == BadRows::Fail
    }

    fn csv(&self, text: (&[u8], bool), layout: &mut Layout) -> Result<Option<Shape>> {
        if self.options.delimiter.is_none() && text.0.starts_with(b"{\"") {
            let message = "starts like JSON; set `format` to \"json\", or `delimiter` if it is CSV";
            return Err(Error::data(Place::source(self.name), message));
        }
        match csv::guess(self.name, text, self.options, self.declared, layout)? {
            true => csv::sample(self, text, layout),
            false => Ok(None),
        }
    }

    fn json(&self, (text, is_whole): (&[u8], bool), layout: &mut Layout) -> Result<Option<Shape>> {
        let guess = || {
            json::guess_layout(&text[lines::skip(text, layout.skip_lines, is_whole)?..], is_whole)
        };
        let Some(found) = self.options.json_layout.or_else(guess) else { return Ok(None) };
        layout.json = found;
        json::sample(self, (text, is_whole), layout)
    }
}
