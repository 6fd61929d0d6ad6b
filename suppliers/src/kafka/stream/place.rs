//! What the checkpoint holds of a stream from Kafka.

use std::collections::BTreeMap;

use itertools::Itertools;
use purvey_core::Result;
use serde::{Deserialize, Serialize};

use super::witness::{self, Witness};
use crate::kafka::client::{Cluster, Fetcher, Offsets, Partition, Span};
use crate::kafka::options::Options;
use crate::kafka::position::Extents;

/// How far the stream has come.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::kafka) struct Place {
    /// The next offset of each partition. One that is missing is new, and is read from its start.
    pub(super) offsets: Offsets,
    pub(super) witnesses: BTreeMap<Partition, Witness>,
}

/// What one epoch takes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(in crate::kafka) struct Intake {
    /// The partitions that were deleted or made anew, and are forgotten before the spans count.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) forgotten: Vec<Partition>,
    pub(super) spans: Vec<Span>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(super) witnesses: BTreeMap<Partition, Witness>,
}

impl Place {
    pub(super) async fn at_start(options: &Options, cluster: &Cluster) -> Result<Self> {
        let partitions = options.topics.partitions(cluster).await?;
        if partitions.is_empty() {
            tracing::warn!("there are no {} yet; the stream waits for them", options.topics);
        }
        let extents = Extents::of(cluster, partitions).await?;
        let offsets = options.start.resolve("start", cluster, &extents, &extents.starts).await?;
        let passed = offsets.iter().map(|(partition, &offset)| {
            partition.span(extents.starts[partition]..offset.min(extents.ends[partition]))
        });
        let witnesses =
            witness::first_in(&mut Fetcher::new(cluster), &passed.collect_vec()).await?;
        Ok(Self { offsets, witnesses })
    }

    pub(super) fn advance(&mut self, intake: &Intake) {
        intake.apply_to(&mut self.offsets);
        self.witnesses.retain(|partition, _| !intake.forgotten.contains(partition));
        self.witnesses.extend(intake.witnesses.clone());
    }
}

impl Intake {
    pub(super) fn apply_to(&self, offsets: &mut Offsets) {
        offsets.retain(|partition, _| !self.forgotten.contains(partition));
        offsets.extend(self.spans.iter().map(|span| (span.partition.clone(), span.offsets.end)));
    }
}
