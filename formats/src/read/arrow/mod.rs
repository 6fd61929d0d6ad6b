//! Arrow IPC, message by message. A file is a stream between a magic word and a footer.

mod check;

use std::collections::HashMap;
use std::fmt::Display;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch};
use datafusion::arrow::buffer::Buffer;
use datafusion::arrow::datatypes::{DataType, Schema, SchemaRef};
use datafusion::arrow::error::ArrowError;
use datafusion::arrow::ipc::convert::fb_to_schema;
use datafusion::arrow::ipc::reader::{read_dictionary, read_record_batch};
use datafusion::arrow::ipc::{self, MessageHeader, root_as_message};
use purvey_core::{Error, Place, Result};

use super::splitter::{Content, Next};
use super::{Block, Reading};
use crate::flaw::Flaw;
use crate::input::Inflater;
use crate::{Binder, first_new_field};

const MAGIC: &[u8] = b"ARROW1";
const CONTINUATION: &[u8] = &[0xff; 4];

pub(super) struct ArrowBlock {
    file: Arc<ArrowFile>,
    message: Message,
    dictionaries: HashMap<i64, ArrayRef>,
}

struct ArrowFile {
    name: String,
    schema: SchemaRef,
    binder: Binder,
}

struct Message {
    offset: u64,
    metadata: Vec<u8>,
    body: Buffer,
}

impl ArrowBlock {
    pub(super) fn len(&self) -> usize {
        self.message.metadata.len() + self.message.body.len()
    }

    pub(super) fn decode(&self) -> Result<RecordBatch> {
        let (file, body) = (&self.file, &self.message.body);
        let batch = self.message.read(&file.name, |message| {
            let types = file.schema.fields().iter().map(|field| field.data_type());
            let batch = checked(message.header_as_record_batch(), body, types)?;
            let (schema, columns) = (Arc::clone(&file.schema), Some(file.binder.columns()));
            read_record_batch(body, batch, schema, &self.dictionaries, columns, &message.version())
        })?;
        file.binder.bind(&batch)
    }
}

impl Message {
    /// Damage that the checks miss may still trip an assertion in Arrow's reader.
    fn read<T>(
        &self,
        file: &str,
        read: impl FnOnce(ipc::Message) -> Result<T, ArrowError>,
    ) -> Result<T> {
        let message = root_as_message(&self.metadata).map_err(|error| damaged(file, error))?;
        match catch_unwind(AssertUnwindSafe(|| read(message))) {
            Ok(read) => read.map_err(|error| damaged(file, error)),
            Err(_) => Err(damaged(file, "a message contradicts itself")),
        }
    }
}

pub(super) struct ArrowSplitter {
    name: String,
    buffer: Vec<u8>,
    /// Where `buffer` starts.
    offset: u64,
    has_footer: bool,
    /// Messages start with a marker, as they have since Arrow 0.15.
    has_markers: bool,
    file: Option<Arc<ArrowFile>>,
    dictionaries: HashMap<i64, ArrayRef>,
}

