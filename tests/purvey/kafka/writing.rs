//! Rows as records.

use purvey::Error;
use purvey::internal::{KafkaErrorCode, KafkaRequest};
use purvey::prelude::*;

use super::site::{Site, all, record, stepper};
use crate::checks::{assert_says, table};

async fn write(rows: BoxSupplier, consumer: WriteKafka) -> Result<u64> {
    rows.write_to(&Session::new(), consumer).await
}

fn query(text: &str) -> BoxSupplier {
    Sql::query(text).boxed()
}

#[tokio::test]
async fn values_are_json_csv_text_or_bytes() {
    let site = Site::any();
    let topic = site.topic("values", 1).await;
    let (rows, to) = (|| table("id, name", "(1, 'Ann'), (2, null)"), || site.write(&topic));
    let consumers = [
        to().json().key("id"),
        to().columns(["name"]),
        to().csv(),
        to().text().columns(["id"]),
        to().raw().key("id"),
    ];
    for consumer in consumers {
        assert_eq!(write(rows(), consumer).await.unwrap(), 2);
    }
    let expected = [
        [r#"1|{"id":1,"name":"Ann"}"#, r#"2|{"id":2,"name":null}"#],
        [r#"null|{"name":"Ann"}"#, r#"null|{"name":null}"#],
        ["null|1,Ann", "null|2,"],
        ["null|1", "null|2"],
        ["1|Ann", "2|null"],
    ];
    assert_eq!(site.select(&topic, "key::string as k, value::string").await, expected.concat());
}

#[tokio::test]
async fn a_topic_is_copied_with_all_that_its_records_have() {
    let site = Site::any();
    let (from, to) = (site.topic("from", 3).await, site.topic("to", 3).await);
    let rows = query(
        "select k, x'00ff' as value, to_timestamp_micros(t) as t, trace, map(['m'], [k]) as more, p
         from (values (null, 1500999, 7, 2), ('', 2000000, null, 2)) as v (k, t, trace, p)",
    );
    let first = site.write(&from).raw().key("k").timestamp("t").partition("p");
    write(rows, first.headers(["trace", "more"])).await.unwrap();
    let copy = site.write(&to).raw().key("key").timestamp("timestamp").partition("partition");
    write(site.read(&from).bounded().boxed(), copy.headers(["headers"])).await.unwrap();

    let expected = [
        "null|00ff|2|1970-01-01T00:00:01.500Z|[{key: trace, value: 37}, {key: m, value: null}]",
        "|00ff|2|1970-01-01T00:00:02Z|[{key: m, value: }]",
    ];
    for topic in [from, to] {
        let columns = r#"key, value, t."partition", timestamp, headers"#;
        assert_eq!(site.select(&topic, columns).await, expected);
    }
}

#[tokio::test]
async fn a_column_chooses_the_topic() {
    let site = Site::any();
    let (usual, other) = (site.topic("usual", 1).await, site.topic("other", 1).await);
    let rows = |topic: &str| table("n, goal", &format!("(1, '{topic}'), (2, null)"));
    let routed = || site.write(&usual).topic_column("goal");
    write(rows(&other), routed()).await.unwrap();
    assert_eq!(site.texts(&other).await, [r#"{"n":1}"#]);
    assert_eq!(site.texts(&usual).await, [r#"{"n":2}"#]);
    assert_says(
        write(rows("a b"), routed()).await.unwrap_err(),
        &["\"a b\" is not a topic's name"],
    );
    let missing = format!("{}missing", site.prefix);
    assert_says(write(rows(&missing), routed()).await.unwrap_err(), &[&missing, "no such topic"]);
}

#[tokio::test]
async fn keys_go_where_the_java_client_puts_them() {
    // What the Java client's murmur2 gives, as listed in librdkafka's rdmurmur2.c.
    let hashes: [(&str, u32); 6] = [
        ("kafka", 0xd067_cf64),
        ("giberish123456789", 0x8f55_2b0c),
        ("1234", 0x9fc9_7b14),
        ("234", 0xe7c0_09ca),
        ("34", 0x8739_30da),
        ("", 0x106e_08d9),
    ];
    let site = Site::any();
    let topic = site.topic("keys", 7).await;
    let keys = Inline::new(hashes.map(|(key, _)| key.to_owned())).untyped().boxed();
    write(keys, site.write(&topic).text().key("value")).await.unwrap();
    let found = site.select(&topic, r#"key::string, t."partition""#).await;
    for (key, hash) in hashes {
        assert!(found.contains(&format!("{key}|{}", (hash & 0x7fff_ffff) % 7)), "{key}: {found:?}");
    }
}

const MANY: i64 = 30_000;

async fn assert_keys_are_in_order(site: &Site, topic: &str) {
    let numbers = all(site.numbers(topic).bounded()).await.unwrap();
    for key in 0..10 {
        let own = numbers.iter().copied().filter(|n| n % 10 == key);
        assert!(own.eq((key..MANY).step_by(10)), "{topic}, key {key}, of {}", numbers.len());
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_order_of_a_key_survives_retries_and_a_full_queue() {
    use KafkaErrorCode::*;
    let site = Site::mock();
    let errors = [
        RD_KAFKA_RESP_ERR_NO_ERROR,
        RD_KAFKA_RESP_ERR_NOT_ENOUGH_REPLICAS,
        RD_KAFKA_RESP_ERR_NO_ERROR,
        RD_KAFKA_RESP_ERR_NO_ERROR,
        RD_KAFKA_RESP_ERR_REQUEST_TIMED_OUT,
    ];
    // The mock checks sequence numbers only in transactions, so only there may requests overlap.
    for (exactly_once, in_flight) in [(false, "1"), (true, "5")] {
        let topic = site.topic(&format!("ordered-{in_flight}"), 3).await;
        site.broker().fail_next(KafkaRequest::Produce, &errors).unwrap();
        let rows = Inline::new(0..MANY).sql("t", "select value, value % 10 as k from t order by 1");
        let narrow = (site.write(&topic).text().key("k").exactly_once(exactly_once))
            .property("max.in.flight", in_flight)
            .property("queue.buffering.max.messages", "500")
            .property("batch.num.messages", "100");
        assert_eq!(write(rows.boxed(), narrow).await.unwrap(), MANY as u64);
        assert_keys_are_in_order(&site, &topic).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_order_of_a_key_is_kept_from_topic_to_topic() {
    let (site, session) = (Site::any(), Session::builder().threads(4).build().unwrap());
    let from = site.topic("from", 2).await;
    site.send(&from, (0..MANY as i32).map(|n| record(n % 2, n))).await;
    let keyed = "select value, value % 10 as k from t where value >= 0";

    let to = site.topic("bounded", 3).await;
    let rows = site.numbers(&from).bounded().sql("t", keyed);
    rows.write_to(&session, site.write(&to).text().key("k")).await.unwrap();
    assert_keys_are_in_order(&site, &to).await;

    let to = site.topic("streamed", 3).await;
    let sink = Streaming::new(site.write(&to).text().key("k")).trigger(Trigger::Drain);
    let query = site.numbers(&from).sql("t", keyed).write_to(&session, sink).await.unwrap();
    query.wait().await.unwrap();
    assert_keys_are_in_order(&site, &to).await;
}

#[tokio::test]
async fn a_record_that_cannot_be_right_fails_the_write() {
    let site = Site::any();
    let topic = site.topic("wrong", 1).await;
    let to = || site.write(&topic);
    let large = || query("select repeat('a', 1100000) as value");
    let error = write(large(), to()).await.unwrap_err();
    assert!(matches!(error, Error::TooLarge { .. }), "{error:?}");
    assert_says(error, &[&topic, "message.max.bytes"]);
    let narrow = to().property("message.max.bytes", "2000000");
    let narrow = narrow.property("queue.buffering.max.kbytes", "1");
    assert_says(write(large(), narrow).await.unwrap_err(), &["larger than the queue"]);

    let error = write(query("select to_timestamp(0) as t"), to().timestamp("t")).await;
    assert_says(error.unwrap_err(), &["`t`", "1970"]);
    for (partition, says) in [("(-1)", "counted from 0"), ("(1)", "nknown partition")] {
        let error =
            write(table("p, n", &partition.replace(')', ", 0)")), to().partition("p")).await;
        assert_says(error.unwrap_err(), &[says]);
    }
    assert!(site.texts(&topic).await.is_empty());
}

#[tokio::test]
async fn a_refused_record_fails_the_epoch_and_the_next_run_writes_it() {
    let (site, session) = (Site::mock(), Session::new());
    let (from, to) = (site.topic_of([1, 2]).await, site.topic("to", 1).await);
    let state = tempfile::tempdir().unwrap();
    let sink = Streaming::new(site.write(&to).text()).trigger(Trigger::Drain);
    let sink = sink.checkpoint(state.path().to_str().unwrap());
    let source = site.numbers(&from).group("g");
    let drain = async || source.write_to(&session, sink.clone()).await?.wait().await;

    let refusal = [KafkaErrorCode::RD_KAFKA_RESP_ERR_INVALID_RECORD];
    site.broker().fail_next(KafkaRequest::Produce, &refusal).unwrap();
    assert_says(drain().await.unwrap_err(), &["cannot write to topic to", "validate record"]);
    assert_eq!(site.committed("g", &from, 0), None);
    assert_eq!(drain().await.unwrap().rows_out, 2);
    assert_eq!(drain().await.unwrap().rows_out, 0);
    assert!(stepper(site.numbers(&to)).await.step().await.unwrap().ends_with(&[1, 2]));
}

#[tokio::test]
async fn updates_are_written_under_their_key() {
    let site = Site::any();
    let (from, to) = (site.topic_of(["a", "b", "a"]).await, site.topic("counts", 1).await);
    let query = "select value as word, count(*) as n from t group by word";
    let counts = site.read(&from).text().max_records(1).sql("t", query);
    let sink = Streaming::new(site.write(&to).text().key("word")).trigger(Trigger::Drain);
    let query = counts.write_to(&Session::new(), sink.output_mode(OutputMode::Update)).await;
    query.unwrap().wait().await.unwrap();
    assert_eq!(site.select(&to, "key::string as k, value::string").await, ["a|1", "b|1", "a|2"]);
}
