//! Where reading starts and ends.

use std::collections::BTreeMap;
use std::time::SystemTime;

use futures::TryStreamExt;
use itertools::Itertools;
use purvey_core::{Error, Result};

use super::client::{Chunk, Cluster, Fetcher, Losses, Offsets, Partition, Raw, Shape, Span};

/// So many offsets at the end of a partition hold a record, but for odd runs of aborted ones.
const TAIL: i64 = 16;

/// A place in each partition. As a start it is the first offset that is read, and as an end the
/// first that is not.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Position {
    /// The oldest record that is kept.
    #[default]
    Earliest,
    /// After the newest committed record.
    Latest,
    /// The first record whose timestamp is not before this time, or else the latest offset.
    Time(SystemTime),
    /// An offset for each topic and partition. Others are read from their earliest offset, or to
    /// their latest. [`Position::offsets`] makes one.
    #[non_exhaustive]
    Offsets(BTreeMap<(String, i32), i64>),
    /// The offsets of the supplier's [group](super::Kafka::group). A partition that has none is
    /// read from its earliest offset; as an end, it is not read.
    Committed,
}

/// How far the partitions reach at one moment.
pub(super) struct Extents {
    pub partitions: Vec<Partition>,
    pub starts: Offsets,
    pub ends: Offsets,
}

impl Extents {
    pub async fn of(cluster: &Cluster, partitions: Vec<Partition>) -> Result<Self> {
        let starts = cluster.starts(&partitions).await?;
        Ok(Self { starts, ends: cluster.ends(&partitions).await?, partitions })
    }
}

impl Position {
    /// [`Position::Offsets`] from each topic, partition and offset.
    pub fn offsets(offsets: impl IntoIterator<Item = (impl Into<String>, i32, i64)>) -> Self {
        let entry =
            |(topic, partition, offset): (_, _, _)| ((Into::into(topic), partition), offset);
        Self::Offsets(offsets.into_iter().map(entry).collect())
    }

    pub(super) fn check(&self, key: &str, has_group: bool) -> Result<()> {
        match self {
            Self::Committed if !has_group => {
                Err(Error::setting(key, "committed offsets are a group's; set `group`"))
            }
            Self::Offsets(offsets) if offsets.values().any(|&offset| offset < 0) => {
                Err(Error::setting(key, "an offset cannot be negative"))
            }
            _ => Ok(()),
        }
    }

    /// An offset for every partition. `key` is `start` or `end`, and `unnamed` stands in for the
    /// offsets that are not given.
    pub(super) async fn resolve(
        &self,
        key: &str,
        cluster: &Cluster,
        extents: &Extents,
        unnamed: &Offsets,
    ) -> Result<Offsets> {
        let Extents { partitions, starts, ends } = extents;
        let (found, others) = match self {
            Self::Earliest => (Offsets::new(), starts),
            Self::Latest => (Offsets::new(), ends),
            Self::Time(time) => (first_at(cluster, extents, *time).await?, ends),
            Self::Committed => (cluster.committed(partitions).await?, starts),
            Self::Offsets(offsets) => (given(key, offsets, ends)?, unnamed),
        };
        Ok(others.clone().into_iter().chain(found).collect())
    }
}

fn given(key: &str, offsets: &BTreeMap<(String, i32), i64>, ends: &Offsets) -> Result<Offsets> {
    let checked = offsets.iter().map(|((topic, number), &offset)| {
        let partition = Partition::new(topic.as_str(), *number);
        let message = match ends.get(&partition) {
            Some(&end) if offset <= end => return Ok((partition, offset)),
            Some(end) => format!("{partition} ends at offset {end}, before {offset}"),
            None => format!("{partition} is not among the partitions that are read"),
        };
        Err(Error::setting(key, message))
    });
    checked.collect()
}

async fn first_at(cluster: &Cluster, extents: &Extents, time: SystemTime) -> Result<Offsets> {
    let Extents { partitions, starts, ends } = extents;
    let since = time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
    let millis = i64::try_from(since.as_nanos().div_ceil(1_000_000)).unwrap_or(i64::MAX);
    let mut found = cluster.first_at(partitions, millis).await?;

    // A broker with no index of times says "none" as well. The last records tell the two apart.
    let others = partitions.iter().filter(|partition| !found.contains_key(partition));
    let tails = others.map(|it| it.span(starts[it].max(ends[it] - TAIL)..ends[it])).collect_vec();
    let unindexed = search(cluster, &tails, millis).await?;
    let wholes = unindexed.keys().map(|it| it.span(starts[it]..ends[it])).collect_vec();
    found.extend(search(cluster, &wholes, millis).await?);
    Ok(found)
}

/// Reads each span up to its first record whose time is at least `millis`.
async fn search(cluster: &Cluster, spans: &[Span], millis: i64) -> Result<Offsets> {
    let is_late_enough = |micros: Option<i64>| micros.is_some_and(|micros| micros / 1000 >= millis);
    let mut fetcher = Fetcher::with(cluster, Losses::Ignore);
    let mut found = Offsets::new();
    for mut chunks in fetcher.read(spans, Shape::of([Raw::Timestamp])).await? {
        while let Some(Chunk { partition, offsets, timestamps, .. }) = chunks.try_next().await? {
            if let Some(row) = timestamps.iter().position(is_late_enough) {
                found.insert(partition, offsets.value(row));
                break;
            }
        }
    }
    Ok(found)
}
