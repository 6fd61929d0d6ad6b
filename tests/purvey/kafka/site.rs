//! A cluster to test on, filled and read by a plain client.

use std::time::Duration;

use purvey::internal::kafka_client::{Cluster, Connection};
use purvey::prelude::*;
use purvey::testing::{Broker, Stepper};
use rdkafka::consumer::{BaseConsumer, CommitMode, Consumer as _};
use rdkafka::message::OwnedHeaders;
use rdkafka::producer::{FutureProducer, FutureRecord, Producer};
use rdkafka::{ClientConfig, Offset, TopicPartitionList};

use crate::checks::lines;

pub const PATIENCE: Duration = Duration::from_secs(60);

pub struct Site {
    pub address: String,
    /// The start of the names of this test's topics.
    pub prefix: String,
    mock: Option<Broker>,
}

#[derive(Clone, Default)]
pub struct Sent {
    pub partition: i32,
    pub key: Option<Vec<u8>>,
    pub value: Option<Vec<u8>>,
    pub millis: Option<i64>,
    pub headers: Option<OwnedHeaders>,
}

pub fn record(partition: i32, value: impl ToString) -> Sent {
    Sent { partition, value: Some(value.to_string().into()), ..Sent::default() }
}

impl Site {
    /// The user's brokers, or else the mock.
    pub fn any() -> Self {
        let Ok(address) = std::env::var("PURVEY_KAFKA_BROKERS") else { return Self::mock() };
        let prefix = format!("purvey-test-{}-", uuid::Uuid::new_v4().simple());
        Self { address, prefix, mock: None }
    }

    pub fn mock() -> Self {
        let broker = Broker::with_nodes(2).unwrap();
        Self { address: broker.address().into(), prefix: String::new(), mock: Some(broker) }
    }

    pub fn broker(&self) -> &Broker {
        self.mock.as_ref().unwrap()
    }

    pub async fn topic(&self, name: &str, partitions: u16) -> String {
        let name = format!("{}{name}", self.prefix);
        match &self.mock {
            Some(broker) => broker.create_topic(&name, partitions).unwrap(),
            None => {
                let cluster = Cluster::connect(&Connection::new(&self.address)).await.unwrap();
                // The tests' records have old timestamps.
                let settings = [("retention.ms", "-1")];
                cluster.create_topic(&name, partitions.into(), &settings).await.unwrap();
            }
        }
        name
    }

    /// A topic of one partition with these values in it.
    pub async fn topic_of(&self, values: impl IntoIterator<Item = impl ToString>) -> String {
        let topic = self.topic("events", 1).await;
        self.fill(&topic, 0, values).await;
        topic
    }

    pub fn read(&self, topic: &str) -> Kafka {
        Kafka::new(&self.address, [topic])
    }

    /// The values as whole numbers.
    pub fn numbers(&self, topic: &str) -> Kafka<i64> {
        self.read(topic).csv()
    }

    pub fn write(&self, topic: &str) -> WriteKafka {
        WriteKafka::new(&self.address, topic)
    }

    /// What `select` gives of the raw columns, in the order of the partitions and offsets.
    pub async fn select(&self, topic: &str, select: &str) -> Vec<String> {
        let query = format!(r#"select {select} from t order by t."partition", t."offset""#);
        lines(self.read(topic).bounded().sql("t", query).boxed()).await.unwrap().split_off(1)
    }

    pub async fn texts(&self, topic: &str) -> Vec<String> {
        self.select(topic, "value::string").await
    }

    pub fn config(&self) -> ClientConfig {
        let mut config = ClientConfig::new();
        config.set("bootstrap.servers", &self.address).clone()
    }

    pub async fn fill(
        &self,
        topic: &str,
        partition: i32,
        values: impl IntoIterator<Item = impl ToString>,
    ) {
        self.send(topic, values.into_iter().map(|value| record(partition, value))).await;
    }

    pub async fn send(&self, topic: &str, records: impl IntoIterator<Item = Sent>) {
        send(&self.config().create().unwrap(), topic, records).await;
    }

    /// Leaves a marker, which has an offset and is no record, after the values.
    pub async fn transaction(&self, topic: &str, values: &[i64], commit: bool) {
        let mut config = self.config();
        let producer: FutureProducer = config.set("transactional.id", topic).create().unwrap();
        producer.init_transactions(PATIENCE).unwrap();
        producer.begin_transaction().unwrap();
        send(&producer, topic, values.iter().map(|value| record(0, value))).await;
        match commit {
            true => producer.commit_transaction(PATIENCE).unwrap(),
            false => producer.abort_transaction(PATIENCE).unwrap(),
        }
    }

    /// Writes so much to partition 0 that the mock drops all that was there.
    pub async fn flood(&self, topic: &str) {
        self.fill(topic, 0, vec![format!("{}7", " ".repeat(900_000)); 7]).await;
    }

    fn member(&self, group: &str) -> BaseConsumer {
        self.config().set("group.id", group).create().unwrap()
    }

    pub fn commit(&self, group: &str, topic: &str, partition: i32, offset: i64) {
        let mut offsets = TopicPartitionList::new();
        offsets.add_partition_offset(topic, partition, Offset::Offset(offset)).unwrap();
        self.member(group).commit(&offsets, CommitMode::Sync).unwrap();
    }

    pub fn committed(&self, group: &str, topic: &str, partition: i32) -> Option<i64> {
        let mut asked = TopicPartitionList::new();
        asked.add_partition(topic, partition);
        let offsets = self.member(group).committed_offsets(asked, PATIENCE).unwrap();
        offsets.elements()[0].offset().to_raw().filter(|&offset| offset >= 0)
    }
}

pub async fn send(producer: &FutureProducer, topic: &str, all: impl IntoIterator<Item = Sent>) {
    let receipts = all.into_iter().map(|sent| {
        let mut record = FutureRecord::<[u8], [u8]>::to(topic).partition(sent.partition);
        (record.key, record.payload) = (sent.key.as_deref(), sent.value.as_deref());
        (record.timestamp, record.headers) = (sent.millis, sent.headers.clone());
        producer.send_result(record).map_err(|(error, _)| error).unwrap()
    });
    for receipt in receipts.collect::<Vec<_>>() {
        receipt.await.unwrap().unwrap();
    }
}

pub async fn stepper<T: purvey::Record>(kafka: Kafka<T>) -> Stepper<T> {
    Stepper::new(kafka.get(&Session::new()).await.unwrap())
}

pub async fn all<T: purvey::Record>(kafka: Kafka<T>) -> Result<Vec<T>> {
    kafka.collect(&Session::new()).await
}

pub fn sorted<T: Ord>(mut items: Vec<T>) -> Vec<T> {
    items.sort();
    items
}

/// An address on loopback at which nothing listens.
pub fn closed_port() -> String {
    std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string()
}