impl ArrowSplitter {
    pub(super) fn new(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            buffer: Vec::new(),
            offset: 0,
            has_footer: false,
            has_markers: false,
            file: None,
            dictionaries: HashMap::new(),
        }
    }

    /// Reads the first message. `None` if it is not all there, or the file is empty.
    pub(super) fn schema(&mut self, input: &mut Inflater) -> Result<Option<SchemaRef>> {
        match self.message(input)? {
            Next::Ready(message) => self.schema_in(&message).map(Some),
            Next::NeedsInput | Next::Done => Ok(None),
        }
    }

    pub(super) fn next(
        &mut self,
        reading: &Reading,
        input: &mut Inflater,
        range: &Range<u64>,
    ) -> Result<Next<Block>> {
        loop {
            let message = match self.message(input)? {
                Next::Ready(message) if message.offset < range.end => message,
                Next::NeedsInput => return Ok(Next::NeedsInput),
                _ => return Ok(Next::Done),
            };
            let Some(file) = self.file.clone() else {
                let schema = self.schema_in(&message)?;
                if reading.guess.is_inferred
                    && let Some(new) = first_new_field(reading.table(), schema.fields())?
                {
                    return Err(Flaw::new_column(&new).into_error(&self.name, None));
                }
                let binder =
                    Binder::new(&self.name, &schema, &reading.guess.schema, Some(&reading.picked))?;
                self.file = Some(Arc::new(ArrowFile { name: self.name.clone(), schema, binder }));
                continue;
            };
            let is_batch = message.read(&self.name, |metadata| {
                if let Some(dictionary) = metadata.header_as_dictionary_batch() {
                    let values = values_of(&file.schema, dictionary.id());
                    checked(dictionary.data(), &message.body, values.into_iter())?;
                    let known = &mut self.dictionaries;
                    read_dictionary(
                        &message.body,
                        dictionary,
                        &file.schema,
                        known,
                        &metadata.version(),
                    )?;
                }
                Ok(metadata.header_type() != MessageHeader::DictionaryBatch)
            })?;
            if is_batch && message.offset >= range.start {
                let (offset, dictionaries) = (message.offset, self.dictionaries.clone());
                let content = Content::Arrow(ArrowBlock { file, message, dictionaries });
                return Ok(Next::Ready(Block { offset, content }));
            }
        }
    }

    fn schema_in(&self, message: &Message) -> Result<SchemaRef> {
        message.read(&self.name, |message| {
            let schema = message.header_as_schema().filter(check::is_sound_schema);
            Ok(Arc::new(fb_to_schema(schema.ok_or_else(|| invalid("it has no usable schema"))?)))
        })
    }

    fn message(&mut self, input: &mut Inflater) -> Result<Next<Message>> {
        let mut size = 8;
        loop {
            let has_ended = input.fill(&mut self.buffer, size)?;
            if self.buffer.len() < size {
                return match has_ended {
                    false => Ok(Next::NeedsInput),
                    true if !self.has_footer && matches!(self.buffer[..], [] | [0, 0, 0, 0]) => {
                        Ok(Next::Done)
                    }
                    true => Err(damaged(&self.name, "it is cut short")),
                };
            }
            self.has_footer |= self.offset == 0 && self.buffer.starts_with(MAGIC);
            let is_padding = !self.has_markers && self.file.is_none() && self.buffer[..8] == [0; 8];
            if self.has_footer && (self.offset == 0 || is_padding) {
                self.offset += self.buffer.drain(..8).len() as u64;
                continue;
            }
            let is_marked = self.buffer.starts_with(CONTINUATION);
            self.has_markers |= is_marked;
            let start = if is_marked { 8 } else { 4 };
            let stated =
                self.buffer[start - 4..].first_chunk().map_or(0, |it| u32::from_le_bytes(*it));
            if stated == 0 || is_marked != self.has_markers {
                return self.end(input, if stated == 0 { start } else { 0 });
            }
            let body_start = start + stated as usize;
            size = body_start;
            if let Some(metadata) = self.buffer.get(start..body_start) {
                let message =
                    root_as_message(metadata).map_err(|error| damaged(&self.name, error))?;
                size = size
                    .saturating_add(usize::try_from(message.bodyLength()).unwrap_or(usize::MAX));
            }
            if let Some(body) = self.buffer.get(body_start..size) {
                let metadata = self.buffer[start..body_start].to_vec();
                let message = Message { offset: self.offset, metadata, body: body.into() };
                self.offset += self.buffer.drain(..size).len() as u64;
                return Ok(Next::Ready(message));
            }
        }
    }

    /// Checks what follows the last message and a mark of `passed` bytes: a footer, or nothing.
    fn end(&mut self, input: &mut Inflater, passed: usize) -> Result<Next<Message>> {
        const LARGEST_FOOTER_BYTES: usize = 256 << 20;
        if !input.fill(&mut self.buffer, LARGEST_FOOTER_BYTES)?
            && self.buffer.len() < LARGEST_FOOTER_BYTES
        {
            return Ok(Next::NeedsInput);
        }
        let rest = &self.buffer[passed..];
        let footer = rest.strip_suffix(MAGIC).and_then(<[u8]>::split_last_chunk);
        let is_footer = footer.is_some_and(|(footer, size)| {
            footer.len().abs_diff(u32::from_le_bytes(*size) as usize) < 64
        });
        match if self.has_footer { is_footer } else { rest.is_empty() } {
            true => Ok(Next::Done),
            false => Err(damaged(&self.name, "it is cut short, or goes on after its end")),
        }
    }
}

fn checked<'a, 'b>(
    batch: Option<ipc::RecordBatch<'a>>,
    body: &[u8],
    columns: impl Iterator<Item = &'b DataType>,
) -> Result<ipc::RecordBatch<'a>, ArrowError> {
    let batch = batch.filter(|batch| check::is_sound_batch(batch, body, columns));
    batch.ok_or_else(|| invalid("a batch does not fit its buffers"))
}

/// The type of the values in the dictionary `id`.
fn values_of(schema: &Schema, id: i64) -> Option<&DataType> {
    #[expect(deprecated, reason = "Arrow's own reader finds a dictionary's column in this way")]
    let field = *schema.fields_with_dict_id(id).first()?;
    if let DataType::Dictionary(_, values) = field.data_type() { Some(values) } else { None }
}

fn invalid(reason: &str) -> ArrowError {
    ArrowError::IpcError(reason.to_owned())
}

fn damaged(file: &str, reason: impl Display) -> Error {
    Error::data(Place::source(file), format!("is not Arrow IPC, or is damaged: {reason}"))
}
