//! Brokers that are missing, down or failing.

use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use futures::TryStreamExt;
use purvey::Error;
use purvey::internal::KafkaErrorCode::*;
use purvey::internal::KafkaRequest;
use purvey::prelude::*;
use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};

use super::site::{Site, all, closed_port, stepper};
use crate::checks::assert_says;

const SHORT: Duration = Duration::from_secs(2);

/// Far longer than any of the short timeouts, and shorter than the default one.
async fn soon<T>(work: impl Future<Output = T>) -> T {
    timeout(Duration::from_secs(20), work).await.unwrap()
}

#[tokio::test]
async fn no_broker_is_an_error_that_names_the_address() {
    let (address, session) = (closed_port(), Session::new());
    let kafka = Kafka::new(&address, ["clicks"]).timeout(SHORT);
    let writer = WriteKafka::new(&address, "clicks").timeout(SHORT);
    let (one, bounded) = (Inline::new([1]), kafka.clone().bounded());
    let (read, stream, write, prepare) = soon(async {
        tokio::join!(
            bounded.count(&session),
            kafka.write_to(&session, Streaming::new(purvey::Count)),
            one.write_to(&session, writer.clone()),
            one.write_to(&session, Streaming::new(writer.clone().exactly_once(true))),
        )
    })
    .await;
    for error in [read.err(), stream.err(), write.err(), prepare.err()] {
        assert!(matches!(error.as_ref().unwrap().root(), Error::Io { .. }), "{error:?}");
        assert_says(error.unwrap(), &[&address, "clicks", "within 2s", "Connection refused"]);
    }
}

#[tokio::test]
async fn waiting_for_a_broker_leaves_the_only_worker_free() {
    let (site, ticks) = (Site::mock(), AtomicU32::new(0));
    site.broker().take_down().unwrap();
    let ticking = async {
        loop {
            sleep(Duration::from_millis(1)).await;
            ticks.fetch_add(1, Ordering::Relaxed);
        }
    };
    tokio::select! {
        result = all(site.numbers("t").timeout(SHORT).bounded()) => drop(result.unwrap_err()),
        () = ticking => {}
    }
    // A client that waited on the worker would leave it only the pauses between three attempts.
    assert!(ticks.into_inner() > 150);
}

#[tokio::test]
async fn a_missing_topic_is_named_and_not_created() {
    let (site, session) = (Site::any(), Session::new());
    let topic = format!("{}clikcs", site.prefix);
    let (one, stream) = (Inline::new([1]), site.read(&topic));
    let (read, stream, write) = soon(async {
        tokio::join!(
            all(site.numbers(&topic).bounded()),
            stream.write_to(&session, Streaming::new(purvey::Count)),
            one.write_to(&session, site.write(&topic)),
        )
    })
    .await;
    for error in [read.err(), stream.err(), write.err()] {
        assert!(matches!(error.as_ref().unwrap().root(), Error::NotFound { .. }), "{error:?}");
        assert_says(error.unwrap(), &[&topic, &site.address]);
    }
}

#[tokio::test]
async fn passing_errors_lose_and_repeat_nothing() {
    let site = Site::mock();
    let topic = site.topic("events", 1).await;
    for hundred in 0..5 {
        site.fill(&topic, 0, hundred * 100..hundred * 100 + 100).await;
    }
    let fetches = [
        RD_KAFKA_RESP_ERR_NO_ERROR,
        RD_KAFKA_RESP_ERR_NOT_LEADER_FOR_PARTITION,
        RD_KAFKA_RESP_ERR_NO_ERROR,
        RD_KAFKA_RESP_ERR__TRANSPORT,
        RD_KAFKA_RESP_ERR_NO_ERROR,
        RD_KAFKA_RESP_ERR_UNKNOWN,
    ];
    let questions = [RD_KAFKA_RESP_ERR_NOT_LEADER_FOR_PARTITION, RD_KAFKA_RESP_ERR__TRANSPORT];
    site.broker().fail_next(KafkaRequest::Fetch, &fetches).unwrap();
    site.broker().fail_next(KafkaRequest::ListOffsets, &questions).unwrap();
    assert_eq!(all(site.numbers(&topic).bounded()).await.unwrap(), Vec::from_iter(0..500));
}

#[tokio::test]
async fn an_error_that_lasts_names_the_record() {
    let site = Site::mock();
    let topic = site.topic_of([1]).await;
    let denials = [RD_KAFKA_RESP_ERR_TOPIC_AUTHORIZATION_FAILED; 50];
    site.broker().fail_next(KafkaRequest::Fetch, &denials).unwrap();
    let error = soon(all(site.numbers(&topic).bounded())).await.unwrap_err();
    assert_says(error, &["topic events, partition 0, offset 0", "authorization failed"]);
}

