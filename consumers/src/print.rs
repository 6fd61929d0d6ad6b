//! Every row, as text on standard output.

use std::fmt;
use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use async_trait::async_trait;
use bytes::Bytes;
use datafusion::arrow::datatypes::SchemaRef;
use futures::TryStreamExt;
use parking_lot::Mutex;
use purvey_core::stream::StreamInfo;
use purvey_core::{Consumer, Dataset, Error, Result};
use purvey_formats::{Encoder, Format, WriteOptions};

use crate::PullDataset;
use crate::table::Table;

/// A table must be held whole to learn its widths, so a long result is drawn as several.
const ROWS_PER_TABLE: usize = 1_000;

/// Prints every row on standard output, as the rows come. Its memory does not grow with them.
///
/// An epoch with no rows prints nothing, and a stream's CSV has one header.
#[derive(Clone, Debug)]
#[must_use]
pub struct Print {
    /// `None` for tables.
    format: Option<Format>,
    printer: Printer,
    stream_has_header: Arc<AtomicBool>,
}

impl Print {
    /// Tables for people, of up to 1,000 rows each. No cell is cut, and control characters are
    /// written as escapes.
    pub fn table() -> Self {
        Self { format: None, printer: Printer::default(), stream_has_header: Arc::default() }
    }

    /// One JSON object a line, with instants in RFC 3339.
    pub fn json() -> Self {
        Self { format: Some(Format::Json), ..Self::table() }
    }

    /// CSV with a header. Nested columns are refused.
    pub fn csv() -> Self {
        Self { format: Some(Format::Csv), ..Self::table() }
    }

    /// Prints to `writer` in place of standard output.
    pub fn output(self, writer: impl Write + Send + 'static) -> Self {
        self.with_printer(Printer::new(writer))
    }

    /// Whether `error` says that whatever read the output has closed it, as `head` does.
    #[doc(hidden)]
    pub fn is_closed_pipe(error: &Error) -> bool {
        let Error::Io { cause, .. } = error.root() else { return false };
        cause.downcast_ref::<io::Error>().is_some_and(|why| why.kind() == io::ErrorKind::BrokenPipe)
    }

    #[doc(hidden)]
    pub fn with_printer(self, printer: Printer) -> Self {
        Self { printer, ..self }
    }

    /// Refuses columns that the format cannot hold.
    #[doc(hidden)]
    pub fn check(&self, schema: &SchemaRef) -> Result<()> {
        let encoder = |format| Encoder::new(format, Arc::clone(schema), &WriteOptions::default());
        self.format.map(encoder).transpose().map(drop)
    }

    async fn print_tables(&self, dataset: Dataset) -> Result<()> {
        let (schema, is_stream) = (dataset.schema(), dataset.is_streaming());
        let mut needs_header = !is_stream && dataset.epoch().is_none();
        let (mut batches, mut table) = (dataset.batches(), Table::new(&schema, None));
        while let Some(mut batch) = batches.try_next().await? {
            while batch.num_rows() > 0 {
                let taken = batch.num_rows().min(ROWS_PER_TABLE - table.rows());
                table.push(&batch.slice(0, taken))?;
                batch = batch.slice(taken, batch.num_rows() - taken);
                // A stream's next rows may be long in coming.
                if table.rows() == ROWS_PER_TABLE || (is_stream && batch.num_rows() == 0) {
                    self.printer.write(table.to_string().into()).await?;
                    (table, needs_header) = (Table::new(&schema, None), false);
                }
            }
        }
        if table.rows() > 0 || needs_header {
            self.printer.write(table.to_string().into()).await?;
        }
        Ok(())
    }

    async fn print_encoded(&self, format: Format, dataset: Dataset) -> Result<()> {
        let is_epoch = dataset.epoch().is_some();
        let mut options = WriteOptions::default();
        if format == Format::Csv && is_epoch {
            options.header = Some(!self.stream_has_header.load(Ordering::Relaxed));
        }
        let mut encoder = Encoder::new(format, dataset.schema(), &options)?;
        let (mut batches, mut has_rows) = (dataset.batches(), false);
        while let Some(batch) = batches.try_next().await? {
            if batch.num_rows() > 0 {
                self.printer.write(encoder.write(&batch)?).await?;
                self.stream_has_header.store(true, Ordering::Relaxed);
                has_rows = true;
            }
        }
        if has_rows || !is_epoch {
            self.printer.write(encoder.finish()?).await?;
        }
        Ok(())
    }
}

#[async_trait]
impl<T: 'static> Consumer<T> for Print {
    type Output = ();

    async fn accept(&self, dataset: Dataset<T>) -> Result<()> {
        match self.format {
            Some(format) => self.print_encoded(format, dataset.untyped()).await,
            None => self.print_tables(dataset.untyped()).await,
        }
    }

    async fn prepare(&self, stream: &StreamInfo) -> Result<()> {
        self.stream_has_header.store(false, Ordering::Relaxed);
        self.check(&stream.schema)
    }
}

/// Where printed text goes: standard output by default. Clones share it.
#[doc(hidden)]
#[derive(Clone)]
pub struct Printer(Arc<Mutex<dyn Write + Send>>);

impl Printer {
    pub fn new(writer: impl Write + Send + 'static) -> Self {
        Self(Arc::new(Mutex::new(writer)))
    }

    /// Writes and flushes `text` in one piece, on a thread that a slow reader may block.
    pub async fn write(&self, text: Bytes) -> Result<()> {
        if text.is_empty() {
            return Ok(());
        }
        let writer = Arc::clone(&self.0);
        let written = tokio::task::spawn_blocking(move || {
            let mut writer = writer.lock();
            writer.write_all(&text).and_then(|()| writer.flush())
        });
        written.await.map_err(Error::external)?.map_err(|why| Error::io("cannot print", why))
    }
}

impl Default for Printer {
    fn default() -> Self {
        Self::new(io::stdout())
    }
}

impl fmt::Debug for Printer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Printer")
    }
}
