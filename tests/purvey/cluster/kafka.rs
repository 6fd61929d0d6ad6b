//! Bounded ranges of Kafka topics.

use purvey::kafka::Position;
use purvey::prelude::*;
use purvey::{BadRows, Counters};

use super::stores::Tapped;
use super::{executor, pair_of, tasks_done};
use crate::checks::{assert_says, lines_of};
use crate::kafka::site::{Site, record};

#[tokio::test(flavor = "multi_thread")]
async fn a_range_gives_the_local_rows_and_no_property_travels() {
    let site = Site::any();
    let topic = site.topic("spread", 3).await;
    site.send(&topic, (0..90).map(|n| record(n % 3, format!(r#"{{"n": {n}}}"#)))).await;
    site.fill(&topic, 1, ["broken"]).await;
    let (cluster, _) = pair_of(executor()).await;
    let mut tapped = Tapped::to(&cluster).await;
    let there = Session::builder().cluster(&tapped.url).build().unwrap();

    let start = Position::offsets([(&topic, 0, 10)]);
    let range = site.read(&topic).json::<Row>().schema("n int").keep(["offset"]).start(start);
    let range = range.bounded().bad_rows(BadRows::Skip).property("sasl.password", "hunter2");
    let query = range.sql("t", r#"select n, t."offset" from t order by n"#);
    let expected = lines_of(query.get(&Session::new()).await.unwrap()).await.unwrap();
    assert_eq!(expected.len(), 1 + 80);
    assert_eq!(lines_of(query.get(&there).await.unwrap()).await.unwrap(), expected);
    assert_eq!(there.counters().get(Counters::BAD_ROWS), 1);
    assert!(tasks_done(&cluster) > 2);

    let sent = tapped.sent();
    assert!(sent.contains(&topic) && !sent.contains("hunter2"));
}

#[tokio::test(flavor = "multi_thread")]
async fn an_executor_uses_its_own_properties_only_for_its_own_brokers() {
    let (ours, other) = (Site::mock(), Site::mock());
    let each = executor().kafka_properties(&ours.address, [("no.such.property", "1")]);
    let (_cluster, session) = pair_of(each).await;

    let topic = ours.topic_of([1]).await;
    let error = ours.numbers(&topic).bounded().collect(&session).await.unwrap_err();
    assert_says(error, &["no.such.property", "on the executor at"]);
    let topic = other.topic_of([2]).await;
    assert_eq!(other.numbers(&topic).bounded().collect(&session).await.unwrap(), [2]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_decoder_of_the_users_own_is_refused() {
    let site = Site::any();
    let topic = site.topic_of([1]).await;
    let (_cluster, session) = pair_of(executor()).await;
    let lengths = site.read(&topic).decode_with(|value| Ok::<_, purvey::Error>(value.len() as u64));
    assert_says(lengths.bounded().collect(&session).await.unwrap_err(), &[&topic, "`Closure`"]);
}
