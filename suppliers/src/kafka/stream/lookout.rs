//! Learning how far the partitions reach, and which are not what they were.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use itertools::Itertools;
use purvey_core::Result;

use super::place::{Intake, Place};
use super::witness;
use crate::kafka::client::{Cluster, DOUBT, Losses, Offsets, Partition};
use crate::kafka::position::Extents;
use crate::kafka::rows::Source;

const DISCOVER_EVERY: Duration = Duration::from_secs(5);

/// Unwatched for this long, a topic could have been made anew and have grown past our offsets.
const UNWATCHED: Duration = Duration::from_secs(30);

/// Where the stream stands, and what lies beyond.
pub(super) struct Lookout {
    source: Arc<Source>,
    cluster: Cluster,
    losses: Losses,
    pub place: Place,
    /// What is still to be read of every partition that the last look saw.
    pub backlogs: BTreeMap<Partition, Range<i64>>,
    /// The partitions whose offsets in the place mean nothing any more.
    pub forgotten: BTreeSet<Partition>,
    looked_at: Option<Instant>,
    discovered_at: Option<Instant>,
}

impl Lookout {
    pub fn new(source: Arc<Source>, cluster: Cluster, losses: Losses, place: Place) -> Self {
        let (backlogs, forgotten) = (BTreeMap::new(), BTreeSet::new());
        Self {
            source,
            cluster,
            losses,
            place,
            backlogs,
            forgotten,
            looked_at: None,
            discovered_at: None,
        }
    }

    pub fn has_looked(&self) -> bool {
        self.looked_at.is_some()
    }

    /// Gives the partitions that this look has found to be deleted or made anew.
    pub async fn look(&mut self) -> Result<Vec<Partition>> {
        let is_past = |time: Option<Instant>, age| time.is_none_or(|time| time.elapsed() >= age);
        let was_unwatched = is_past(self.looked_at, UNWATCHED);
        let interval = self.source.options.discover_every.unwrap_or(DISCOVER_EVERY);
        let discovers = was_unwatched || is_past(self.discovered_at, interval);
        let partitions = match discovers {
            true => self.discover().await?,
            false => self.backlogs.keys().cloned().collect(),
        };
        let extents = match self.measure(partitions, was_unwatched).await {
            // Perhaps a topic was deleted since the last discovery.
            Err(purvey_core::Error::NotFound { .. }) => {
                self.measure(self.discover().await?, was_unwatched).await?
            }
            extents => extents?,
        };
        let mut contradicted = Vec::new();
        if was_unwatched {
            let mut witnesses = self.place.witnesses.clone();
            witnesses.retain(|partition, _| !self.forgotten.contains(partition));
            contradicted = witness::contradicted(&self.cluster, &witnesses, &extents).await?;
        }
        let forgotten = self.take_stock(&extents, &contradicted)?;
        self.looked_at = Some(Instant::now());
        if discovers {
            self.discovered_at = self.looked_at;
        }
        Ok(forgotten)
    }

    pub fn advance(&mut self, intake: &Intake) {
        self.place.advance(intake);
        self.forgotten.retain(|partition| !intake.forgotten.contains(partition));
        for span in &intake.spans {
            if let Some(backlog) = self.backlogs.get_mut(&span.partition) {
                *backlog = span.offsets.end..backlog.end.max(span.offsets.end);
            }
        }
    }

    /// Where `partition` is to be read on, unless it is new.
    fn offset(&self, partition: &Partition) -> Option<i64> {
        let seen = self.backlogs.get(partition).map(|backlog| backlog.start);
        let stored = self.place.offsets.get(partition).copied();
        seen.or(stored.filter(|_| !self.forgotten.contains(partition)))
    }

    fn known(&self) -> impl Iterator<Item = &Partition> {
        let stored = self.place.offsets.keys().filter(|it| !self.forgotten.contains(it));
        stored.merge(self.backlogs.keys()).dedup()
    }

    async fn discover(&self) -> Result<Vec<Partition>> {
        let topics = &self.source.options.topics;
        let partitions = topics.partitions(&self.cluster).await?;
        if self.known().all(|known| partitions.binary_search(known).is_ok()) {
            return Ok(partitions);
        }
        tokio::time::sleep(DOUBT).await;
        topics.partitions(&self.cluster).await
    }

    /// The extents of `partitions`. A start is asked for only where it could matter.
    async fn measure(&self, partitions: Vec<Partition>, in_full: bool) -> Result<Extents> {
        let ends = self.cluster.ends(&partitions).await?;
        let moved = partitions.iter().filter(|it| in_full || self.offset(it) != Some(ends[it]));
        let mut starts: Offsets = partitions.iter().map(|it| (it.clone(), 0)).collect();
        starts.extend(self.cluster.starts(&moved.cloned().collect_vec()).await?);
        Ok(Extents { partitions, starts, ends })
    }

    fn take_stock(
        &mut self,
        extents: &Extents,
        contradicted: &[Partition],
    ) -> Result<Vec<Partition>> {
        let Extents { partitions, starts, ends } = extents;
        let mut forgotten = self.known().filter(|it| !ends.contains_key(it)).cloned().collect_vec();
        for partition in &forgotten {
            let offset = self.offset(partition).unwrap_or_default();
            self.losses.meet(partition, offset..offset, "are gone, as the partition is")?;
        }
        let mut backlogs = BTreeMap::new();
        for partition in partitions {
            let (start, end) = (starts[partition], ends[partition]);
            let mut offset = self.offset(partition).unwrap_or(start);
            if offset > end.max(start) || contradicted.contains(partition) {
                let unlike = if offset > end { end..offset } else { start..offset };
                self.losses.replaced(partition, unlike)?;
                forgotten.push(partition.clone());
                offset = start;
            } else if offset < start {
                self.losses.expired(partition, offset..start)?;
                offset = start;
            }
            backlogs.insert(partition.clone(), offset..end.max(offset));
        }
        self.forgotten.extend(forgotten.iter().cloned());
        self.backlogs = backlogs;
        Ok(forgotten)
    }
}
