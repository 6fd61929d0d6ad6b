//! The plan node that stages files, and the rows in which it reports them.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::{ArrayRef, AsArray, RecordBatch, StringArray, UInt64Array};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef, UInt64Type};
use datafusion::common::{DFSchema, DFSchemaRef};
use datafusion::execution::SessionState;
use datafusion::physical_plan::ExecutionPlan;
use purvey_core::plan::{Flow, Operator};
use purvey_core::{Error, Result};
use purvey_storage::write::{Stage, Staged};
use serde::{Deserialize, Serialize};

use super::exec::WriteExec;
use super::target::Target;

/// Writes its input to a stage, and gives a row for each file. It commits nothing.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Write {
    pub target: Target,
    /// `None` in a plan that is only explained.
    pub stage: Option<Stage>,
}

impl fmt::Display for Write {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Target { address, layout, .. } = &self.target;
        write!(f, "WriteFiles: {address}, format={}", layout.format)?;
        if !layout.partition_by.is_empty() {
            write!(f, ", partition_by=[{}]", layout.partition_by.join(", "))?;
        }
        Ok(())
    }
}

#[async_trait]
impl Operator for Write {
    fn name(&self) -> &'static str {
        "WriteFiles"
    }

    fn flow(&self) -> Flow {
        Flow::Opaque
    }

    fn schema(&self, _: &DFSchemaRef) -> Result<DFSchemaRef> {
        Ok(Arc::new(DFSchema::try_from(Made::schema())?))
    }

    async fn plan(
        &self,
        input: Arc<dyn ExecutionPlan>,
        _: &SessionState,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(Arc::new(WriteExec::new(input, Arc::new(self.clone()))))
    }
}

/// A file that a task has staged.
#[derive(Debug)]
pub(super) struct Made {
    pub file: Staged,
    pub rows: u64,
}

impl Made {
    pub fn schema() -> SchemaRef {
        Arc::new(Schema::new(vec![
            Field::new("name", DataType::Utf8, false),
            Field::new("partition", DataType::Utf8, false),
            Field::new("bytes", DataType::UInt64, false),
            Field::new("rows", DataType::UInt64, false),
        ]))
    }

    pub fn to_batch(all: &[Self]) -> Result<RecordBatch> {
        let columns: Vec<ArrayRef> = vec![
            Arc::new(StringArray::from_iter_values(all.iter().map(|made| &made.file.name))),
            Arc::new(StringArray::from_iter_values(all.iter().map(|made| &made.file.partition))),
            Arc::new(UInt64Array::from_iter_values(all.iter().map(|made| made.file.bytes))),
            Arc::new(UInt64Array::from_iter_values(all.iter().map(|made| made.rows))),
        ];
        Ok(RecordBatch::try_new(Self::schema(), columns)?)
    }

    pub fn from_batch(batch: &RecordBatch) -> Result<Vec<Self>> {
        if batch.schema_ref().fields() != Self::schema().fields() {
            return Err(Error::plan("a write did not report its files"));
        }
        let text = |column: usize, row| batch.column(column).as_string::<i32>().value(row).into();
        let count =
            |column: usize, row| batch.column(column).as_primitive::<UInt64Type>().value(row);
        let made = |row| Self {
            file: Staged { name: text(0, row), partition: text(1, row), bytes: count(2, row) },
            rows: count(3, row),
        };
        Ok((0..batch.num_rows()).map(made).collect())
    }
}
