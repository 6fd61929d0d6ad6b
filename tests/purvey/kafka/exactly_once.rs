//! Transactions and markers. The mock shows aborted records, so faults strike before any is stored.

use purvey::Error;
use purvey::internal::{KafkaErrorCode, KafkaRequest};
use purvey::prelude::*;
use purvey::stream::{Epoch, StreamInfo};

use super::site::{Sent, Site, record};
use crate::checks::assert_says;

struct Scene {
    site: Site,
    topic: String,
    markers: String,
    stream: String,
}

impl Scene {
    async fn on(site: Site) -> Self {
        let (topic, markers) = (site.topic("out", 1).await, format!("{}markers", site.prefix));
        Self { site, topic, markers, stream: uuid::Uuid::new_v4().simple().to_string() }
    }

    fn writer(&self) -> WriteKafka {
        self.site.write(&self.topic).text().exactly_once(true).marker_topic(&self.markers)
    }

    async fn epoch(&self, writer: &WriteKafka, number: u64, rows: &[i64]) -> Result<u64> {
        let rows = Inline::new(rows.to_vec()).get(&Session::new()).await?;
        writer.accept(rows.with_epoch(Epoch::new(&self.stream, number, OutputMode::Append))).await
    }

    async fn written(&self) -> Vec<String> {
        self.site.texts(&self.topic).await
    }
}

