//! Topics as streams: epochs, new partitions, and time.

use std::time::Duration;

use futures::TryStreamExt;
use purvey::kafka::Position;
use purvey::prelude::*;
use purvey::testing::{Stepper, check_source};

use super::site::{Sent, Site, record, sorted, stepper};
use crate::checks::assert_says;

#[tokio::test]
async fn it_passes_the_checks_of_every_source() {
    let site = Site::any();
    let topic = site.topic("checked", 3).await;
    site.send(&topic, (0..7).map(|n| record(n % 2, n)).chain([Sent::default()])).await;
    site.transaction(&topic, &[7, 8], true).await;
    let kafka = site.read(&topic).max_records(4);
    let decoded = kafka.clone().text().keep(["offset"]).group(format!("{topic}-group"));
    for (kafka, rows) in [(kafka, 10), (decoded, 9)] {
        let stream = kafka.get(&Session::new()).await.unwrap();
        assert_eq!(check_source(&stream).await.unwrap().len(), rows);
    }
}

#[tokio::test]
async fn an_epoch_that_comes_again_has_the_same_rows() {
    let site = Site::any();
    let topic = site.topic_of([1, 2]).await;
    let mut stream = stepper(site.numbers(&topic)).await;
    assert_eq!(stream.crash().await.unwrap(), [1, 2]);
    site.fill(&topic, 0, [3]).await;
    assert_eq!(stream.step().await.unwrap(), [1, 2]);
    assert_eq!(stream.step().await.unwrap(), [3]);
    assert!(stream.step().await.unwrap().is_empty());
}

#[tokio::test]
async fn records_arrive_as_they_are_written() {
    let site = Site::any();
    let topic = site.topic("live", 2).await;
    let mut records = site.numbers(&topic).records(&Session::new()).await.unwrap();
    for n in 0..4 {
        let sending = site.fill(&topic, n % 2, [n]);
        assert_eq!(tokio::join!(records.try_next(), sending).0.unwrap(), Some(n.into()));
    }
}

#[tokio::test]
async fn epochs_are_capped_in_records_and_in_bytes() {
    let site = Site::any();
    let topic = site.topic("capped", 3).await;
    site.send(&topic, (0..100).map(|n| record(i32::from(n >= 80), format!("{n:>1000}")))).await;
    let mut stream = stepper(site.numbers(&topic).max_records(10)).await;
    assert_eq!(stream.step().await.unwrap(), [0, 1, 2, 3, 4, 5, 6, 7, 80, 81]);
    assert_eq!(stream.progress().unwrap().backlog, 90);

    let (mut stream, mut sizes) = (stepper(site.numbers(&topic).max_bytes(20_000)).await, vec![]);
    while sizes.iter().sum::<usize>() < 100 {
        sizes.push(stream.step().await.unwrap().len());
    }
    assert_eq!(sizes, [1, 18, 18, 18, 18, 18, 9]);
}

#[tokio::test]
async fn a_marker_on_its_own_is_an_empty_epoch() {
    let site = Site::any();
    let topic = site.topic("markers", 1).await;
    let mut stream = stepper(site.numbers(&topic).max_records(1)).await;
    for n in [1, 2] {
        site.transaction(&topic, &[n], true).await;
        let mut rows = Vec::new();
        while rows.is_empty() || stream.progress().unwrap().backlog > 0 {
            rows.extend(stream.step().await.unwrap());
        }
        assert_eq!(rows, [n]);
    }
}

#[tokio::test]
async fn topics_that_appear_later_are_read_from_their_start() {
    let site = Site::any();
    let kafka = Kafka::pattern(&site.address, format!("{}day-.*", site.prefix)).csv::<i64>();
    let mut stream = stepper(kafka.start(Position::Latest).discover_every(Duration::ZERO)).await;
    assert!(stream.step().await.unwrap().is_empty());
    site.send(&site.topic("day-1", 2).await, [record(0, 1), record(1, 2)]).await;
    assert_eq!(stream.step().await.unwrap(), [1, 2]);
    stream.restart();
    site.fill(&site.topic("day-2", 1).await, 0, [3]).await;
    assert_eq!(stream.step().await.unwrap(), [3]);
}

