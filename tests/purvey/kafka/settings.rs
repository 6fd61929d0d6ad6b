//! What is refused before anything connects.

use std::sync::Arc;
use std::time::Duration;

use purvey::Format;
use purvey::kafka::Position;
use purvey::prelude::*;

use super::site::closed_port;
use crate::checks::assert_says;

#[tokio::test]
async fn wrong_options_of_the_supplier_are_refused_by_get() {
    let address = closed_port();
    let kafka = || Kafka::new(&address, ["t"]);
    let json = || kafka().json::<Row>().schema("id int");
    let cases = [
        (Kafka::new(" ", ["t"]), "`brokers`: give an address"),
        (Kafka::new(format!("me:hidden@{address}"), ["t"]), "takes no user or password"),
        (Kafka::new(&address, [""; 0]), "at least one topic"),
        (Kafka::new(&address, ["a,b"]), "\"a,b\" is not a topic's name"),
        (Kafka::pattern(&address, "a)(b"), "`pattern`"),
        (kafka().json::<Row>(), "needs a schema or a record type"),
        (kafka().schema("id int"), "`schema`: needs a `format`"),
        (kafka().format(Format::Parquet), "json, csv or text"),
        (json().keep(["ofset"]), "did you mean `offset`?"),
        (json().keep(["key", "key"]), "twice"),
        (kafka().text().keep(["value"]), "rename this one"),
        (kafka().start(Position::Committed), "set `group`"),
        (kafka().start(Position::offsets([("t", 0, -1)])), "negative"),
        (kafka().max_records(0), "at least 1"),
        (kafka().max_records(5).bounded(), "only to a stream"),
        (kafka().timeout(Duration::MAX), "24 hours"),
        (kafka().property("fetch.wait.mx.ms", "1"), "No such configuration property"),
        (kafka().property("fetch.wait.max.ms", "soon"), "fetch.wait.max.ms"),
        (kafka().property("sasl.password", "hidden\0"), "`properties`"),
        (kafka().property("enable.auto.commit", "true"), "before their rows"),
        (kafka().property("topic.auto.offset.reset", "latest"), "skipped unnoticed"),
        (kafka().property("isolation.level", "read_uncommitted"), "aborted"),
        (kafka().property("enable.partition.eof", "false"), "cannot be set"),
        (kafka().property("group.id", "g"), "set `group`"),
        (kafka().property("bootstrap.servers", &address), "`brokers`"),
    ];
    for (kafka, says) in cases {
        let error = kafka.get(&Session::new()).await.expect_err(says);
        assert!(!format!("{error:?} {kafka:?}").contains("hidden"));
        assert_says(error, &[says]);
    }
    let no_field = kafka().json::<i64>().keep(["offset"]).get(&Session::new()).await;
    assert_says(no_field.unwrap_err(), &["no field `offset`"]);
    kafka().property("isolation.level", "read_committed").get(&Session::new()).await.unwrap();
}

#[test]
fn wrong_options_of_the_consumer_are_refused_with_no_io() {
    let schema = purvey::schema::parse("id int, name string, tags array<string>").unwrap();
    let (schema, address) = (Arc::new(schema), closed_port());
    let write = || WriteKafka::new(&address, "t");
    let cases = [
        (WriteKafka::new(&address, ""), "not a topic's name"),
        (write().key("nmae"), "did you mean `name`?"),
        (write().key("tags"), "bytes or a plain value"),
        (write().timestamp("id"), "must be a timestamp"),
        (write().topic_column("id"), "must be text"),
        (write().partition("name"), "whole number"),
        (write().headers(["tags"]), "a list of `key` and `value`"),
        (write().text(), "one column"),
        (write().raw().columns(["id"]), "bytes or text"),
        (write().csv(), "tags"),
        (write().format(Format::Arrow), "json, csv or text"),
        (write().marker_topic("m"), "only with `exactly_once`"),
        (write().exactly_once(true).marker_topic("t"), "must differ"),
        (write().property("enable.idempotence", "false"), "repeated or overtaken"),
        (write().property("request.required.acks", "1"), "could be lost"),
        (write().property("partitioner", "random"), "Java"),
        (write().property("transactional.id", "x"), "set `exactly_once`"),
        (write().property("delivery.timeout.ms", "0"), "set `timeout`"),
        (write().property("compression.type", "rar"), "rar"),
    ];
    for (write, says) in cases {
        assert_says(write.check(&schema).expect_err(says), &[says]);
    }
    write().property("acks", "-1").property("linger.ms", "20").check(&schema).unwrap();
}
