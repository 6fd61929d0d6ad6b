//! Writing one epoch, or one bounded dataset, after another.

use std::collections::HashSet;

use futures::TryStreamExt;
use purvey_core::{Batches, Error, Result};
use purvey_suppliers::kafka::client::{Cluster, check_topic};
use uuid::Uuid;

use super::Settings;
use super::layout::Layout;
use super::marker::Markers;
use super::producer::Producer;
use super::records::Records;

/// After an error it must be dropped. The next one learns from the markers what was committed.
pub(super) struct Writer {
    producer: Producer,
    cluster: Cluster,
    topic: String,
    /// The topics that are known to exist. librdkafka would hold a record for a missing one.
    found: HashSet<String>,
    is_transactional: bool,
    is_in_transaction: bool,
    markers: Option<Markers>,
}

impl Writer {
    pub async fn open(settings: &Settings, stream: Option<&str>) -> Result<Self> {
        settings.check()?;
        let Settings { connection, topic, exactly_once, .. } = settings;
        let cluster = Cluster::connect(connection).await?;
        let mut found = HashSet::new();
        // With a column of topics, the default one may never be written to.
        if settings.roles.topic.is_none() {
            cluster.partitions(topic).await?;
            found.insert(topic.clone());
        }
        // With the topic in it, one stream can write to several without fencing itself.
        let owner = stream.map_or_else(|| Uuid::new_v4().simple().to_string(), str::to_owned);
        let id = exactly_once.then(|| format!("purvey-{owner}-{topic}"));
        let producer = Producer::open(connection, id.as_deref()).await?;
        let markers = match id.as_ref().zip(stream) {
            Some((id, stream)) => {
                Some(Markers::open(connection, settings.marker_topic(), id, stream).await?)
            }
            None => None,
        };
        let (topic, is_transactional) = (topic.clone(), *exactly_once);
        Ok(Self {
            producer,
            cluster,
            topic,
            found,
            is_transactional,
            is_in_transaction: false,
            markers,
        })
    }

    fn last_epoch(&self) -> Option<u64> {
        self.markers.as_ref()?.last
    }

    /// Epochs that are cut anew hold other rows, so skipping them by number would lose some.
    pub fn refuse_if_past(&self, next_epoch: u64) -> Result<()> {
        let Some(last) = self.last_epoch().filter(|&last| last > next_epoch) else { return Ok(()) };
        let message = format!(
            "it has this stream up to epoch {last}, but the checkpoint resumes at {next_epoch}, as \
             an old copy would; use the newest checkpoint, or a new one"
        );
        Err(Error::conflict(format!("topic {}", self.topic), message))
    }

    pub async fn write(
        &mut self,
        layout: &Layout,
        batches: Batches,
        epoch: Option<u64>,
    ) -> Result<u64> {
        if epoch.is_some() && epoch <= self.last_epoch() {
            return Ok(0);
        }
        let written = self.write_all(layout, batches, epoch).await;
        if written.is_err() {
            self.producer.give_up(self.is_in_transaction).await;
        }
        written
    }

    async fn write_all(
        &mut self,
        layout: &Layout,
        mut batches: Batches,
        epoch: Option<u64>,
    ) -> Result<u64> {
        let mut written = 0;
        while let Some(batch) = batches.try_next().await? {
            let records = Records::new(layout, &batch)?;
            self.send(&records).await?;
            written += records.len() as u64;
        }
        self.producer.flush(&self.topic).await?;
        if self.is_in_transaction {
            // Last, so that the markers' topic, which streams share, is held up only briefly.
            if let Some((markers, epoch)) = self.markers.as_mut().zip(epoch) {
                markers.send(&mut self.producer, epoch).await?;
                markers.last = Some(epoch);
            }
            self.producer.commit().await?;
            self.is_in_transaction = false;
        }
        Ok(written)
    }

    async fn send(&mut self, records: &Records) -> Result<()> {
        if self.is_transactional && !self.is_in_transaction && records.len() > 0 {
            self.producer.begin().await?;
            self.is_in_transaction = true;
        }
        let mut last_topic = None;
        for row in 0..records.len() {
            let record = records.get(row, &self.topic);
            if last_topic.replace(record.topic) != Some(record.topic)
                && !self.found.contains(record.topic)
            {
                check_topic("topic_column", record.topic)?;
                self.cluster.partitions(record.topic).await?;
                self.found.insert(record.topic.to_owned());
            }
            self.producer.send(record).await?;
        }
        self.producer.check()
    }
}
