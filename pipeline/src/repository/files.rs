//! A repository's rows in files.

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use purvey_consumers::{SaveMode, WriteFiles};
use purvey_core::stream::StreamInfo;
use purvey_core::{Consumer, Dataset, Record, Result, Row, Session, Supplier};
use purvey_storage::redact;
use purvey_suppliers::Files;

use super::Storage;

pub(crate) struct FileStorage<T> {
    shown: String,
    /// Reads with no schema.
    all: Files,
    typed: Files<T>,
    /// An error if what would be written could not be read back with the options for reading.
    write: Result<WriteFiles>,
}

impl<T: Record> FileStorage<T> {
    pub fn new(path: &str, files: Files, write: Result<WriteFiles>) -> Self {
        Self { shown: redact(path).into(), typed: files.clone().typed(), all: files, write }
    }

    pub fn with_schema(self, schema: String) -> Self {
        Self { typed: self.all.clone().schema(schema).typed(), ..self }
    }
}

#[async_trait]
impl<T: Record> Storage for FileStorage<T> {
    fn describe(&self) -> String {
        self.shown.clone()
    }

    async fn read(&self, session: &Session) -> Result<Dataset> {
        self.typed.get(session).await.map(Dataset::untyped)
    }

    async fn columns(&self, session: &Session) -> Result<SchemaRef> {
        Ok(self.all.get(session).await?.schema())
    }

    async fn write(&self, rows: Dataset, mode: Option<SaveMode>) -> Result<()> {
        let write = mode.into_iter().fold(self.write.clone()?, WriteFiles::save_mode);
        write.accept(rows).await.map(drop)
    }

    async fn prepare(&self, stream: &StreamInfo) -> Result<()> {
        Consumer::<Row>::prepare(&self.write.clone()?, stream).await
    }
}
