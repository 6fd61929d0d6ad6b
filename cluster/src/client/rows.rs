//! Fetching the rows of a finished job from the executors that hold them.

use std::sync::Arc;

use ballista_core::client::BallistaClient;
use ballista_core::extension::BallistaConfigGrpcEndpoint;
use ballista_core::serde::protobuf::{PartitionLocation, SuccessfulJob};
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use futures::{FutureExt, StreamExt, TryStreamExt, stream};
use purvey_core::{Batches, BoxError, Error, Result};
use tokio::sync::mpsc;

use super::threads;
use crate::control::{Call, LARGEST_MESSAGE, watchful};
use crate::fragment::relabel;

const BATCHES_AHEAD: usize = 2;

/// The rows, partition by partition. The executors keep them for as long as `call` lives.
pub(super) fn fetch(job: SuccessfulJob, schema: SchemaRef, call: Call) -> Result<Batches> {
    let mut locations = job.partition_location;
    locations.retain(|location| rows_in(location) != Some(0));
    locations.sort_by_key(|location| location.partition_id.as_ref().map(|id| id.partition_id));
    let (sender, receiver) = mpsc::channel(BATCHES_AHEAD);
    let fetching = threads()?.run(async move {
        let _held = call;
        for location in locations {
            let executor = location.executor_meta.as_ref();
            let executor =
                executor.map(|it| format!("{}:{}", it.host, it.port)).unwrap_or_default();
            forward(location, &sender).await.map_err(|why| {
                let action = format!("cannot fetch the job's rows from the executor at {executor}");
                // Ballista's words are a dump of its error's fields.
                tracing::debug!("{action}: {why}");
                let cause = "it has stopped or is out of reach, or this process was paused so long \
                             that the rows were deleted; run the job again";
                Error::io(action, cause)
            })?;
        }
        Ok(())
    });
    // A channel that merely closes has not reached the end; the task says whether it has.
    let batches =
        stream::try_unfold((receiver, fetching.boxed()), async |(mut receiver, fetching)| {
            match receiver.recv().await {
                Some(batch) => Ok(Some((batch, (receiver, fetching)))),
                None => fetching.await.map(|()| None),
            }
        });
    Ok(batches.map(move |batch: Result<RecordBatch>| relabel(&batch?, &schema)).boxed())
}

fn rows_in(location: &PartitionLocation) -> Option<usize> {
    location.partition_stats.as_ref().and_then(|stats| stats.num_rows.try_into().ok())
}

async fn forward(
    location: PartitionLocation,
    to: &mpsc::Sender<RecordBatch>,
) -> Result<(), BoxError> {
    let (expected, layout) = (rows_in(&location), location.layout());
    let (Some(executor), Some(id)) = (location.executor_meta, location.partition_id) else {
        return Err("the scheduler does not say where they are".into());
    };
    let watch = Arc::new(BallistaConfigGrpcEndpoint::new(Arc::new(|to| Ok(watchful(to)))));
    let (host, port, tls, tries) = (&executor.host, executor.port.try_into()?, false, 1);
    let mut client =
        BallistaClient::try_new(host, port, LARGEST_MESSAGE, tls, Some(watch), tries, 0, 0, 0)
            .await?;
    // As blocks of the file, which unlike Flight's messages have no largest batch.
    let mut batches =
        client.fetch_partition(&executor.id, &id.into(), location.file_id, layout, false).await?;
    let mut rows = 0;
    while let Some(batch) = batches.try_next().await? {
        rows += batch.num_rows();
        to.send(batch).await?;
    }
    match expected {
        Some(expected) if rows != expected => Err(format!("{rows} of {expected} rows came").into()),
        _ => Ok(()),
    }
}
