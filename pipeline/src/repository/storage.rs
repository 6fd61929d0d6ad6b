//! Where a repository keeps its rows.

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use purvey_consumers::SaveMode;
use purvey_core::stream::StreamInfo;
use purvey_core::{Dataset, Result, Session};

/// Where a [`Repository`](super::Repository) keeps its rows.
#[async_trait]
pub trait Storage: Send + Sync {
    /// Says which place this is, without secrets, for diagrams and messages.
    fn describe(&self) -> String;

    /// The rows that are there now, or [`Error::not_found`](purvey_core::Error::not_found) if none
    /// were ever saved.
    async fn read(&self, session: &Session) -> Result<Dataset>;

    /// Every column that is stored, if [`read`](Self::read) leaves some out.
    async fn columns(&self, session: &Session) -> Result<SchemaRef> {
        Ok(self.read(session).await?.schema())
    }

    /// Saves `rows`: all of them, or none. They may be computed from what [`read`](Self::read)
    /// gave, so the old rows must stay readable until the new ones are all there. With no `mode`,
    /// the storage's own applies.
    async fn write(&self, rows: Dataset, mode: Option<SaveMode>) -> Result<()>;

    /// See [`Consumer::prepare`](purvey_core::Consumer::prepare).
    async fn prepare(&self, _stream: &StreamInfo) -> Result<()> {
        Ok(())
    }
}
