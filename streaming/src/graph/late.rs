//! Rows that came after their time had closed.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use datafusion::arrow::array::{ArrayRef, RecordBatch, StringArray, TimestampMicrosecondArray};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::arrow::json::WriterBuilder;
use datafusion::arrow::json::writer::LineDelimited;
use parking_lot::Mutex;
use purvey_core::{Result, schema};

use super::batch_of;

/// The late rows of one epoch.
pub(crate) struct LateRows {
    count: AtomicU64,
    /// `None` if no consumer wants them.
    reports: Option<Mutex<Vec<RecordBatch>>>,
}

impl LateRows {
    pub fn new(are_wanted: bool) -> Self {
        Self { count: AtomicU64::new(0), reports: are_wanted.then(Mutex::default) }
    }

    /// Each operator has columns of its own, so the row itself is JSON.
    pub fn schema() -> SchemaRef {
        Arc::new(Schema::new(vec![
            Field::new("operator", DataType::Utf8, false),
            Field::new("time", schema::instant(), false),
            Field::new("watermark", schema::instant(), false),
            Field::new("row", DataType::Utf8, false),
        ]))
    }

    pub fn count(&self, rows: u64) {
        self.count.fetch_add(rows, Ordering::Relaxed);
    }

    pub(super) fn add(
        &self,
        operator: &str,
        rows: &RecordBatch,
        times: ArrayRef,
        watermark: i64,
    ) -> Result<()> {
        let count = rows.num_rows();
        self.count(count as u64);
        let Some(reports) = &self.reports else { return Ok(()) };
        let json = WriterBuilder::new().with_explicit_nulls(true);
        let mut json = json.build::<_, LineDelimited>(Vec::new());
        json.write(rows)?;
        json.finish()?;
        let watermarks = TimestampMicrosecondArray::from_value(watermark, count);
        let columns: [ArrayRef; 4] = [
            Arc::new(StringArray::new_repeated(operator, count)),
            times,
            Arc::new(watermarks.with_data_type(schema::instant())),
            Arc::new(StringArray::from_iter_values(
                String::from_utf8_lossy(&json.into_inner()).lines().collect::<Vec<_>>(),
            )),
        ];
        reports.lock().push(batch_of(&Self::schema(), &columns, count)?);
        Ok(())
    }

    pub fn take(&self) -> (u64, Vec<RecordBatch>) {
        let reports = self.reports.as_ref().map(|reports| std::mem::take(&mut *reports.lock()));
        (self.count.swap(0, Ordering::Relaxed), reports.unwrap_or_default())
    }
}
