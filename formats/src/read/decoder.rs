//! Blocks and messages into batches.

use std::fmt;
use std::sync::Arc;

use bytes::Bytes;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::concat_batches;
use datafusion::arrow::datatypes::{Fields, SchemaRef};
use encoding_rs::UTF_8;
use itertools::Itertools;
use purvey_core::{Error, Result, batch_of};

use super::faults::{not_text, refusal};
use super::splitter::Content;
use super::table::Lines;
use super::{BadRow, Block, Faults, Guess, Layout, Splitter, Survey, Table};
use crate::binder::{picked, projected};
use crate::flaw::Flaw;
use crate::input::{encoding, lines};
use crate::value::Rules;
use crate::{BadRows, Format, ReadOptions, csv, json};

/// Turns the blocks of files, or messages, into batches. Any number of threads can share one.
#[derive(Clone)]
pub struct Decoder(Arc<Reading>);

/// The rows of one block.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Decoded {
    /// The good rows. There may be none.
    pub batch: RecordBatch,
    /// The rows that were skipped.
    pub bad_rows: Vec<BadRow>,
}

/// What is the same for every file.
pub(crate) struct Reading {
    pub(crate) options: ReadOptions,
    pub(crate) rules: Arc<Rules>,
    pub(super) guess: Guess,
    /// The positions of the columns that are decoded, in rising order.
    pub(crate) decoded: Vec<usize>,
    /// The positions of the columns that are handed out.
    pub(super) picked: Vec<usize>,
    schema: SchemaRef,
}

impl Reading {
    pub(crate) fn table(&self) -> &Fields {
        self.guess.schema.fields()
    }

    fn rows<'a>(
        &self,
        layout: &Arc<Layout>,
        header: &'a csv::Header,
        framer: json::Framer,
    ) -> Result<Box<dyn Table + 'a>> {
        Ok(match self.guess.format() {
            Format::Csv => Box::new(csv::Rows::new(self, layout, header)?),
            Format::Json => Box::new(json::Rows::new(self, layout, framer)?),
            Format::Text => Box::new(Lines::new(self, layout)?),
            other => {
                return Err(Error::setting(
                    "format",
                    format!("a message can be json, csv or text, not {other}"),
                ));
            }
        })
    }

    fn finish(&self, rows: Box<dyn Table + '_>, bad_rows: Vec<BadRow>) -> Result<Decoded> {
        let (columns, count) = rows.finish()?;
        let positions = self.picked.iter().filter_map(|at| self.decoded.binary_search(at).ok());
        let columns = positions.map(|at| Arc::clone(&columns[at])).collect();
        Ok(Decoded { batch: batch_of(&self.schema, columns, count)?, bad_rows })
    }
}

impl Decoder {
    /// Decodes the columns of `guess` that `projection` picks, or all of them.
    ///
    /// When bad rows are skipped every column is read, so that each query skips the same rows.
    pub fn new(options: &ReadOptions, guess: &Guess, projection: Option<&[usize]>) -> Result<Self> {
        options.check(guess.format())?;
        let picked = picked(&guess.schema, projection)?;
        let decoded = match options.bad_rows {
            BadRows::Fail => picked.iter().copied().sorted().dedup().collect(),
            BadRows::Skip => (0..guess.schema.fields().len()).collect(),
        };
        Ok(Self(Arc::new(Reading {
            options: options.clone(),
            rules: Arc::new(Rules::new(options, guess.is_inferred)?),
            guess: guess.clone(),
            schema: projected(&guess.schema, &picked),
            decoded,
            picked,
        })))
    }

    /// The columns of the batches.
    pub fn schema(&self) -> SchemaRef {
        Arc::clone(&self.0.schema)
    }

    /// Starts on the file called `name`. One that was not sampled is judged by its own start.
    pub fn open(&self, name: &str) -> Splitter {
        Splitter::new(Arc::clone(&self.0), name)
    }

    /// Decodes a block of a file that this decoder opened.
    pub fn decode(&self, block: Block) -> Result<Decoded> {
        let (offset, reading) = (block.offset(), &self.0);
        let block = match block.content {
            Content::Arrow(block) => {
                return Ok(Decoded { batch: block.decode()?, bad_rows: Vec::new() });
            }
            Content::Text(block) => block,
        };
        let file = &block.file;
        let mut rows = reading.rows(&file.layout, &file.header, block.framer)?;
        let mut faults =
            Faults::new(&file.name, &block.text, block.line, &file.layout, &reading.options);
        rows.push_block(&block.text, offset, &mut faults)?;
        reading.finish(rows, faults.rows)
    }

    /// Decodes one row from each message, and also gives the index of each row's message.
    ///
    /// CSV has no header here, and binds by position. `name_of` says where a bad message is.
    pub fn decode_messages(
        &self,
        messages: &[&[u8]],
        name_of: &dyn Fn(usize) -> String,
    ) -> Result<(Decoded, Vec<u32>)> {
        let (reading, options) = (&self.0, &self.0.options);
        let encoding = encoding::told(options)?.unwrap_or(UTF_8);
        let layout =
            Arc::new(Layout { encoding: Some(encoding.name().to_owned()), ..Layout::of(options) });
        let header = csv::Header::by_position(reading.table());
        let mut rows = reading.rows(&layout, &header, json::Framer::new(layout.json))?;

        let (mut good, mut bad) = (Vec::with_capacity(messages.len()), Vec::new());
        for (index, &message) in messages.iter().enumerate() {
            let text = encoding::to_utf8(message, encoding, true);
            let text = text.strip_prefix(lines::BYTE_ORDER_MARK).unwrap_or(&text);
            let pushed = if text.len() > options.record_limit() {
                Err(Flaw::new("is longer than `max_record_bytes`"))
            } else if simdutf8::basic::from_utf8(text).is_err() {
                Err(not_text(&layout))
            } else {
                rows.push_message(text)
            };
            match (pushed, options.bad_rows) {
                (Ok(()), _) => good.push(index as u32),
                (Err(mut flaw), BadRows::Fail) => {
                    // Nothing is guessed of a message, so any flaw is its own and can be skipped.
                    flaw.is_unforeseen = false;
                    return Err(refusal(*flaw, &name_of(index), None));
                }
                (Err(flaw), BadRows::Skip) => {
                    bad.push(BadRow::new(name_of(index), None, text, *flaw))
                }
            }
        }
        Ok((reading.finish(rows, bad)?, good))
    }
}

impl fmt::Debug for Decoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Decoder({})", self.0.guess)
    }
}

/// Decodes all of `bytes`, which errors call `name`. Without a `declared` schema, one is inferred.
pub fn decode_all(
    format: Format,
    name: &str,
    bytes: Bytes,
    declared: Option<SchemaRef>,
    options: &ReadOptions,
) -> Result<Decoded> {
    let survey = Survey::new(format, options, declared)?;
    let guess = survey.settle(survey.sample(name, bytes.clone(), true)?.into_iter().collect())?;
    let decoder = Decoder::new(options, &guess, None)?;
    let mut splitter = decoder.open(name);
    splitter.push(bytes);
    splitter.end();
    let (mut batches, mut bad_rows) = (Vec::new(), Vec::new());
    while let Some(block) = splitter.next_block()? {
        let decoded = decoder.decode(block)?;
        batches.push(decoded.batch);
        bad_rows.extend(decoded.bad_rows);
    }
    Ok(Decoded { batch: concat_batches(&decoder.schema(), &batches)?, bad_rows })
}
