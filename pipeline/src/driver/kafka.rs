//! The streaming driver on Kafka topics.

use purvey_core::{Result, Supplier};
use purvey_streaming::Summary;
use purvey_suppliers::kafka::{Kafka, Position};

use super::Driver;
use crate::Parameters;

const DEFAULT_DURATION: u32 = 10;

impl Driver {
    /// Like [`run_stream`](Self::run_stream), on the records of Kafka topics, with `key`, `value`
    /// and `topic` as text.
    ///
    /// `--topics` and `--kafkaNodes` are lists with commas. It starts at the offsets of `--groupId`,
    /// which is the pipeline's name by default, and moves them only after a run has succeeded.
    /// `--duration` is 10 by default, and `--kafka.NAME VALUE` sets a property of librdkafka.
    pub async fn run_kafka(
        &self,
        arguments: impl IntoIterator<Item = impl Into<String>>,
    ) -> Result<Summary> {
        let started = self.start(Parameters::parse(arguments)?, &["topics", "kafkaNodes"]).await?;
        let Some(started) = started else { return Ok(Summary::default()) };
        let parameters = &started.parameters;
        let brokers = parameters.value("kafkaNodes")?.unwrap_or_default();
        let topics = parameters.value("topics")?.unwrap_or_default();
        let mut kafka = Kafka::new(brokers, topics.split(',').map(str::trim))
            .group(parameters.value("groupId")?.unwrap_or(started.pipeline.name()))
            .start(Position::Committed);
        for (name, value) in parameters.iter() {
            if let Some(property) = name.strip_prefix("kafka.") {
                kafka = kafka.property(property, value);
            }
        }
        let text = "key string, value string, topic string";
        let records = kafka.get(&started.session).await?.with_schema(text)?;
        self.follow(started, records, Some(DEFAULT_DURATION)).await
    }
}
