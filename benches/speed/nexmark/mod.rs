//! Nexmark over JSON files: each query as a checkpointed stream, beside the same text as a batch.

mod events;
mod queries;

use std::path::Path;
use std::sync::mpsc;
use std::time::Duration;

use futures::TryStreamExt;
use purvey::arrow::array::{AsArray, BooleanArray, RecordBatch};
use purvey::arrow::compute::filter_record_batch;
use purvey::arrow::datatypes::TimestampMicrosecondType;
use purvey::prelude::*;

use events::{LAST_MOMENT, TABLES};
use queries::{QUERIES, Query};

use crate::digest::Digest;
use crate::report::{Bar, Report};
use crate::timing::{race, timed};
use crate::{Outcome, folders, same};

const ROUNDS: usize = 3;

pub async fn run(report: &mut Report) -> Outcome {
    let input = folders::input("nexmark", async |folder| events::generate(folder)).await?;
    for query in &QUERIES {
        let (_, expected) = answer(query, &input, false).await?;
        if expected.rows == 0 {
            return Err(format!("{} finds nothing", query.name).into());
        }
        let checked = async |is_stream| {
            let (time, found) = answer(query, &input, is_stream).await?;
            same(query.name, found, expected).map(|()| time)
        };
        let times =
            race(ROUNDS, async || checked(true).await, async || checked(false).await).await?;
        report.times(&format!("Nexmark {}", query.name), "As a batch", times, Bar::Cost(2.0));
    }
    Ok(())
}

async fn answer(query: &Query, input: &Path, is_stream: bool) -> Outcome<(Duration, Digest)> {
    let (checkpoint, (give, given)) = (folders::scratch()?, mpsc::channel());
    let consumer = move |rows: Dataset| {
        let give = give.clone();
        async move {
            let _ = give.send(rows.batches().try_collect::<Vec<_>>().await?);
            Ok::<_, purvey::Error>(())
        }
    };
    let sql = Sql::new(TABLES.map(|(name, ..)| name), query.text);
    let (session, rows) = (Session::new(), SupplierN::new(events::tables(input, is_stream), sql));
    let work = async {
        if !is_stream {
            return Ok(rows.write_to(&session, consumer).await?);
        }
        let sink = Streaming::new(consumer).output_mode(query.mode).trigger(Trigger::Drain);
        rows.write_to(&session, sink.checkpoint(checkpoint.path())).await?.wait().await?;
        Ok(())
    };
    let (time, ()) = timed(work).await?;

    let mut epochs: Vec<_> = given.try_iter().collect();
    if query.mode == OutputMode::Complete {
        epochs = epochs.pop().into_iter().collect();
    }
    let mut digest = Digest::default();
    for batch in epochs.iter().flatten() {
        digest.add(&before_the_last_event(batch)?)?;
    }
    Ok((time, digest))
}

fn before_the_last_event(batch: &RecordBatch) -> Outcome<RecordBatch> {
    let Some(moments) = batch.column_by_name("moment") else { return Ok(batch.clone()) };
    let moments = moments.as_primitive::<TimestampMicrosecondType>();
    let is_before = BooleanArray::from_unary(moments, |moment| moment < LAST_MOMENT as i64 * 1000);
    Ok(filter_record_batch(batch, &is_before)?)
}