#[tokio::test]
async fn each_epoch_is_a_transaction_with_a_marker_outside_the_topic() {
    let scene = Scene::on(Site::any()).await;
    let (writer, Scene { site, topic, markers, stream }) = (scene.writer(), &scene);
    for (number, rows) in [(0, &[1, 2][..]), (1, &[]), (2, &[3])] {
        scene.epoch(&writer, number, rows).await.unwrap();
    }
    // Offset 2 is the end of the first transaction.
    assert_eq!(site.select(topic, r#"t."offset", value::string"#).await, ["0|1", "1|2", "3|3"]);
    let marker = |n| {
        format!(
            r#"purvey-{stream}-{topic}|{{"version":1,"record":{{"stream":"{stream}","epoch":{n}}}}}"#
        )
    };
    assert_eq!(site.select(markers, "key::string as k, value::string").await, [0, 2].map(marker));
}

#[tokio::test]
async fn an_epoch_that_comes_again_is_skipped() {
    let scene = Scene::on(Site::any()).await;
    let writer = scene.writer();
    assert_eq!(scene.epoch(&writer, 0, &[1]).await.unwrap(), 1);
    assert_eq!(scene.epoch(&writer, 0, &[1]).await.unwrap(), 0);
    // Other streams bury the marker.
    let others = (0..3000).map(|n| Sent { key: Some(format!("other-{n}").into()), ..record(0, n) });
    scene.site.send(&scene.markers, others).await;
    let restarted = scene.writer();
    assert_eq!(scene.epoch(&restarted, 0, &[1]).await.unwrap(), 0);
    assert_eq!(scene.epoch(&restarted, 1, &[2]).await.unwrap(), 1);

    let scene = Scene { stream: "f".repeat(32), ..scene };
    assert_eq!(scene.epoch(&scene.writer(), 0, &[3]).await.unwrap(), 1);
    assert_eq!(scene.written().await, ["1", "2", "3"]);
}

#[tokio::test]
async fn a_crash_between_the_two_commits_repeats_nothing() {
    for (exactly_once, expected) in [(true, &["1", "2"][..]), (false, &["1", "2", "1", "2"])] {
        let (scene, session) = (Scene::on(Site::any()).await, Session::new());
        let source = scene.site.numbers(&scene.site.topic_of([1, 2]).await);
        let state = tempfile::tempdir().unwrap();
        for crashes in [true, false] {
            let plain = || scene.site.write(&scene.topic).text();
            let writer = if exactly_once { scene.writer() } else { plain() };
            let then_crash = move |rows: Dataset<i64>| {
                let writer = writer.clone();
                async move {
                    writer.accept(rows).await?;
                    if crashes { Err(Error::external("crash")) } else { Ok(()) }
                }
            };
            let sink = Streaming::new(then_crash).checkpoint(state.path().to_str().unwrap());
            let query = source.write_to(&session, sink.trigger(Trigger::Drain)).await.unwrap();
            assert_eq!(query.wait().await.is_err(), crashes);
        }
        assert_eq!(scene.written().await, expected);
    }
}

#[tokio::test]
async fn one_stream_writes_to_two_topics() {
    let scene = Scene::on(Site::any()).await;
    let other = scene.site.topic("other", 1).await;
    let second = scene.site.write(&other).text().exactly_once(true).marker_topic(&scene.markers);
    let first = scene.writer();
    for number in 0..2 {
        for writer in [&first, &second] {
            assert_eq!(scene.epoch(writer, number, &[7]).await.unwrap(), 1);
        }
    }
    assert_eq!(scene.site.texts(&other).await, ["7", "7"]);
}

#[tokio::test]
async fn an_epoch_that_fails_leaves_no_marker_and_is_written_by_the_retry() {
    use KafkaErrorCode::*;
    let scene = Scene::on(Site::mock()).await;
    let (writer, broker) = (scene.writer(), scene.site.broker());
    scene.epoch(&writer, 0, &[0]).await.unwrap();
    let faults = [
        (KafkaRequest::Produce, RD_KAFKA_RESP_ERR_INVALID_RECORD),
        (KafkaRequest::AddPartitionsToTxn, RD_KAFKA_RESP_ERR_TOPIC_AUTHORIZATION_FAILED),
    ];
    for (number, (request, fault)) in (1..).zip(faults) {
        broker.fail_next(request, &[fault]).unwrap();
        scene.epoch(&writer, number, &[number as i64]).await.unwrap_err();
        assert_eq!(scene.site.texts(&scene.markers).await.len() as u64, number);
        assert_eq!(scene.epoch(&writer, number, &[number as i64]).await.unwrap(), 1);
    }
    let busy = [RD_KAFKA_RESP_ERR_CONCURRENT_TRANSACTIONS, RD_KAFKA_RESP_ERR_NOT_COORDINATOR];
    broker.fail_next(KafkaRequest::EndTxn, &busy).unwrap();
    scene.epoch(&writer, 3, &[3]).await.unwrap();
    assert_eq!(scene.written().await, ["0", "1", "2", "3"]);
}

#[tokio::test]
async fn a_writer_that_is_fenced_says_so() {
    let scene = Scene::on(Site::mock()).await;
    let writer = scene.writer();
    scene.epoch(&writer, 0, &[1]).await.unwrap();
    let fenced = [KafkaErrorCode::RD_KAFKA_RESP_ERR_PRODUCER_FENCED];
    scene.site.broker().fail_next(KafkaRequest::AddPartitionsToTxn, &fenced).unwrap();
    let error = scene.epoch(&writer, 1, &[2]).await.unwrap_err();
    assert!(matches!(error, Error::Conflict { .. }), "{error:?}");
    assert_eq!(scene.written().await, ["1"]);
}

#[tokio::test]
async fn a_checkpoint_that_is_behind_the_markers_is_refused() {
    let scene = Scene::on(Site::any()).await;
    scene.epoch(&scene.writer(), 5, &[1]).await.unwrap();
    let (session, schema) = (Session::new(), purvey::schema::parse("value int").unwrap());
    let prepare = async |next| {
        let (id, schema) = (&scene.stream, schema.clone().into());
        let info = StreamInfo::new(&session, id, schema, OutputMode::Append, next);
        Consumer::<Row>::prepare(&scene.writer(), &info).await
    };
    prepare(5).await.unwrap();
    assert_says(prepare(4).await.unwrap_err(), &["up to epoch 5", "resumes at 4"]);
}

#[tokio::test]
async fn bounded_data_is_one_transaction() {
    let scene = Scene::on(Site::any()).await;
    for _ in 0..2 {
        Inline::new([1, 2]).write_to(&Session::new(), scene.writer()).await.unwrap();
    }
    assert_eq!(scene.site.select(&scene.topic, r#"t."offset""#).await, ["0", "1", "3", "4"]);
}
