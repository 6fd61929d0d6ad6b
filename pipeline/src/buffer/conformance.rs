//! What every buffer must do.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::concat_batches;
use futures::{StreamExt, TryStreamExt, stream};
use purvey_consumers::PullDataset;
use purvey_core::{Batches, Error, Result, Session, Supplier};
use purvey_sql::Sql;

use super::exchange::conform;
use super::{Buffer, BufferLog, no_rows};

const STAGE: &str = "conformance";

/// Values that a careless encoding changes.
const AWKWARD: &str = "
    select value + 9007199254740993 as big, value / 3.0 as fraction,
           cast(value / 7.0 as decimal(20,4)) as exact,
           case value % 3 when 0 then null when 1 then '' else 'é\"\n' || value end as text,
           cast(to_timestamp_micros(value * 1000001) as timestamp) as instant,
           make_array(value, null) as list, named_struct('flag', value % 2 = 0) as nested
    from range(10000)";

/// Checks that `buffer` keeps the promises of [`Buffer`] and [`BufferLog`], and says which it
/// breaks. It writes a few megabytes as the stage `conformance`, in runs of its own.
pub async fn check_buffer(buffer: &dyn Buffer, session: &Session) -> Result<()> {
    let dataset = Sql::query(AWKWARD).get(session).await?;
    let schema = dataset.schema();
    let batches: Vec<_> = conform(dataset.batches(), Arc::clone(&schema)).try_collect().await?;
    let all = concat_batches(&schema, &batches)?;
    let (few, none) = (all.slice(1, 3), all.slice(0, 0));

    let run = uuid::Uuid::new_v4().simple().to_string();
    let log = buffer.open(session, STAGE, &run).await?;
    require(log.note(0).await?.is_none(), "a new log has no entry")?;
    log.append(0, "a \"note\"\né".into(), no_rows()).await?;
    holds(&*log, 0, "a \"note\"\né", &none, "an entry may have no rows").await?;

    let failing = rows(&batches).chain(stream::iter([Err(Error::plan("on purpose"))])).boxed();
    require(log.append(1, "failed".into(), failing).await.is_err(), "an error is passed on")?;
    let (reached, has_reached) = tokio::sync::oneshot::channel();
    let stall = stream::once(async {
        let _ = reached.send(());
        std::future::pending().await
    });
    tokio::select! {
        _ = log.append(1, "dropped".into(), rows(&batches).chain(stall).boxed()) => {}
        _ = has_reached => {}
    }
    require(log.note(1).await?.is_none(), "an append that fails or is dropped adds nothing")?;

    let waiting = async {
        while log.note(1).await?.is_none() {
            log.wait(1).await;
        }
        Ok(())
    };
    futures::try_join!(waiting, log.append(1, "all".into(), rows(&batches)))?;
    for _ in 0..2 {
        holds(&*log, 1, "all", &all, "every reader gets every row, unchanged and in order").await?;
    }

    log.append(2, "first".into(), rows(std::slice::from_ref(&few))).await?;
    log.append(2, "second".into(), rows(&batches[..1])).await?;
    holds(&*log, 2, "first", &few, "the first of two appends stands").await?;

    for (stage, run) in [(STAGE, &format!("{run}-2")), ("conformance-2", &run)] {
        let other = buffer.open(session, stage, run).await?;
        require(other.note(0).await?.is_none(), "runs and stages are kept apart")?;
    }
    if buffer.is_durable() {
        let again = buffer.open(session, STAGE, &run).await?;
        holds(&*again, 1, "all", &all, "a log that is opened again has its entries").await?;
        again.append(3, "later".into(), no_rows()).await?;
        holds(&*log, 3, "later", &none, "all who have opened a log see a new entry").await
    } else {
        log.release(2);
        holds(&*log, 2, "first", &few, "a release keeps the later entries").await
    }
}

fn rows(batches: &[RecordBatch]) -> Batches {
    stream::iter(Vec::from(batches)).map(Ok).boxed()
}

async fn holds(
    log: &dyn BufferLog,
    number: u64,
    note: &str,
    expected: &RecordBatch,
    promise: &str,
) -> Result<()> {
    require(log.note(number).await?.as_deref() == Some(note), promise)?;
    let found = conform(log.rows(number, expected.schema()).await?, expected.schema());
    let found: Vec<_> = found.try_collect().await?;
    require(concat_batches(&expected.schema(), &found)? == *expected, promise)
}

fn require(is_kept: bool, promise: &str) -> Result<()> {
    if is_kept {
        Ok(())
    } else {
        Err(Error::plan(format!("the buffer breaks a promise: {promise}")))
    }
}
