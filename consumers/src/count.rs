//! The number of rows.

use async_trait::async_trait;
use datafusion::functions_aggregate::count::count_all;
use futures::TryStreamExt;
use purvey_core::{Consumer, Dataset, Expression, Result};

use crate::PullDataset;
use crate::pull::refuse_endless;

/// Counts the rows. It computes no column that the count does not depend on, so it need not meet
/// a bad value in one. An endless stream is refused.
#[derive(Clone, Copy, Debug, Default)]
pub struct Count;

#[async_trait]
impl<T: 'static> Consumer<T> for Count {
    type Output = u64;

    async fn accept(&self, dataset: Dataset<T>) -> Result<u64> {
        count(dataset.untyped()).await
    }
}

async fn count(dataset: Dataset) -> Result<u64> {
    refuse_endless(&dataset, "count")?;
    if dataset.is_streaming() {
        return dataset
            .batches()
            .try_fold(0, async |rows, batch| Ok(rows + batch.num_rows() as u64))
            .await;
    }
    let counted = dataset.aggregate(Vec::<Expression>::new(), [count_all().alias("value")])?;
    Ok(counted.typed::<u64>()?.collect().await?.into_iter().sum())
}
