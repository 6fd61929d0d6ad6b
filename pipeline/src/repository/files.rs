//! A repository's rows in files.

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use purvey_consumers::{SaveMode, WriteFiles};
use purvey_core::stream::StreamInfo;
use purvey_core::{
    BoxSupplier, Consumer, Dataset, Record, Result, Row, Session, Supplier, SupplierExt,
};
use purvey_storage::redact;
use purvey_suppliers::Files;

use super::Storage;

pub(crate) struct FileStorage {
    shown: String,
    /// Reads with no schema.
    all: Files,
    /// Reads with the schema that was given, or else with that of the record type.
    declared: BoxSupplier,
    /// An error if what would be written could not be read back with the options for reading.
    write: Result<WriteFiles>,
}

impl FileStorage {
    pub fn new<T: Record>(path: &str, files: Files, write: Result<WriteFiles>) -> Self {
        let declared = files.clone().typed::<T>().untyped();
        Self { shown: redact(path).into(), all: files, declared, write }
    }

    pub fn with_schema(self, schema: String) -> Self {
        Self { declared: self.all.clone().schema(schema).boxed(), ..self }
    }
}

#[async_trait]
impl Storage for FileStorage {
    fn describe(&self) -> String {
        self.shown.clone()
    }

    async fn read(&self, session: &Session) -> Result<Dataset> {
        self.declared.get(session).await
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
