//! Where reading starts and ends, and the offsets of a group.

use std::time::{Duration, SystemTime};

use purvey::internal::{KafkaErrorCode, KafkaRequest};
use purvey::kafka::Position;

use super::site::{Sent, Site, all, record, sorted, stepper};
use crate::checks::assert_says;

const NONE: [i64; 0] = [];

fn at(micros: u64) -> Position {
    Position::Time(SystemTime::UNIX_EPOCH + Duration::from_micros(micros))
}

#[tokio::test]
async fn given_offsets_bound_a_read() {
    let site = Site::any();
    let topic = site.topic("given", 2).await;
    site.send(&topic, (0..10).map(|n| record(n / 5, n))).await;
    let offsets = |partition, offset| Position::offsets([(&topic, partition, offset)]);
    let between = |start, end| all(site.numbers(&topic).start(start).end(end));

    assert_eq!(sorted(between(offsets(0, 3), offsets(1, 2)).await.unwrap()), [3, 4, 5, 6]);
    assert_eq!(between(Position::Latest, Position::Latest).await.unwrap(), NONE);
    let past_the_end = between(offsets(0, 6), Position::Latest).await.unwrap_err();
    assert_says(past_the_end, &["`start`", "partition 0 ends at offset 5"]);
    let no_such = between(Position::Earliest, offsets(2, 0)).await.unwrap_err();
    assert_says(no_such, &["`end`", "partition 2 is not among"]);
    assert_says(between(offsets(0, 3), offsets(0, 2)).await.unwrap_err(), &["before its start"]);

    let mut stream = stepper(site.numbers(&topic).start(offsets(1, 4))).await;
    assert_eq!(stream.step().await.unwrap(), [0, 1, 2, 3, 4, 9]);
}

#[tokio::test]
async fn times_bound_a_read() {
    let site = Site::any();
    let topic = site.topic("timed", 3).await;
    let timed = [(0, 10), (0, 20), (0, 30), (0, 40), (1, 5), (1, 15)];
    site.send(&topic, timed.map(|(to, time)| Sent { millis: Some(time), ..record(to, time) }))
        .await;
    let between = |start, end| all(site.numbers(&topic).start(start).end(end));

    assert_eq!(sorted(between(at(10_000), at(30_000)).await.unwrap()), [10, 15, 20]);
    assert_eq!(sorted(between(at(10_001), at(30_001)).await.unwrap()), [15, 20, 30]);
    assert_eq!(between(at(41_000), Position::Latest).await.unwrap(), NONE);
    let mut stream = stepper(site.numbers(&topic).start(at(25_000))).await;
    assert_eq!(stream.step().await.unwrap(), [30, 40]);
}

#[tokio::test]
async fn latest_is_fixed_before_any_row_is_read() {
    let site = Site::any();
    let topic = site.topic_of([1, 2]).await;
    let mut stream = stepper(site.numbers(&topic).start(Position::Latest)).await;
    assert_eq!(stream.step().await.unwrap(), NONE);
    stream.restart();
    site.fill(&topic, 0, [3]).await;
    assert_eq!(stream.step().await.unwrap(), [3]);
}

#[tokio::test]
async fn a_checkpoint_wins_over_the_start() {
    let site = Site::any();
    let topic = site.topic_of([1, 2]).await;
    let mut stream = stepper(site.numbers(&topic)).await;
    assert_eq!(stream.step().await.unwrap(), [1, 2]);
    let group = format!("{topic}-group");
    site.commit(&group, &topic, 0, 1);
    for (start, next) in [(Position::Latest, 3), (Position::Committed, 4), (at(0), 5)] {
        site.fill(&topic, 0, [next]).await;
        let changed = site.numbers(&topic).group(&group).start(start);
        let changed = purvey::Supplier::get(&changed, &purvey::Session::new()).await.unwrap();
        stream = stream.change_query(changed);
        assert_eq!(stream.step().await.unwrap(), [next]);
    }
}

#[tokio::test]
async fn a_group_gives_the_start() {
    let site = Site::any();
    let topic = site.topic("grouped", 2).await;
    site.send(&topic, (0..6).map(|n| record(n / 3, n))).await;
    let group = format!("{topic}-group");
    site.commit(&group, &topic, 0, 2);
    let kafka = site.numbers(&topic).group(&group);

    let rest = kafka.clone().start(Position::Committed);
    assert_eq!(sorted(all(rest.clone().bounded()).await.unwrap()), [2, 3, 4, 5]);
    assert_eq!(all(kafka.end(Position::Committed)).await.unwrap(), [0, 1]);
    assert_eq!(site.committed(&group, &topic, 0), Some(2), "a bounded read commits nothing");
    assert_eq!(stepper(rest).await.step().await.unwrap(), [2, 3, 4, 5]);
}

#[tokio::test]
async fn the_group_hears_of_an_epoch_only_after_its_commit() {
    let site = Site::any();
    let topic = site.topic("lagging", 2).await;
    site.send(&topic, [record(0, 1), record(0, 2), record(1, 3)]).await;
    let group = format!("{topic}-group");
    let committed = || [0, 1].map(|partition| site.committed(&group, &topic, partition));
    let mut stream = stepper(site.numbers(&topic).group(&group)).await;

    assert_eq!(stream.crash().await.unwrap(), [1, 2, 3]);
    assert_eq!(committed(), [None, None]);
    assert_eq!(stream.step().await.unwrap(), [1, 2, 3]);
    assert_eq!(committed(), [Some(2), Some(1)]);

    site.fill(&topic, 1, [4]).await;
    for _ in 0..2 {
        assert_eq!(stream.crash().await.unwrap(), [4]);
        assert_eq!(committed(), [Some(2), Some(1)]);
    }
    stream.step().await.unwrap();
    assert_eq!(committed(), [Some(2), Some(2)]);
}

#[tokio::test]
async fn a_group_that_refuses_offsets_does_not_stop_the_stream() {
    let site = Site::mock();
    let topic = site.topic_of([1]).await;
    let refusal = [KafkaErrorCode::RD_KAFKA_RESP_ERR_OFFSET_METADATA_TOO_LARGE];
    site.broker().fail_next(KafkaRequest::OffsetCommit, &refusal).unwrap();
    let mut stream = stepper(site.numbers(&topic).group("g")).await;
    assert_eq!(stream.step().await.unwrap(), [1]);
    assert_eq!(site.committed("g", &topic, 0), None);
    stream.restart();
    assert_eq!(stream.step().await.unwrap(), NONE);
    assert_eq!(site.committed("g", &topic, 0), Some(1));
}
