//! Writing rows to files.

mod exec;
mod node;
mod open;
mod partitions;
mod run;
mod target;

use std::fmt;
use std::path::{Path, PathBuf};

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use purvey_core::stream::{OutputMode, StreamInfo};
use purvey_core::{Consumer, Dataset, Result};
use purvey_formats::{Compression, Format, WriteOptions};
use purvey_storage::redact;
use purvey_storage::write::SaveMode;

pub use exec::PackedWrite;

/// Writes the rows as Parquet, CSV, JSON lines or Arrow IPC, to a local path or an object store.
///
/// A path with an extension is one file, and any other is a folder. The write takes effect at one
/// point: if it fails or is killed, the old data stays whole. It may overwrite its own input.
///
/// Under `Streaming` each epoch is written exactly once. It adds files in the output mode `append`,
/// and replaces the stream's files in `complete`.
#[derive(Clone)]
#[must_use]
pub struct WriteFiles {
    path: PathBuf,
    format: Option<Format>,
    save_mode: Option<SaveMode>,
    partition_by: Vec<String>,
    target_file_size: Option<u64>,
    options: WriteOptions,
}

/// What a [`WriteFiles`] did.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Written {
    /// The rows that it wrote.
    pub rows: u64,
    /// The size of the new files together.
    pub bytes: u64,
    /// The paths of the new files.
    pub files: Vec<String>,
    /// How many data files it replaced.
    pub removed: usize,
    /// Whether it left the target alone, because of [`SaveMode::Ignore`] or because the epoch was
    /// written before.
    pub skipped: bool,
}

impl WriteFiles {
    /// Writes in the format that the path's extension names. A folder keeps the format that it has,
    /// and a new one gets Parquet.
    pub fn new(path: impl AsRef<Path>) -> Self {
        Self {
            path: path.as_ref().to_owned(),
            format: None,
            save_mode: None,
            partition_by: Vec::new(),
            target_file_size: None,
            options: WriteOptions::default(),
        }
    }

    /// Writes Parquet, compressed with zstd unless told otherwise.
    pub fn parquet(path: impl AsRef<Path>) -> Self {
        Self::new(path).format(Format::Parquet)
    }

    /// Writes CSV in UTF-8, with a header.
    pub fn csv(path: impl AsRef<Path>) -> Self {
        Self::new(path).format(Format::Csv)
    }

    /// Writes one JSON object a line.
    pub fn json(path: impl AsRef<Path>) -> Self {
        Self::new(path).format(Format::Json)
    }

    /// Writes Arrow IPC files.
    pub fn arrow(path: impl AsRef<Path>) -> Self {
        Self::new(path).format(Format::Arrow)
    }

    /// Writes the one column as lines of text.
    pub fn text(path: impl AsRef<Path>) -> Self {
        Self::new(path).format(Format::Text)
    }

    /// Sets the format.
    pub fn format(self, format: Format) -> Self {
        Self { format: Some(format), ..self }
    }

    /// Says what to do if the target holds data. The default is to fail. A stream takes none.
    pub fn save_mode(self, save_mode: SaveMode) -> Self {
        Self { save_mode: Some(save_mode), ..self }
    }

    /// Puts the rows into Hive folders, `column=value`, by these columns, outermost first.
    pub fn partition_by(self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { partition_by: columns.into_iter().map(Into::into).collect(), ..self }
    }

    /// Starts another file in a folder when one has about this many bytes. The default is 256 MiB,
    /// and the most is 4 GiB.
    pub fn target_file_size(self, bytes: u64) -> Self {
        Self { target_file_size: Some(bytes), ..self }
    }

    /// Sets the compression. One file of text gets it from its name, such as `orders.csv.gz`.
    pub fn compression(mut self, compression: Compression) -> Self {
        self.options.compression = Some(compression);
        self
    }

    /// Sets what stands between the fields of CSV.
    pub fn delimiter(mut self, delimiter: char) -> Self {
        self.options.delimiter = Some(delimiter);
        self
    }

    /// Says whether CSV starts with the columns' names.
    pub fn header(mut self, header: bool) -> Self {
        self.options.header = Some(header);
        self
    }

    /// Makes CSV fit to open in a spreadsheet: it gets a byte-order mark, and text that starts like
    /// a formula is not run as one.
    pub fn spreadsheet(mut self, spreadsheet: bool) -> Self {
        self.options.spreadsheet = spreadsheet;
        self
    }

    /// Sets all of the format's options at once.
    #[doc(hidden)]
    pub fn options(self, options: WriteOptions) -> Self {
        Self { options, ..self }
    }

    /// Refuses what the settings and these columns would make the write refuse, with no I/O.
    ///
    /// It gives the columns that a reader will see. Of one CSV or JSON file, a reader that is given
    /// no schema guesses the types, and may guess others.
    #[doc(hidden)]
    pub fn check(&self, schema: &SchemaRef) -> Result<SchemaRef> {
        Ok(self.assumed_target(schema)?.layout.schema.clone())
    }

    /// Refuses what the settings would make a stream refuse, with no I/O.
    #[doc(hidden)]
    pub fn check_stream(&self, output_mode: OutputMode) -> Result<()> {
        self.refuse_for_stream(output_mode, self.looks_like_a_file()?)
    }

    /// The dataset with the write on top, for `explain`. It cannot be pulled.
    #[doc(hidden)]
    pub fn plan(&self, dataset: Dataset) -> Result<Dataset> {
        let target = self.assumed_target(&dataset.schema())?;
        dataset.then(node::Write { target, stage: None })
    }
}

#[async_trait]
impl<T: 'static> Consumer<T> for WriteFiles {
    type Output = Written;

    async fn accept(&self, dataset: Dataset<T>) -> Result<Written> {
        self.write(dataset.untyped()).await
    }

    async fn prepare(&self, stream: &StreamInfo) -> Result<()> {
        self.prepare_folder(stream).await
    }
}

impl fmt::Debug for WriteFiles {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WriteFiles")
            .field("path", &redact(&self.path.to_string_lossy()))
            .field("format", &self.format)
            .field("save_mode", &self.save_mode)
            .field("partition_by", &self.partition_by)
            .finish_non_exhaustive()
    }
}
