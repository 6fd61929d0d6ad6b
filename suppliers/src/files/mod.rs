//! Rows from files on a local disk or an object store.
//!
//! `get` lists the files, makes a `choice` of those that are data, and a `survey` of their columns.
//! The result is a `table` or a `stream`. DataFusion's own scan reads `parquet`; every other format
//! is cut into `blocks`, which are decoded in parallel.

mod blocks;
mod builder;
mod choice;
mod columns;
mod file;
mod inference;
mod options;
mod parquet;
mod projection;
mod rejects;
mod stream;
mod survey;
mod table;
mod tasks;
pub(crate) mod travel;

use std::fmt;
use std::marker::PhantomData;
use std::path::Path;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use purvey_core::stream::StreamTable;
use purvey_core::{Dataset, Error, Record, Result, Row, Session, Supplier, record};
use purvey_formats::Format;
use purvey_storage::{Listing, Location};

pub use options::{FileOrder, FilesOptions};
use stream::FileStream;
use table::FileTable;
pub use table::files_seen;

use crate::declared;

/// What plans call the table.
const TABLE: &str = "files";

/// The rows of a file, a folder or a glob, on a local disk or an object store.
///
/// Each `get` sees the files that are there at that moment, and reads only what it needs to learn
/// their columns. Columns bind by name, file by file. Whatever is not set here is guessed, and
/// `explain` shows the guesses.
///
/// ```no_run
/// # use purvey_suppliers::Files;
/// let orders = Files::parquet("s3://shop/orders");
/// let users = Files::csv("users/*.csv.gz").schema("id bigint not null, born date");
/// let clicks = Files::json("clicks").schema("page string, ts timestamp").stream();
/// ```
#[must_use]
pub struct Files<T = Row> {
    options: FilesOptions,
    record: PhantomData<fn() -> T>,
}

impl Files {
    /// The files at `path`, a local path or a URL, in the format that their names say.
    pub fn new(path: impl AsRef<Path>) -> Self {
        FilesOptions::new(path.as_ref().to_string_lossy()).into()
    }

    /// The Parquet files at `path`.
    pub fn parquet(path: impl AsRef<Path>) -> Self {
        Self::new(path).format(Format::Parquet)
    }

    /// The CSV files at `path`, with any delimiter.
    pub fn csv(path: impl AsRef<Path>) -> Self {
        Self::new(path).format(Format::Csv)
    }

    /// The JSON files at `path`: lines, one array, or indented objects.
    pub fn json(path: impl AsRef<Path>) -> Self {
        Self::new(path).format(Format::Json)
    }

    /// The Arrow IPC files at `path`.
    pub fn arrow(path: impl AsRef<Path>) -> Self {
        Self::new(path).format(Format::Arrow)
    }

    /// The lines of the text files at `path`, in one column, `value`.
    pub fn text(path: impl AsRef<Path>) -> Self {
        Self::new(path).format(Format::Text)
    }
}

impl<T> Files<T> {
    /// The rows as records of type `U`.
    ///
    /// The type guides reading as a declared [schema](Self::schema) does: `007` stays as it is in
    /// a `String`, and a value that does not fit is reported with its file and line.
    pub fn typed<U: Record>(self) -> Files<U> {
        Files { options: self.options, record: PhantomData }
    }
}

#[async_trait]
impl<T: Record> Supplier for Files<T> {
    type Record = T;

    async fn get(&self, session: &Session) -> Result<Dataset<T>> {
        rows(session, &self.options, record::target_of::<T>()?).await?.typed()
    }
}

async fn rows(
    session: &Session,
    options: &FilesOptions,
    record: Option<SchemaRef>,
) -> Result<Dataset> {
    options.check()?;
    let declared = declared::columns(options.schema.as_deref(), record.as_ref())?;

    refuse_pipe(session, &options.path).await?;
    let listing = Listing::of(session, &options.path).await?;
    let rejects = rejects::folder(session, options, &listing)?;
    if options.stream {
        let source = FileStream::new(session, options, declared, listing, rejects).await?;
        return StreamTable::new(source)?.dataset(session, TABLE);
    }
    let table = FileTable::new(session, options, declared, listing, rejects).await?;
    let columns = table.columns();
    Dataset::from_table(session, TABLE, Arc::new(table))?.with_schema(&columns)
}

/// A pipe has no size, and so would pass for an empty file.
async fn refuse_pipe(session: &Session, path: &str) -> Result<()> {
    let Some(on_disk) = Location::resolve(session, path)?.on_disk() else { return Ok(()) };
    match tokio::fs::metadata(on_disk).await {
        Ok(found) if !found.is_file() && !found.is_dir() => {
            let message = format!("{path} is a pipe or a device; save its data to a file first");
            Err(Error::setting("path", message))
        }
        _ => Ok(()),
    }
}

#[doc(hidden)]
impl From<FilesOptions> for Files {
    fn from(options: FilesOptions) -> Self {
        Self { options, record: PhantomData }
    }
}

impl<T> Clone for Files<T> {
    fn clone(&self) -> Self {
        Self { options: self.options.clone(), record: PhantomData }
    }
}

impl<T> fmt::Debug for Files<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Files").field(&self.options).finish()
    }
}
