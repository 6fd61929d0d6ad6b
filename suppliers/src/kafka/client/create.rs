//! Creating a topic that is missing.

use purvey_core::Result;
use rdkafka::admin::{AdminClient, AdminOptions, NewTopic, TopicReplication};
use rdkafka::error::RDKafkaErrorCode as Code;

use super::{Cluster, Detached, Listener, blocking, check_topic};

/// Asks for as many replicas as the brokers give by default.
const DEFAULT_REPLICAS: i32 = -1;

impl Cluster {
    /// Creates `topic` with these settings, unless it exists.
    ///
    /// librdkafka's mock has no call for this. It creates a topic that it is asked about, with its
    /// own settings and four partitions.
    pub async fn create_topic(
        &self,
        topic: &str,
        partitions: i32,
        settings: &[(&str, &str)],
    ) -> Result<()> {
        check_topic("topic", topic)?;
        let name = topic.to_owned();
        if !self.partitions_where(move |found| found == name).await?.is_empty() {
            return Ok(());
        }
        let connection = self.connection();
        if self.is_mock().await? {
            let asking = [("allow.auto.create.topics", "true")];
            return Self::connect_with(connection, &asking)
                .await?
                .partitions(topic)
                .await
                .map(drop);
        }
        let (config, listener) = (connection.config(&[], &[]), Listener::new(connection));
        let admin = blocking(move || config.create_with_context(listener).map(Detached::new));
        let admin: Detached<AdminClient<_>> =
            admin.await?.map_err(|why| connection.refusal(why))?;

        let mut new = NewTopic::new(topic, partitions, TopicReplication::Fixed(DEFAULT_REPLICAS));
        new.config = settings.to_vec();
        let options = AdminOptions::new().request_timeout(Some(connection.timeout));
        let created = admin.create_topics([&new], &options);
        let refusal = match created.await {
            Ok(results) => results.into_iter().find_map(Result::err).map(|(_, code)| code),
            Err(error) => Some(error.rdkafka_error_code().unwrap_or(Code::Fail)),
        };
        match refusal {
            None | Some(Code::TopicAlreadyExists) => self.partitions(topic).await.map(drop),
            Some(code) => Err(connection.failure(&format!("create topic {topic}"), code)),
        }
    }
}
