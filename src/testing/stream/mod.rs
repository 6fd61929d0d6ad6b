//! Testing streams with no clock and no sleep.

mod folder;
mod law;
mod source_checks;
mod stepper;
mod test_stream;

pub use law::Law;
pub use source_checks::check_source;
pub use stepper::Stepper;
pub use test_stream::TestStream;

use datafusion::arrow::array::RecordBatch;

use crate::{Record, Result, record};

fn records<T: Record>(batches: &[RecordBatch]) -> Result<Vec<T>> {
    let mut records = Vec::new();
    for batch in batches {
        records.append(&mut record::from_batch(batch)?);
    }
    Ok(records)
}
