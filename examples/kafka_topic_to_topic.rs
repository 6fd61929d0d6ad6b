//! Sums a topic of orders by region and minute into another topic, on a broker inside the process.
//!
//! Run it with `cargo run --example kafka_topic_to_topic --features kafka`.

use std::time::Duration;

use purvey::prelude::*;
use purvey::testing::Broker;

const ORDERS: [&str; 5] = [
    r#"{"region": "north", "total": 20, "ts": "2026-03-01T09:00:10Z"}"#,
    r#"{"region": "south", "total": 15, "ts": "2026-03-01T09:00:40Z"}"#,
    r#"{"region": "north", "total": 5, "ts": "2026-03-01T09:00:35Z"}"#,
    r#"{"region": "north", "total": 70, "ts": "2026-03-01T09:01:20Z"}"#,
    r#"{"region": "south", "total": 1, "ts": "2026-03-01T09:02:30Z"}"#,
];

#[tokio::main]
async fn main() -> Result<()> {
    let (session, broker) = (Session::new(), Broker::start()?);
    let brokers = broker.address();
    broker.create_topic("orders", 3)?;
    broker.create_topic("revenue", 1)?;
    let orders = Inline::new(ORDERS.map(String::from));
    orders.write_to(&session, WriteKafka::new(brokers, "orders").text()).await?;

    let revenue = Kafka::new(brokers, ["orders"])
        .json::<Row>()
        .schema("region string, total bigint, ts timestamp")
        .watermark("ts", Duration::from_secs(10))
        .sql(
            "orders",
            "select window_start as minute, region, sum(total) as total
             from tumble(orders, ts, '1 minute') group by window_start, region",
        );
    // A drain takes what the topic holds and ends. The minute of the last order stays open.
    let write = WriteKafka::new(brokers, "revenue").json().key("region").exactly_once(true);
    let query = revenue.write_to(&session, Streaming::new(write).trigger(Trigger::Drain)).await?;
    println!("{}", query.wait().await?);

    let written = Kafka::new(brokers, ["revenue"]).json::<Row>().bounded();
    written.schema("minute timestamp, region string, total bigint").show(&session).await
}