#[tokio::test]
async fn partitions_that_appear_later_are_read_from_their_start() {
    // The mock cannot add a partition, so a second one stands for the cluster after that.
    let (before, after) = (Site::mock(), Site::mock());
    let first = Sent { millis: Some(1), ..record(0, 1) };
    before.send(&before.topic("t", 1).await, [first.clone()]).await;
    after.send(&after.topic("t", 2).await, [first, record(0, 2), record(1, 3)]).await;

    let mut stream = stepper(before.numbers("t").start(Position::Latest)).await;
    assert!(stream.step().await.unwrap().is_empty());
    let grown = after.numbers("t").start(Position::Latest).get(&Session::new()).await.unwrap();
    assert_eq!(stream.change_query(grown).step().await.unwrap(), [2, 3]);
}

#[tokio::test]
async fn a_stream_whose_partitions_wake_up_by_and_by_gives_each_record_once() {
    let site = Site::any();
    let topic = site.topic("waking", 9).await;
    let mut stream = stepper(site.numbers(&topic)).await;
    // Some of these fit into the room that is fetched ahead, and some have it shared out anew.
    for awake in [1, 2, 3, 4, 9, 1] {
        let numbers = || (0..awake).map(|partition| (partition, awake * 10 + partition));
        site.send(&topic, numbers().map(|(partition, n)| record(partition, n))).await;
        let expected: Vec<i64> = numbers().map(|(_, n)| n.into()).collect();
        assert_eq!(stream.step().await.unwrap(), expected);
    }
}

#[tokio::test]
async fn the_first_epoch_does_not_fetch_its_records_twice() {
    use purvey::internal::KafkaErrorCode::*;
    let site = Site::mock();
    let topic = site.topic_of([1, 2, 3]).await;
    let mut answers = [RD_KAFKA_RESP_ERR_TOPIC_AUTHORIZATION_FAILED; 50];
    answers[0] = RD_KAFKA_RESP_ERR_NO_ERROR;
    site.broker().fail_next(purvey::internal::KafkaRequest::Fetch, &answers).unwrap();
    assert_eq!(stepper(site.numbers(&topic)).await.step().await.unwrap(), [1, 2, 3]);
}

#[tokio::test]
async fn other_topics_on_one_checkpoint_are_refused() {
    let site = Site::any();
    let (one, other) = (site.topic_of([1]).await, site.topic("other", 1).await);
    let mut stream = stepper(site.numbers(&one)).await;
    stream.step().await.unwrap();
    let changed = site.numbers(&other).get(&Session::new()).await.unwrap();
    assert_says(stream.change_query(changed).step().await.unwrap_err(), &[&one, &other]);
}

#[tokio::test]
async fn a_backlog_over_uneven_partitions_makes_no_row_late() {
    let site = Site::any();
    let topic = site.topic("uneven", 4).await;
    let at = |to, second: i64| Sent { millis: Some(second * 1000), ..record(to, "") };
    // One is dense and early, one sparse and far ahead, one ends early, and one is empty.
    let dense = (0..300).map(|n| at(0, 10 + n / 3));
    let others = [at(1, 500), at(1, 505), at(1, 900), at(2, 11)];
    site.send(&topic, dense.chain(others)).await;

    let query =
        "select count(*) as value from tumble(t, timestamp, '10 seconds') group by window_end";
    let counts = site.read(&topic).max_records(25).watermark("timestamp", Duration::ZERO);
    let counts = counts.sql("t", query).typed::<i64>().get(&Session::new()).await.unwrap();
    let (mut stream, mut closed) = (Stepper::new(counts), Vec::new());
    while stream.progress().is_none_or(|progress| progress.backlog > 0) {
        closed.push(stream.step().await.unwrap());
        assert_eq!(stream.progress().unwrap().late_rows, 0);
    }
    assert!(closed.iter().filter(|rows| !rows.is_empty()).count() > 5, "time moves meanwhile");
    assert_eq!(sorted(closed.concat()), [2, 30, 30, 30, 30, 30, 30, 30, 30, 30, 31]);
}
