//! Noticing a topic that was made anew and has since grown past the stream's offsets.
//!
//! The offsets alone cannot show it, and rdkafka gives no topic ids. So the checkpoint holds a
//! checksum of one record of each partition, and a stream that resumes reads that record again.

use std::collections::BTreeMap;

use futures::TryStreamExt;
use itertools::Itertools;
use purvey_core::Result;
use serde::{Deserialize, Serialize};

use crate::kafka::client::{Chunk, Cluster, Fetcher, Partition, Raw, Shape, Span};
use crate::kafka::position::Extents;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Witness {
    offset: i64,
    checksum: u32,
}

impl Witness {
    fn of(chunk: &Chunk) -> Self {
        let mut hasher = crc32fast::Hasher::new();
        hasher.update(&chunk.timestamps.value(0).to_le_bytes());
        hasher.update(chunk.keys.value(0));
        hasher.update(chunk.values.value(0));
        Self { offset: chunk.offsets.value(0), checksum: hasher.finalize() }
    }
}

/// The first record of each span that has one.
pub(super) async fn first_in(
    fetcher: &mut Fetcher,
    spans: &[Span],
) -> Result<BTreeMap<Partition, Witness>> {
    let shape = Shape::of([Raw::Key, Raw::Value, Raw::Timestamp]);
    let mut witnesses = BTreeMap::new();
    for mut chunks in fetcher.peek(spans, shape).await? {
        match chunks.try_next().await {
            Ok(first) => witnesses.extend(first.map(|it| (it.partition.clone(), Witness::of(&it)))),
            // A record whose time is no instant is no witness, but can be read without its time.
            Err(purvey_core::Error::Data { .. }) => {}
            Err(error) => return Err(error),
        }
    }
    Ok(witnesses)
}

/// The partitions that hold another record where their witness was. One that is gone shows nothing.
pub(super) async fn contradicted(
    cluster: &Cluster,
    witnesses: &BTreeMap<Partition, Witness>,
    extents: &Extents,
) -> Result<Vec<Partition>> {
    let spans = extents.partitions.iter().filter_map(|partition| {
        let offset = witnesses.get(partition)?.offset;
        let is_there = (extents.starts[partition]..extents.ends[partition]).contains(&offset);
        is_there.then(|| partition.span(offset..offset + 1))
    });
    let mut found = first_in(&mut Fetcher::new(cluster), &spans.collect_vec()).await?;
    found.retain(|partition, now| witnesses.get(partition) != Some(now));
    Ok(found.into_keys().collect())
}
