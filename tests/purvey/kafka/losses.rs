//! Offsets that are gone: by retention, or with a topic that was made anew.

use purvey::Counters;
use purvey::Error;
use purvey::internal::{KafkaErrorCode, KafkaRequest};
use purvey::kafka::Position;
use purvey::prelude::*;
use purvey::testing::Stepper;

use super::site::{Site, all, stepper};
use crate::checks::assert_says;

/// The first offset that the mock has kept.
async fn first_kept(site: &Site, topic: &str) -> u64 {
    site.select(topic, r#"t."offset""#).await[0].parse().unwrap()
}

async fn resumed(stream: Stepper<i64>, kafka: Kafka<i64>) -> Stepper<i64> {
    stream.change_query(kafka.get(&Session::new()).await.unwrap())
}

#[tokio::test]
async fn offsets_lost_to_retention_are_named_and_skipped_on_request() {
    let (site, session) = (Site::mock(), Session::new());
    let topic = site.topic_of([1, 2]).await;
    let mut stream = Stepper::new(site.numbers(&topic).get(&session).await.unwrap());
    stream.step().await.unwrap();
    site.flood(&topic).await;
    let kept = first_kept(&site, &topic).await;

    for _ in 0..2 {
        let error = stream.step().await.unwrap_err();
        assert!(matches!(error.root(), Error::NotFound { .. }), "{error:?}");
        let range = format!("offsets 2 to {}", kept - 1);
        assert_says(error, &["topic events, partition 0", &range, "retention", "skip_lost"]);
    }
    let mut stream = resumed(stream, site.numbers(&topic).skip_lost(true)).await;
    assert_eq!(stream.step().await.unwrap(), vec![7; 9 - kept as usize]);
    assert!(stream.step().await.unwrap().is_empty());
    assert_eq!(session.counters().get(Counters::LOST_OFFSETS), kept - 2);
}

#[tokio::test]
async fn a_bounded_read_of_lost_offsets_fails() {
    let site = Site::mock();
    let topic = site.topic_of([1, 2]).await;
    site.flood(&topic).await;
    let kept = first_kept(&site, &topic).await;
    let kafka = site.numbers(&topic).start(Position::offsets([(&topic, 0, 1)])).bounded();
    assert_says(all(kafka.clone()).await.unwrap_err(), &[&format!("offsets 1 to {}", kept - 1)]);
    assert_eq!(all(kafka.skip_lost(true)).await.unwrap().len() as u64, 9 - kept);
}

#[tokio::test]
async fn an_epoch_whose_records_expire_before_it_comes_again_fails() {
    let site = Site::mock();
    let topic = site.topic("events", 1).await;
    site.flood(&topic).await;
    let before = first_kept(&site, &topic).await;
    let mut stream = stepper(site.numbers(&topic)).await;
    stream.crash().await.unwrap();
    site.fill(&topic, 0, [format!("{}8", " ".repeat(900_000))]).await;

    assert_says(stream.step().await.unwrap_err(), &[&format!("offsets {before} to {before}")]);
    let mut stream = resumed(stream, site.numbers(&topic).skip_lost(true)).await;
    assert_eq!(stream.step().await.unwrap(), vec![7; 6 - before as usize]);
    assert_eq!(stream.step().await.unwrap(), [8]);
}

#[tokio::test]
async fn a_topic_made_anew_is_noticed_however_long_it_has_grown() {
    for (anew, has_crashed) in
        [(vec![], false), (vec![7], true), (vec![7, 8, 9], true), (vec![6, 7, 8, 9], false)]
    {
        let (old, new) = (Site::mock(), Site::mock());
        let topic = old.topic_of([1, 2, 3]).await;
        new.topic_of(anew.clone()).await;
        let mut stream = stepper(old.numbers(&topic)).await;
        if has_crashed { stream.crash().await } else { stream.step().await }.unwrap();

        let mut stream = resumed(stream, new.numbers(&topic)).await;
        assert_says(stream.step().await.unwrap_err(), &["partition 0", " to 2 ", "made anew"]);
        let mut stream = resumed(stream, new.numbers(&topic).skip_lost(true)).await;
        let rows = [stream.step().await.unwrap(), stream.step().await.unwrap()].concat();
        assert_eq!(rows, anew);

        let mut stream = resumed(stream, new.numbers(&topic)).await;
        new.fill(&topic, 0, [10]).await;
        assert_eq!(stream.step().await.unwrap(), [10]);
    }
}

#[tokio::test]
async fn a_topic_made_anew_is_noticed_though_no_row_was_read() {
    let (old, new) = (Site::mock(), Site::mock());
    let topic = old.topic_of([1]).await;
    new.topic_of([2, 3]).await;
    let mut stream = stepper(old.numbers(&topic).start(Position::Latest)).await;
    stream.step().await.unwrap();
    let error = resumed(stream, new.numbers(&topic)).await.step().await.unwrap_err();
    assert_says(error, &["made anew"]);
}

#[tokio::test]
async fn a_matching_topic_that_is_deleted_is_a_loss() {
    let (old, new) = (Site::mock(), Site::mock());
    old.topic_of([1]).await;
    let every = |site: &Site| Kafka::pattern(&site.address, ".*").csv::<i64>();
    let mut stream = stepper(every(&old)).await;
    stream.step().await.unwrap();
    let mut stream = resumed(stream, every(&new)).await;
    assert_says(stream.step().await.unwrap_err(), &["topic events", "from 1 on", "skip_lost"]);

    let mut stream = resumed(stream, every(&new).skip_lost(true)).await;
    stream.step().await.unwrap();
    new.topic_of([5]).await;
    assert_eq!(resumed(stream, every(&new)).await.step().await.unwrap(), [5]);
}

#[tokio::test]
async fn a_false_word_of_loss_skips_nothing() {
    let site = Site::mock();
    let topic = site.topic_of([1, 2, 3]).await;
    let out_of_range = [KafkaErrorCode::RD_KAFKA_RESP_ERR_OFFSET_OUT_OF_RANGE];
    site.broker().fail_next(KafkaRequest::Fetch, &out_of_range).unwrap();
    assert_eq!(all(site.numbers(&topic).skip_lost(true).bounded()).await.unwrap(), [1, 2, 3]);
}
