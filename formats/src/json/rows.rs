//! Records of JSON into columns.

use std::sync::Arc;

use datafusion::arrow::array::ArrayRef;
use purvey_core::Result;

use super::cursor::Cursor;
use super::node::Context;
use super::object::Object;
use super::{Framer, VALUE};
use crate::flaw::{Flaw, Flawed};
use crate::read::{Faults, Layout, Reading, Table};

pub(crate) struct Rows {
    framer: Framer,
    columns: Object,
    /// The table is one column, `value`, so that a record need not be an object.
    takes_any_value: bool,
    count: usize,
}

impl Rows {
    pub(crate) fn new(reading: &Reading, layout: &Arc<Layout>, framer: Framer) -> Result<Self> {
        let (rules, layout) = (Arc::clone(&reading.rules), Arc::clone(layout));
        let context = Context { path: String::new(), rules, layout };
        Ok(Self {
            framer,
            columns: Object::new(reading.table(), &reading.decoded, context)?,
            takes_any_value: matches!(&reading.table()[..], [only] if only.name() == VALUE),
            count: 0,
        })
    }

    #[inline]
    fn read(&mut self, cursor: &mut Cursor) -> Flawed<()> {
        match cursor.peek() {
            b'{' => self.columns.push(cursor, 0),
            _ if self.takes_any_value => self.columns.push_as(VALUE, cursor),
            _ => {
                let value = cursor.skip(0)?;
                Err(Flaw::new("is not an object, so it has no columns").of(value))
            }
        }
    }

    /// Keeps the record that was just read, or takes back what there is of it.
    #[inline]
    fn settle(&mut self, outcome: Flawed<()>) -> Flawed<()> {
        match outcome {
            Ok(()) => self.count += 1,
            Err(_) => self.columns.truncate(self.count),
        }
        outcome
    }
}

impl Table for Rows {
    fn push_block(&mut self, text: &[u8], _offset: u64, faults: &mut Faults) -> Result<()> {
        let mut cursor = Cursor::new(text, 0, self.framer.spans_lines());
        loop {
            let start = self.framer.start(text, cursor.at);
            if start == text.len() {
                return Ok(());
            }
            cursor.at = start;
            let mut outcome =
                self.read(&mut cursor).and_then(|()| self.framer.close(&mut cursor, start));
            let mut stop = cursor.at;
            if outcome.is_err() {
                cursor.at = self.framer.end(text, start, true).unwrap_or(text.len());
                // Broken syntax is the better reason: half a record says nothing against a guess.
                let mut alone = Cursor::new(&text[..cursor.at], start, self.framer.spans_lines());
                if let Err(flaw) = alone.skip(0) {
                    (outcome, stop) = (Err(flaw), alone.at);
                }
            }
            let record = start..cursor.at;
            let outcome = faults.check(&record)?.and(outcome);
            self.settle(outcome).or_else(|flaw| faults.reject(record, stop, *flaw))?;
        }
    }

    fn push_message(&mut self, text: &[u8]) -> Flawed<()> {
        let mut cursor = Cursor::new(text, 0, true);
        let outcome = self.read(&mut cursor).and_then(|()| {
            cursor.peek();
            if cursor.at == text.len() {
                Ok(())
            } else {
                Err(cursor.expected("the end of the message"))
            }
        });
        self.settle(outcome)
    }

    fn finish(self: Box<Self>) -> Result<(Vec<ArrayRef>, usize)> {
        Ok((self.columns.finish()?, self.count))
    }
}
