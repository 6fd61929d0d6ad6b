//! The raw columns, and bounded reads.

use purvey::internal::kafka_client::{Cluster, Connection};
use purvey::kafka::Position;
use purvey::prelude::*;
use rdkafka::message::{Header, OwnedHeaders};

use super::site::{Sent, Site, all, closed_port, record, send, sorted};
use crate::checks::{assert_says, lines};

#[tokio::test]
async fn the_raw_columns_tell_null_from_empty() {
    let site = Site::any();
    let topic = site.topic("raw", 2).await;
    let header = |key, value: Option<&'static str>| Header { key, value };
    let headers = [header("a", Some("1")), header("a", None), header("é", Some(""))];
    let headers = Some(headers.into_iter().fold(OwnedHeaders::new(), OwnedHeaders::insert));
    let full = Sent { key: Some(b"k".into()), millis: Some(1500), headers, ..record(0, "v") };
    let tombstone = Sent { key: Some(vec![]), millis: Some(2000), ..Sent::default() };
    site.send(&topic, [full, tombstone, Sent { millis: Some(3000), ..record(1, "") }]).await;

    let mut rows = lines(site.read(&topic).bounded().boxed()).await.unwrap();
    assert_eq!(rows.remove(0), "key|value|topic|partition|offset|timestamp|headers");
    let headers = "[{key: a, value: 31}, {key: a, value: null}, {key: é, value: }]";
    let expected = vec![
        format!("6b|76|{topic}|0|0|1970-01-01T00:00:01.500Z|{headers}"),
        format!("|null|{topic}|0|1|1970-01-01T00:00:02Z|[]"),
        format!("null||{topic}|1|0|1970-01-01T00:00:03Z|[]"),
    ];
    assert_eq!(sorted(rows), sorted(expected));
    assert_eq!(site.read(&topic).bounded().count(&Session::new()).await.unwrap(), 3);
}

#[tokio::test(flavor = "multi_thread")]
async fn partitions_are_read_side_by_side_and_each_in_order() {
    let site = Site::any();
    let topic = site.topic("many", 5).await;
    site.send(&topic, (0..40_000).map(|n| record(n % 4, n))).await;
    let session = Session::builder().threads(3).build().unwrap();
    let dataset = site.numbers(&topic).bounded().get(&session).await.unwrap();
    assert_says(dataset.explain().await.unwrap(), &["shares=3"]);

    let numbers = dataset.collect().await.unwrap();
    for partition in 0..4 {
        let own = numbers.iter().copied().filter(|n| n % 4 == partition);
        assert!(own.eq((partition..40_000).step_by(4)), "partition {partition}");
    }
    assert_eq!(session.counters().get("rows_read"), 40_000);
}

#[tokio::test]
async fn partitions_that_wait_their_turn_are_read_whole_and_no_further() {
    let site = Site::any();
    let topic = site.topic("turns", 40).await;
    // Three are too long to be fetched ahead together, and the others too many.
    let length = |partition| if partition < 3 { 33_000 } else { 3 };
    let numbers = |partition: i32, count| (0..count).map(move |n| partition * 100_000 + n);
    let sent = (0..40).flat_map(|at| numbers(at, length(at) + 2).map(move |n| record(at, n)));
    site.send(&topic, sent).await;

    let end = Position::offsets((0..40).map(|at| (&topic, at, length(at).into())));
    let session = Session::builder().threads(1).build().unwrap();
    let read = site.numbers(&topic).end(end).collect(&session).await.unwrap();
    assert!(read.into_iter().eq((0..40).flat_map(|at| numbers(at, length(at))).map(i64::from)));
}

#[tokio::test]
async fn a_bounded_read_takes_what_is_there_at_each_pull() {
    let site = Site::any();
    let topic = site.topic("growing", 1).await;
    let dataset = site.numbers(&topic).bounded().get(&Session::new()).await.unwrap();
    assert_eq!(dataset.clone().count().await.unwrap(), 0);
    site.fill(&topic, 0, [1, 2, 3]).await;
    assert_eq!(dataset.clone().limit(2).unwrap().collect().await.unwrap(), [1, 2]);
    assert_eq!(dataset.collect().await.unwrap(), [1, 2, 3]);
}

