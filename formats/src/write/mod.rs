//! Batches to bytes.

mod columnar;
mod compress;
mod csv;
mod json;
mod lines;
mod scalar;

use std::fmt;

use bytes::Bytes;
use datafusion::arrow::array::{BinaryArray, BinaryBuilder, RecordBatch};
use datafusion::arrow::datatypes::SchemaRef;
use purvey_core::{Error, Result};

use self::columnar::{ArrowFile, ParquetFile};
use self::lines::{Lines, TextFile};
use crate::{Compression, Format, WriteOptions};

/// Turns batches into the bytes of one file.
pub struct Encoder {
    file: Box<dyn File>,
    handed_out: u64,
}

/// A file of one format, as it grows in memory.
trait File: Send {
    fn write(&mut self, batch: &RecordBatch) -> Result<()>;

    /// The bytes that will not change any more.
    fn take(&mut self) -> Vec<u8>;

    /// About how many bytes of the file the rows that are held back will make.
    fn pending(&self) -> usize {
        0
    }

    fn memory(&self) -> usize {
        0
    }

    fn finish(self: Box<Self>) -> Result<Vec<u8>>;
}

impl Encoder {
    /// Starts a file. It refuses columns and options that `format` cannot take.
    pub fn new(format: Format, schema: SchemaRef, options: &WriteOptions) -> Result<Self> {
        options.check(format)?;
        let file: Box<dyn File> = match format {
            Format::Parquet => Box::new(ParquetFile::new(schema, options.compression)?),
            Format::Arrow => Box::new(ArrowFile::new(&schema, options.compression)?),
            _ => Box::new(TextFile::new(format, &schema, options)?),
        };
        Ok(Self { file, handed_out: 0 })
    }

    /// Adds rows, and gives the next bytes of the file, if any are ready.
    pub fn write(&mut self, batch: &RecordBatch) -> Result<Bytes> {
        self.file.write(batch)?;
        let ready = self.file.take();
        self.handed_out += ready.len() as u64;
        Ok(ready.into())
    }

    /// The size of the file so far, with an estimate for the rows that are held back.
    pub fn size(&self) -> u64 {
        self.handed_out + self.file.pending() as u64
    }

    /// The bytes of memory that the rows which are held back take.
    pub fn memory(&self) -> usize {
        self.file.memory()
    }

    /// The last bytes of the file.
    pub fn finish(self) -> Result<Bytes> {
        Ok(self.file.finish()?.into())
    }
}

impl fmt::Debug for Encoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Encoder").field("size", &self.size()).finish_non_exhaustive()
    }
}

/// One message of JSON, CSV or text for each row, with no line end.
pub fn encode_messages(format: Format, batch: &RecordBatch) -> Result<BinaryArray> {
    let lines = Lines::new(format, batch.schema_ref(), &WriteOptions::default())?;
    let write_row = lines.rows_of(batch)?;
    let mut messages = BinaryBuilder::new();
    let mut message = String::new();
    for row in 0..batch.num_rows() {
        message.clear();
        write_row(row, &mut message);
        if i32::try_from(messages.values_slice().len() + message.len()).is_err() {
            let message = "one batch makes over 2 GiB of messages; lower `batch_size`";
            return Err(Error::too_large(message));
        }
        messages.append_value(&message);
    }
    Ok(messages.finish())
}

fn unsupported(compression: Compression, format: Format, allowed: &str) -> Error {
    Error::setting("compression", format!("{format} takes {allowed} or none, not {compression}"))
}
