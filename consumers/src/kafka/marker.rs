//! The record that says, inside an epoch's transaction, that the epoch has been written.
//!
//! Markers are in partition 0 of a compacted topic. The key is the transactional id, and the value
//! is JSON with the stream's id and the epoch's number.

use datafusion::arrow::array::AsArray;
use futures::TryStreamExt;
use purvey_core::{Result, Versioned};
use purvey_suppliers::kafka::client::{Cluster, Connection, Fetcher, Partition};
use rdkafka::producer::BaseRecord;
use serde::{Deserialize, Serialize};

use super::producer::Producer;

/// Short segments, as the newest one is never compacted.
const TOPIC_SETTINGS: [(&str, &str); 2] =
    [("cleanup.policy", "compact"), ("segment.ms", "3600000")];

/// The search goes back from the end by so many offsets, and then by ever more.
const FIRST_STEP: i64 = 1024;

const FORMAT: Versioned = Versioned {
    name: "the marker",
    version: 1,
    remedy: "let nothing else write to this topic, and choose another with `marker_topic`",
};

#[derive(Serialize, Deserialize)]
struct Marker {
    stream: String,
    epoch: u64,
}

/// The markers of one stream and topic.
pub(super) struct Markers {
    partition: Partition,
    key: String,
    stream: String,
    /// The last epoch that has been committed.
    pub last: Option<u64>,
}

impl Markers {
    /// Finds the last marker. The producer with the id `key` must be open, so that no earlier one
    /// can add to them.
    pub async fn open(
        connection: &Connection,
        topic: &str,
        key: &str,
        stream: &str,
    ) -> Result<Self> {
        // Another stream's open transaction may lie before our marker, and committed data ends
        // there. So the true end is asked for, and the read, of committed data, waits to get to it.
        let true_ends = [("isolation.level", "read_uncommitted")];
        let cluster = Cluster::connect_with(connection, &true_ends).await?;
        cluster.create_topic(topic, 1, &TOPIC_SETTINGS).await?;
        let partition = Partition::new(topic, 0);
        let mut markers = Self { partition, key: key.into(), stream: stream.into(), last: None };

        let mut rest = cluster.extent(&markers.partition).await?;
        let mut step = FIRST_STEP;
        while markers.last.is_none() && !rest.is_empty() {
            let start = rest.end.saturating_sub(step).max(rest.start);
            markers.last = markers.last_in(&cluster, start..rest.end).await?;
            (rest.end, step) = (start, step.saturating_mul(16));
        }
        Ok(markers)
    }

    async fn last_in(&self, cluster: &Cluster, span: std::ops::Range<i64>) -> Result<Option<u64>> {
        let mut batches = Fetcher::new(cluster).read_raw(&self.partition, span).await?;
        let mut last = None;
        while let Some(batch) = batches.try_next().await? {
            let column = |name| batch[name].as_binary::<i32>().iter();
            let records = column("key").zip(column("value"));
            for (_, value) in records.filter(|(key, _)| *key == Some(self.key.as_bytes())) {
                last = Some(value.unwrap_or_default().to_vec());
            }
        }
        let source = format!("{}, key {}", self.partition, self.key);
        last.map(|value| Ok(FORMAT.read::<Marker>(&value, &source)?.epoch)).transpose()
    }

    /// Adds the marker of `epoch` to the open transaction.
    pub async fn send(&self, producer: &mut Producer, epoch: u64) -> Result<()> {
        let marker = Marker { stream: self.stream.clone(), epoch };
        let value = FORMAT.write(&marker)?;
        let record = BaseRecord::to(&self.partition.topic).partition(self.partition.number);
        producer.send(record.key(self.key.as_bytes()).payload(value.as_bytes())).await?;
        producer.flush(&self.partition.topic).await
    }
}
