//! A temporary folder, and the bytes of files to put into it.

use std::fs::{self, File};
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::concat_batches;
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::file::properties::WriterProperties;
use futures::TryStreamExt;
use purvey::Format;
use purvey::internal::formats::{Encoder, WriteOptions};
use purvey::prelude::*;
use tempfile::TempDir;

pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::with_prefix("files").unwrap())
    }

    pub fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self::new();
        files.iter().for_each(|(name, text)| _ = folder.put(name, text));
        folder
    }

    pub fn path(&self) -> PathBuf {
        self.0.path().to_owned()
    }

    pub fn join(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn put(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        let path = self.join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, bytes).unwrap();
        path
    }

    /// Puts a file that was modified so many seconds after 1970.
    pub fn put_at(&self, name: &str, bytes: impl AsRef<[u8]>, seconds: u64) {
        let file = File::options().write(true).open(self.put(name, bytes)).unwrap();
        file.set_modified(SystemTime::UNIX_EPOCH + Duration::from_secs(seconds)).unwrap();
    }

    /// Puts the result of a query, in the format and compression that `name` says.
    pub async fn save(&self, name: &str, sql: &str) -> PathBuf {
        self.put(name, encoded(name, &batch(sql).await))
    }

    pub fn remove(&self, name: &str) {
        fs::remove_file(self.join(name)).unwrap();
    }
}

pub async fn batch(sql: &str) -> RecordBatch {
    let session = Session::builder().threads(1).build().unwrap();
    let dataset = Sql::query(sql).get(&session).await.unwrap();
    let schema = dataset.schema();
    let batches: Vec<_> = dataset.batches().try_collect().await.unwrap();
    concat_batches(&batches.first().map_or(schema, RecordBatch::schema), &batches).unwrap()
}

pub fn encoded(name: &str, batch: &RecordBatch) -> Vec<u8> {
    let (format, options) =
        (Format::of_path(name).unwrap(), WriteOptions::default().for_path(name));
    let mut encoder = Encoder::new(format, batch.schema(), &options).unwrap();
    [encoder.write(batch).unwrap(), encoder.finish().unwrap()].concat()
}

/// Uncompressed Parquet with so many rows in each row group.
pub fn parquet_in_groups(batch: &RecordBatch, rows: usize) -> Vec<u8> {
    let properties = WriterProperties::builder()
        .set_max_row_group_row_count(Some(rows))
        .set_dictionary_enabled(false);
    let mut writer =
        ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties.build())).unwrap();
    writer.write(batch).unwrap();
    writer.into_inner().unwrap()
}

/// CSV of about a kilobyte a row, with `id` from 0 and a quoted line break in each `note`.
pub fn wide_csv(rows: usize) -> String {
    let note = format!("\"{0}\n1,{0}\"", "x".repeat(500));
    (0..rows).fold("id,note\n".to_owned(), |text, id| text + &format!("{id},{note}\n"))
}
