//! All records in a `Vec`.

use async_trait::async_trait;
use futures::TryStreamExt;
use purvey_core::{Consumer, Dataset, Record, Result, record};

use crate::PullDataset;
use crate::pull::refuse_endless;

/// Gathers every record in memory, however many there are. An endless stream is refused.
#[derive(Clone, Copy, Debug, Default)]
pub struct Collect;

#[async_trait]
impl<T: Record> Consumer<T> for Collect {
    type Output = Vec<T>;

    async fn accept(&self, dataset: Dataset<T>) -> Result<Vec<T>> {
        let dataset = dataset.untyped();
        refuse_endless(&dataset, "collect")?;
        let (mut batches, mut records) = (dataset.batches(), Vec::new());
        while let Some(batch) = batches.try_next().await? {
            records.append(&mut record::from_batch(&batch)?);
        }
        Ok(records)
    }
}
