//! Running, watching and stopping a stream.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use purvey::object_store::memory::InMemory;
use purvey::prelude::*;
use purvey::testing::{Spy, Stepper, TestStream};
use purvey::{Count, Counters, Error};

use super::events::{Event, Inputs, event, step, to_channel};
use crate::checks::{assert_says, table};
use crate::fixtures::Counting;

const SUMS: &str = "select window_end, sum(v) from tumble(l, ts, '10 seconds') group by 1";

#[tokio::test]
async fn stopping_closes_nothing_and_the_next_run_goes_on() {
    let (folder, inputs, session) =
        (tempfile::tempdir().unwrap(), Inputs::default(), Session::new());
    let ((consumer, mut epochs), (late_consumer, mut late)) = (to_channel(), to_channel());
    let sink = Streaming::new(consumer).late_rows(late_consumer).checkpoint(folder.path());
    let first = inputs.query(SUMS).write_to(&session, sink.clone()).await.unwrap();
    inputs.l.add([event("a", 1, 1), event("a", 2, 25)]).unwrap();
    let (epoch, rows) = epochs.recv().await.unwrap();
    assert_eq!(
        (epoch.number, epoch.stream_id.as_str(), rows),
        (0, first.id(), vec!["10|1".into()])
    );
    let summary = first.stop().await.unwrap();
    assert_eq!(
        (summary.to_string().as_str(), summary.ended),
        ("1 epoch: 2 rows in, 1 out, 0 late", false)
    );
    assert_says(
        first.progress().unwrap(),
        &["epoch 0", "watermark 1970-01-01T00:00:15Z", "1 rows of state"],
    );

    inputs.l.add([event("a", 4, 2), event("a", 8, 26)]).unwrap();
    inputs.l.end();
    let second = inputs.query(SUMS).write_to(&session, sink.clone()).await.unwrap();
    let summary = second.wait().await.unwrap();
    assert_eq!((second.id(), summary.late_rows, summary.ended), (first.id(), 1, true));
    assert_eq!(session.counters().get(Counters::LATE_ROWS), 1);
    let (epoch, rows) = epochs.recv().await.unwrap();
    assert_eq!((epoch.number, epoch.is_last, rows), (1, true, vec!["30|10".into()]));
    assert_eq!([late.recv().await.unwrap().1.len(), late.recv().await.unwrap().1.len()], [0, 1]);

    let third = inputs.query(SUMS).write_to(&session, sink).await.unwrap().wait().await.unwrap();
    assert_eq!((third.epochs, third.ended), (0, true));
}

#[tokio::test(start_paused = true)]
async fn a_failed_consumer_fails_the_query_before_the_commit_unless_a_retry_works() {
    let session =
        Session::builder().store("memory://state", Arc::new(InMemory::new())).build().unwrap();
    let calls = Arc::new(Mutex::new(Vec::new()));
    let (noted, start) = (Arc::clone(&calls), tokio::time::Instant::now());
    let flaky = move |rows: Dataset<i64>| {
        let mut calls = noted.lock().unwrap();
        calls.push((rows.epoch().unwrap().number, start.elapsed().as_secs()));
        std::future::ready(if calls.len() <= 4 { Err(Error::external("no luck")) } else { Ok(()) })
    };
    let sink = Streaming::new(flaky).checkpoint("memory://state/a").trigger(Trigger::Drain);
    let numbers = TestStream::of([1_i64]);

    let failed = numbers.write_to(&session, sink.clone()).await.unwrap();
    assert_says(failed.wait().await.unwrap_err(), &["no luck"]);
    assert_says(failed.stop().await.unwrap_err(), &["no luck"]);
    assert_eq!((failed.progress(), failed.summary().epochs), (None, 0));
    let retried = numbers.write_to(&session, sink.retries(3).retry_delay(Duration::from_secs(2)));
    assert_eq!(retried.await.unwrap().wait().await.unwrap().rows_out, 1);
    assert_eq!(*calls.lock().unwrap(), [(0, 0), (0, 0), (0, 2), (0, 6), (0, 14)]);
}

#[tokio::test]
async fn a_panic_fails_the_query_and_an_error_names_its_step() {
    let session = Session::new();
    let panics = async |_: Dataset<i64>| -> Result<()> { panic!("on purpose") };
    let query = TestStream::of([1_i64]).write_to(&session, Streaming::new(panics)).await.unwrap();
    assert_says(query.wait().await.unwrap_err(), &["consumer panicked", "on purpose"]);

    let sums = TestStream::of([i64::MAX, 1]).sql("t", "select sum(value) from t").named("totals");
    let sink = Streaming::new(Count).output_mode(OutputMode::Update);
    let error = sums.write_to(&session, sink).await.unwrap().wait().await.unwrap_err();
    assert_says(error, &["in `totals`", "overflow"]);
}

