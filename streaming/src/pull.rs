//! A stream whose epochs run as its rows are taken.

use futures::{StreamExt, TryFutureExt, TryStreamExt, stream};
use purvey_core::{Batches, Dataset, Result};

use crate::Settings;
use crate::run::{Output, Run, now};

/// The final rows of a stream. An epoch is committed when a row after its last is asked for.
pub fn batches(dataset: Dataset) -> Batches {
    let opened = async move { Run::open(&dataset, &Settings::default()).await };
    let epochs = opened.map_ok(|run| stream::try_unfold((run, None), next_epoch));
    let epochs = epochs.try_flatten_stream();
    epochs.map_ok(|rows| stream::iter(rows).map(Ok)).try_flatten().boxed()
}

type Rows = Vec<datafusion::arrow::array::RecordBatch>;
type Pulled = (Run, Option<Output>);

async fn next_epoch((mut run, taken): Pulled) -> Result<Option<(Rows, Pulled)>> {
    if let Some(output) = taken {
        let progress = run.commit(output).await?;
        if progress.late_rows > 0 {
            tracing::warn!(
                "{} late rows were dropped in epoch {}",
                progress.late_rows,
                progress.epoch
            );
        }
        tokio::task::yield_now().await;
    }
    while !run.has_ended() {
        run.look().await?;
        match run.run_epoch(now()).await? {
            Some(output) => return Ok(Some((output.rows.clone(), (run, Some(output))))),
            None => run.wait().await,
        }
    }
    Ok(None)
}
