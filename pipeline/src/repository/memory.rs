//! A repository's rows in memory.

use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use futures::TryStreamExt;
use parking_lot::Mutex;
use purvey_consumers::{PullDataset, SaveMode};
use purvey_core::stream::OutputMode;
use purvey_core::{Dataset, Error, Result, Session};

use super::{Storage, columns};

const PLACE: &str = "memory";

pub(super) struct MemoryStorage {
    /// The columns of the record type, which there are before anything is saved.
    columns: Option<SchemaRef>,
    mode: SaveMode,
    saved: Mutex<Option<(SchemaRef, Vec<RecordBatch>)>>,
}

impl MemoryStorage {
    pub fn new(columns: Option<SchemaRef>, mode: SaveMode) -> Self {
        Self { columns, mode, saved: Mutex::new(None) }
    }
}

#[async_trait]
impl Storage for MemoryStorage {
    fn describe(&self) -> String {
        PLACE.into()
    }

    async fn read(&self, session: &Session) -> Result<Dataset> {
        match self.saved.lock().clone().or_else(|| Some((self.columns.clone()?, Vec::new()))) {
            Some((schema, batches)) => Dataset::from_batches(session, schema, batches),
            None => Err(Error::not_found(PLACE, "nothing is saved")),
        }
    }

    async fn write(&self, mut rows: Dataset, mode: Option<SaveMode>) -> Result<()> {
        let mode = mode.unwrap_or(match rows.epoch().map(|epoch| epoch.output_mode) {
            Some(OutputMode::Complete) => SaveMode::Overwrite,
            Some(_) => SaveMode::Append,
            None => self.mode,
        });
        let old = self.saved.lock().clone();
        let mut all = Vec::new();
        match (old, mode) {
            (None, _) | (_, SaveMode::Overwrite) => {}
            (Some(_), SaveMode::Ignore) => return Ok(()),
            (Some((schema, batches)), SaveMode::Append) => {
                let none = Dataset::from_batches(rows.get_session(), schema.clone(), vec![])?;
                columns::refuse_others(&schema, &rows.schema())?;
                (rows, all) = (none.union(rows)?.with_schema(&schema)?, batches);
            }
            (Some(_), _) => {
                let message = "there are records already; save with `append` or `overwrite`";
                return Err(Error::already_exists(PLACE, message));
            }
        }
        let schema = all.first().map_or(rows.schema(), RecordBatch::schema);
        let mut batches = rows.batches();
        while let Some(batch) = batches.try_next().await? {
            all.push(RecordBatch::try_new(schema.clone(), batch.columns().to_vec())?);
        }
        *self.saved.lock() = Some((schema, all));
        Ok(())
    }
}