#[tokio::test(start_paused = true)]
async fn an_interval_gathers_rows_and_an_idle_stream_asks_nothing_of_its_store() {
    let store = Counting::over(Arc::new(InMemory::new()));
    let (numbers, (consumer, mut epochs)) = (TestStream::of([1_i64]), to_channel());
    let every_minute = Trigger::Every(Duration::from_secs(60));
    let sink = Streaming::new(consumer).checkpoint("memory://state/a").trigger(every_minute);
    let start = tokio::time::Instant::now();
    let query =
        numbers.clone().untyped().write_to(&store.session("memory://state"), sink).await.unwrap();
    assert_eq!(epochs.recv().await.unwrap().1, ["1"]);
    for number in [2, 3] {
        numbers.add([number]).unwrap();
        tokio::time::sleep(Duration::from_secs(10)).await;
    }
    assert_eq!(epochs.recv().await.unwrap().1, ["2", "3"]);
    assert_eq!(start.elapsed().as_secs(), 60);

    // A paused clock moves on only while no task has work to do.
    tokio::time::sleep(Duration::from_secs(1)).await;
    store.reset();
    tokio::time::sleep(Duration::from_secs(3_600)).await;
    assert_eq!((store.requests().len(), query.summary().epochs), (0, 2));
    query.stop().await.unwrap();
}

#[tokio::test]
async fn dropping_the_handle_stops_the_stream() {
    let (consumer, mut epochs) = to_channel();
    drop(Rate::new(1_000).write_to(&Session::new(), Streaming::new(consumer)).await.unwrap());
    while epochs.recv().await.is_some() {}
    assert!(epochs.is_closed());
}

#[tokio::test]
async fn bounded_data_is_one_last_epoch() {
    let (consumer, mut epochs) = to_channel();
    let sorted = table("n", "(2), (1)").sort(["n"]);
    let query = sorted.write_to(&Session::new(), Streaming::new(consumer)).await.unwrap();
    assert!(query.wait().await.unwrap().ended);
    let (epoch, rows) = epochs.recv().await.unwrap();
    assert_eq!((epoch.is_last, rows), (true, vec!["1".to_owned(), "2".to_owned()]));
}

#[tokio::test]
async fn state_past_the_memory_limit_is_an_error_that_names_the_operator() {
    let session = Session::builder().memory_limit(200_000).build().unwrap();
    let numbers = TestStream::of(0..100_i64);
    let mut stream = Stepper::new(numbers.clone().distinct().get(&session).await.unwrap());
    stream.step().await.unwrap();
    let pool = &session.state().runtime_env().memory_pool;
    assert_eq!(pool.reserved() as u64, stream.progress().unwrap().state_bytes);
    numbers.add(100..10_000).unwrap();
    let error = stream.step().await.unwrap_err();
    assert!(matches!(error, Error::OutOfMemory { .. }));
    assert_says(error, &["distinct (keys: value)", "the limit is", "state_ttl"]);
    assert_eq!(pool.reserved(), 0);
}

#[tokio::test]
async fn the_windows_of_one_epoch_count_against_the_memory_limit() {
    let session = Session::builder().memory_limit(200_000).build().unwrap();
    let events = TestStream::of((0..20).map(|at| event("a", 1, at * 10_000)));
    let sql = "select window_end, count(*) from hop(t, ts, '1 second', '1 hour') group by 1";
    let windows = events.watermark("ts", Duration::ZERO).sql("t", sql);
    let error = Stepper::new(windows.get(&session).await.unwrap()).step().await.unwrap_err();
    assert!(matches!(error, Error::OutOfMemory { .. }), "{error}");
}

#[tokio::test]
async fn a_joined_table_is_read_once_or_once_in_each_interval() {
    for (refresh, reads) in [(None, 1), (Some(Duration::from_secs(60)), 2)] {
        let (events, users) =
            (TestStream::<Event>::new(), Spy::new(table("k, name", "('a', 'Ann')")));
        let joined = events.clone().join(users.clone(), JoinKind::Inner, ["k"]).select(["name"]);
        let mut stream = Stepper::new(joined.get(&Session::new()).await.unwrap());
        if let Some(interval) = refresh {
            stream = stream.refresh_tables(interval);
        }
        for _ in 0..4 {
            assert_eq!(step(&mut stream, &events, &[("a", 0, 0)]).await, ["Ann"]);
            stream.advance_clock(Duration::from_secs(25));
        }
        assert_eq!(users.executions(), reads);
    }
}

#[tokio::test]
async fn a_stream_that_is_used_twice_is_read_once() {
    let rows_in = Arc::new(AtomicU64::new(0));
    let counted = Arc::clone(&rows_in);
    let sink = Streaming::new(Count).on_progress(move |epoch| {
        counted.fetch_add(epoch.rows_in, Ordering::Relaxed);
    });
    let twice = "select value from t union all select date_part('year', timestamp) from t";
    let query = Rate::new(100_000).limit(10).sql("t", twice).write_to(&Session::new(), sink).await;
    assert_eq!(query.unwrap().wait().await.unwrap().rows_out, 20);
    assert_eq!(rows_in.load(Ordering::Relaxed), 10);
}
