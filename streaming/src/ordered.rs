//! An epoch's rows as a dataset that keeps their order.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::streaming::StreamingTable;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::PartitionStream;
use purvey_core::{Dataset, Result, Session};

#[derive(Debug)]
struct Rows(SchemaRef, Vec<RecordBatch>);

/// A `MemTable` of more than a batch would be dealt out to threads, and come back in any order.
pub(crate) fn dataset(
    session: &Session,
    schema: &SchemaRef,
    rows: &[RecordBatch],
) -> Result<Dataset> {
    let rows = Arc::new(Rows(Arc::clone(schema), rows.to_vec()));
    let table = StreamingTable::try_new(Arc::clone(schema), vec![rows])?;
    Dataset::from_table(session, "epoch", Arc::new(table))
}

impl PartitionStream for Rows {
    fn schema(&self) -> &SchemaRef {
        &self.0
    }

    fn execute(&self, _: Arc<TaskContext>) -> SendableRecordBatchStream {
        let batches = futures::stream::iter(self.1.clone().into_iter().map(Ok));
        Box::pin(RecordBatchStreamAdapter::new(Arc::clone(&self.0), batches))
    }
}