#[tokio::test]
async fn a_pattern_matches_whole_names() {
    let site = Site::any();
    for (name, value) in [("log-a", 1), ("log-b", 2), ("log-bb", 3), ("blog-a", 4)] {
        site.fill(&site.topic(name, 1).await, 0, [value]).await;
    }
    let matching = |pattern| {
        Kafka::pattern(&site.address, format!("{}{pattern}", site.prefix)).csv::<i64>().bounded()
    };
    assert_eq!(sorted(all(matching("log-.")).await.unwrap()), [1, 2]);
    assert_says(all(matching("none.*")).await.unwrap_err(), &["none.*", "there are none"]);

    let names = ["log-bb", "blog-a", "log-bb"].map(|name| format!("{}{name}", site.prefix));
    let named = Kafka::new(&site.address, names).csv::<i64>().bounded();
    assert_eq!(sorted(all(named).await.unwrap()), [3, 4]);
}

#[tokio::test]
async fn all_four_codecs_are_read_and_written() {
    let site = Site::any();
    let text = "long enough to be worth compressing ".repeat(50);
    for codec in ["gzip", "snappy", "lz4", "zstd"] {
        let topic = site.topic(codec, 1).await;
        let producer = site.config().set("compression.type", codec).create().unwrap();
        send(&producer, &topic, [record(0, &text), record(0, &text)]).await;
        let write = site.write(&topic).text().property("compression.type", codec);
        Inline::new([text.clone()]).write_to(&Session::new(), write).await.unwrap();
        assert_eq!(site.texts(&topic).await, [text.as_str(); 3], "{codec}");
    }
}

#[tokio::test]
async fn compression_is_really_applied() {
    // The mock keeps 5 MB of a partition, so 9 MB are all there only if they were compressed.
    let site = Site::mock();
    for (codec, fits) in
        [("none", false), ("gzip", true), ("snappy", true), ("lz4", true), ("zstd", true)]
    {
        let topic = site.topic(codec, 1).await;
        let write = site.write(&topic).text().property("compression.type", codec);
        Inline::new(vec!["a".repeat(900_000); 10]).write_to(&Session::new(), write).await.unwrap();
        let kept = site.read(&topic).bounded().count(&Session::new()).await.unwrap();
        assert_eq!(kept == 10, fits, "{codec}: {kept}");
    }
}

#[tokio::test]
async fn gaps_and_a_trailing_marker_neither_hang_nor_alarm() {
    let site = Site::any();
    let topic = site.topic("gaps", 1).await;
    site.transaction(&topic, &[1, 2], true).await;
    site.transaction(&topic, &[3], true).await;
    let rows = site.select(&topic, r#"t."offset", value::string"#).await;
    assert_eq!(rows, ["0|1", "1|2", "3|3"]);
}

#[tokio::test]
async fn nothing_connects_before_the_pull() {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    listener.set_nonblocking(true).unwrap();
    let kafka = Kafka::new(listener.local_addr().unwrap().to_string(), ["clicks"]);
    for kafka in [kafka.clone(), kafka.bounded()] {
        kafka.get(&Session::new()).await.unwrap().explain().await.unwrap();
    }
    assert_eq!(listener.accept().unwrap_err().kind(), std::io::ErrorKind::WouldBlock);
    let endless = Kafka::new(closed_port(), ["clicks"]).count(&Session::new()).await;
    assert_says(endless.unwrap_err(), &["no end"]);
}

#[tokio::test]
async fn a_topic_is_created_when_it_is_missing() {
    let site = Site::any();
    let topic = format!("{}made", site.prefix);
    let cluster = Cluster::connect(&Connection::new(&site.address)).await.unwrap();
    cluster.create_topic(&topic, 1, &[]).await.unwrap();
    site.fill(&topic, 0, [1]).await;
    cluster.create_topic(&topic, 1, &[]).await.unwrap();
    assert_eq!(site.texts(&topic).await, ["1"]);
}
