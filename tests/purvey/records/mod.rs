//! Records, rows and schemas.

mod conversions;
mod round_trip;
mod rows;
mod schema_strings;
mod tracing;
mod values;

use datafusion::arrow::array::RecordBatch;
use purvey::{Record, record};

fn batch_of<T: Record>(records: &[T]) -> purvey::Result<RecordBatch> {
    record::to_batch(records, &record::schema_of::<T>()?)
}

#[track_caller]
fn assert_says(error: impl ToString, parts: &[&str]) {
    let message = error.to_string();
    for part in parts {
        assert!(message.contains(part), "no {part:?} in: {message}");
    }
}