#[tokio::test]
async fn a_damaged_batch_is_never_skipped() {
    // The mock gives the marker of a transaction no checksum, so it stands for a damaged batch.
    let site = Site::mock();
    let topic = site.topic("events", 1).await;
    site.transaction(&topic, &[1], true).await;
    site.fill(&topic, 0, [2]).await;
    let checked = site.numbers(&topic).property("check.crcs", "true").skip_lost(true).bounded();
    assert_says(soon(all(checked)).await.unwrap_err(), &["partition 0, offset 1", "CRC32C"]);
}

#[tokio::test]
async fn a_broker_that_goes_down_and_comes_back_loses_nothing() {
    let (site, session) = (Site::mock(), Session::new());
    let (from, to) = (site.topic_of(0..60).await, site.topic("to", 1).await);
    let (report, mut epochs) = mpsc::unbounded_channel();
    let sink = Streaming::new(site.write(&to).text()).on_progress(move |_| {
        let _ = report.send(());
    });
    let source = site.numbers(&from).max_records(3).group("g");
    let query = source.write_to(&session, sink).await.unwrap();
    for _ in 0..2 {
        epochs.recv().await.unwrap();
        site.broker().take_down().unwrap();
        sleep(Duration::from_millis(700)).await;
        while epochs.try_recv().is_ok() {}
        site.broker().bring_up().unwrap();
    }
    site.fill(&from, 0, 60..63).await;
    while query.summary().rows_out < 63 {
        tokio::select! {
            ended = query.wait() => panic!("{ended:?}"),
            _ = epochs.recv() => {}
        }
    }
    query.stop().await.unwrap();
    assert_eq!(all(site.numbers(&to).bounded()).await.unwrap(), Vec::from_iter(0..63));
}

#[tokio::test]
async fn an_outage_past_the_timeout_fails_the_stream_and_a_restart_loses_nothing() {
    let site = Site::mock();
    let topic = site.topic_of([1]).await;
    let mut stream = stepper(site.numbers(&topic).timeout(SHORT)).await;
    assert_eq!(stream.step().await.unwrap(), [1]);
    site.fill(&topic, 0, [2]).await;
    site.broker().take_down().unwrap();
    assert_says(soon(stream.step()).await.unwrap_err(), &[&site.address, "within 2s"]);
    site.broker().bring_up().unwrap();
    assert_eq!(stream.step().await.unwrap(), [2]);
}

#[tokio::test]
async fn a_read_that_loses_its_broker_midway_fails() {
    let site = Site::mock();
    let topic = site.topic("events", 1).await;
    for _ in 0..4 {
        site.fill(&topic, 0, 0..10_000).await;
    }
    let kafka = site.numbers(&topic).property("queued.min.messages", "1").timeout(SHORT);
    let session = Session::builder().threads(1).build().unwrap();
    let mut batches = kafka.bounded().batches(&session).await.unwrap();
    batches.try_next().await.unwrap();
    site.broker().take_down().unwrap();
    let error = soon(batches.try_collect::<Vec<_>>()).await.unwrap_err();
    assert_says(error, &["topic events, partition 0, offset ", "within 2s"]);
}

#[tokio::test]
async fn an_idle_stream_stops_at_once_though_the_broker_is_gone() {
    let site = Site::mock();
    let topic = site.topic("events", 1).await;
    let source = site.read(&topic).group("g").timeout(Duration::from_secs(600));
    let query = source.write_to(&Session::new(), Streaming::new(purvey::Count)).await.unwrap();
    site.broker().take_down().unwrap();
    // Time to be inside a look, which is what must be given up.
    sleep(Duration::from_millis(400)).await;
    soon(query.stop()).await.unwrap();
}

#[tokio::test]
async fn a_write_under_way_gives_up_within_the_timeout() {
    for exactly_once in [false, true] {
        let site = Site::mock();
        let topic = site.topic("events", 1).await;
        let writer = site.write(&topic).timeout(SHORT).exactly_once(exactly_once);
        let feed = Feed::<i64>::new();
        let query = feed.write_to(&Session::new(), Streaming::new(writer)).await.unwrap();
        site.broker().take_down().unwrap();
        feed.push([1]).await.unwrap();
        assert_says(soon(query.wait()).await.unwrap_err(), &["topic events", "within 2s"]);
    }
}
