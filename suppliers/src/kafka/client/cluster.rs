//! Questions to the brokers: which partitions there are, and how far they reach.

use std::ops::Range;
use std::sync::Arc;

use itertools::Itertools;
use purvey_core::{Error, Result};
use rdkafka::consumer::{CommitMode, Consumer};
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode as Code};
use rdkafka::metadata::MetadataTopic;
use rdkafka::{Offset, TopicPartitionList};

use super::ask::{FIRST_ATTEMPT, Setback};
use super::native::{Client, list, make_client};
use super::{Connection, Detached, Offsets, Partition, blocking};

/// A connection for questions. Clones share it.
#[derive(Clone)]
pub struct Cluster {
    connection: Arc<Connection>,
    pub(super) client: Arc<Detached<Client>>,
}

impl Cluster {
    /// Makes a client. The first question shows whether the brokers can be reached.
    pub async fn connect(connection: &Connection) -> Result<Self> {
        Self::connect_with(connection, &[]).await
    }

    /// Like [`connect`](Self::connect), with `properties` over those of the connection.
    pub async fn connect_with(
        connection: &Connection,
        properties: &[(&str, &str)],
    ) -> Result<Self> {
        let mut config = connection.config(&[], super::Fetcher::FIXED);
        config.extend(properties.iter().map(|&(key, value)| (key.into(), value.into())));
        let client = Arc::new(make_client(connection, config).await?);
        Ok(Self { connection: Arc::new(connection.clone()), client })
    }

    pub(crate) fn connection(&self) -> &Connection {
        &self.connection
    }

    /// The partitions of `topic`, which must exist.
    pub async fn partitions(&self, topic: &str) -> Result<Vec<Partition>> {
        let (name, brokers) = (topic.to_owned(), self.connection.brokers.clone());
        self.ask(&format!("find topic {topic}"), move |client, wait| {
            let metadata = client.fetch_metadata(Some(&name), wait)?;
            let found = metadata.topics().first().map(partitions_of).transpose()?.flatten();
            found.ok_or_else(|| {
                let message = format!("there is no such topic at {brokers}; create it first");
                Setback::Doubtful(Error::not_found(format!("topic {name}"), message))
            })
        })
        .await
    }

    /// The partitions of all topics whose names pass `is_wanted`.
    pub(crate) async fn partitions_where(
        &self,
        is_wanted: impl Fn(&str) -> bool + Send + Sync + 'static,
    ) -> Result<Vec<Partition>> {
        self.ask("list the topics", move |client, wait| {
            let (metadata, mut all) = (client.fetch_metadata(None, wait)?, Vec::new());
            for topic in metadata.topics().iter().filter(|topic| is_wanted(topic.name())) {
                all.extend(partitions_of(topic)?.unwrap_or_default());
            }
            Ok(all)
        })
        .await
    }

    /// Whether the brokers, which have answered before, are librdkafka's mock.
    pub(super) async fn is_mock(&self) -> Result<bool> {
        let client = Arc::clone(&self.client);
        let id = blocking(move || client.client().fetch_cluster_id(FIRST_ATTEMPT)).await?;
        Ok(id.is_some_and(|id| id.starts_with("mockCluster")))
    }

    /// The offsets that `partition` holds, up to its first open transaction.
    pub async fn extent(&self, partition: &Partition) -> Result<Range<i64>> {
        let one = std::slice::from_ref(partition);
        let (start, end) = (self.starts(one).await?, self.ends(one).await?);
        Ok(start[partition]..end[partition])
    }

    /// The first offset of each partition.
    pub(crate) async fn starts(&self, partitions: &[Partition]) -> Result<Offsets> {
        self.offsets_at(partitions, Offset::Beginning).await
    }

    /// The offset after the last of each partition, or that of its first open transaction.
    pub(crate) async fn ends(&self, partitions: &[Partition]) -> Result<Offsets> {
        self.offsets_at(partitions, Offset::End).await
    }

    /// The first offset with a time of at least `millis`, for the partitions that have one.
    pub(crate) async fn first_at(&self, partitions: &[Partition], millis: i64) -> Result<Offsets> {
        self.offsets_at(partitions, Offset::Offset(millis)).await
    }

    async fn offsets_at(&self, partitions: &[Partition], time: Offset) -> Result<Offsets> {
        let Some(first) = partitions.first() else { return Ok(Offsets::new()) };
        let (action, partitions) = (format!("read topic {}", first.topic), partitions.to_vec());
        self.ask(&action, move |client, wait| {
            let asked = list(partitions.iter().map(|partition| (partition, time)))?;
            let offsets = client.offsets_for_times(asked, wait).and_then(|it| offsets_in(&it));
            let offsets = offsets.map_err(|error| match error.rdkafka_error_code() {
                Some(
                    Code::UnknownTopicOrPartition | Code::UnknownTopic | Code::UnknownPartition,
                ) => {
                    let topics = partitions.iter().map(|it| &it.topic).dedup().join(" or ");
                    let message = "it has been deleted";
                    Setback::Doubtful(Error::not_found(format!("topic {topics}"), message))
                }
                _ => error.into(),
            })?;
            match partitions.iter().find(|partition| !offsets.contains_key(partition)) {
                Some(partition) if !matches!(time, Offset::Offset(_)) => {
                    Err(Setback::Passing(format!("{partition} has no leader")))
                }
                _ => Ok(offsets),
            }
        })
        .await
    }

    /// The offsets of the client's group, for the partitions that have one.
    pub(crate) async fn committed(&self, partitions: &[Partition]) -> Result<Offsets> {
        if partitions.is_empty() {
            return Ok(Offsets::new());
        }
        let partitions = partitions.to_vec();
        self.ask("read the group's offsets", move |client, wait| {
            let asked = list(partitions.iter().map(|partition| (partition, Offset::Invalid)))?;
            Ok(offsets_in(&client.committed_offsets(asked, wait)?)?)
        })
        .await
    }

    /// Stores `offsets` for the client's group. It blocks, and has no timeout of ours.
    pub(crate) fn commit(&self, offsets: &Offsets) -> KafkaResult<()> {
        let offsets = offsets.iter().map(|(partition, &at)| (partition, Offset::Offset(at)));
        self.client.commit(&list(offsets)?, CommitMode::Sync)
    }
}

/// `None` if the topic does not exist.
fn partitions_of(topic: &MetadataTopic) -> Result<Option<Vec<Partition>>, Setback> {
    match topic.error().map(Code::from) {
        Some(Code::UnknownTopicOrPartition | Code::UnknownTopic) => Ok(None),
        Some(code) => Err(KafkaError::MetadataFetch(code).into()),
        None if topic.partitions().is_empty() => {
            Err(Setback::Passing(format!("topic {} has no partitions yet", topic.name())))
        }
        None => {
            let name: Arc<str> = topic.name().into();
            let numbers = topic.partitions().iter().map(|partition| partition.id());
            Ok(Some(numbers.map(|number| Partition::new(Arc::clone(&name), number)).collect()))
        }
    }
}

fn offsets_in(list: &TopicPartitionList) -> KafkaResult<Offsets> {
    let mut offsets = Offsets::new();
    for entry in list.elements() {
        entry.error()?;
        if let Offset::Offset(offset @ 0..) = entry.offset() {
            offsets.insert(Partition::new(entry.topic(), entry.partition()), offset);
        }
    }
    Ok(offsets)
}
