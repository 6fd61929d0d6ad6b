//! Learning how far the partitions reach, and reading the spans of an epoch.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use async_trait::async_trait;
use futures::{StreamExt, TryStreamExt};
use itertools::Itertools;
use purvey_core::Result;
use purvey_core::stream::{Part, ReadContext, ReadStatus, StreamReader};

use super::group::Group;
use super::place::{Intake, Place};
use super::ration::Ration;
use super::witness;
use crate::kafka::client::{Cluster, DOUBT, Fetcher, Losses, Offsets, Partition};
use crate::kafka::position::Extents;
use crate::kafka::rows::{RowMaker, Source};

const DISCOVER_EVERY: Duration = Duration::from_secs(5);

/// Unwatched for this long, a topic could have been made anew and have grown past our offsets.
const UNWATCHED: Duration = Duration::from_secs(30);

/// The pause between looks grows while nothing arrives.
const SHORTEST_WAIT: Duration = Duration::from_millis(5);
const LONGEST_WAIT: Duration = Duration::from_millis(250);

pub(in crate::kafka) struct KafkaReader {
    source: Arc<Source>,
    cluster: Cluster,
    fetcher: Fetcher,
    maker: Arc<RowMaker>,
    losses: Losses,
    group: Option<Group>,
    ration: Arc<Ration>,
    place: Place,
    /// What is still to be read of every partition that the last look saw.
    backlogs: BTreeMap<Partition, Range<i64>>,
    /// The partitions whose offsets in the place mean nothing any more.
    forgotten: BTreeSet<Partition>,
    /// The partitions that have been given a new witness in this run.
    witnessed: BTreeSet<Partition>,
    looked_at: Option<Instant>,
    discovered_at: Option<Instant>,
    pause: Duration,
}

impl KafkaReader {
    pub(super) fn new(
        source: Arc<Source>,
        context: &ReadContext,
        cluster: Cluster,
        place: Place,
    ) -> Result<Self> {
        let counters = context.session.counters().clone();
        let losses = source.options.losses(&counters);
        let runtime = context.session.state().runtime_env();
        let group = source.options.group.clone();
        Ok(Self {
            maker: RowMaker::new(&source, &context.columns, runtime, counters)?,
            fetcher: Fetcher::with(&cluster, losses.clone()),
            group: group.map(|id| Group::new(id, cluster.clone(), place.offsets.clone())),
            ration: Arc::default(),
            backlogs: BTreeMap::new(),
            forgotten: BTreeSet::new(),
            witnessed: BTreeSet::new(),
            looked_at: None,
            discovered_at: None,
            pause: SHORTEST_WAIT,
            source,
            cluster,
            losses,
            place,
        })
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

    fn take_stock(&mut self, extents: &Extents, contradicted: &[Partition]) -> Result<()> {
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
        if !forgotten.is_empty() {
            // What was fetched ahead is of the old topic.
            self.fetcher = Fetcher::with(&self.cluster, self.losses.clone());
        }
        self.witnessed.retain(|partition| !forgotten.contains(partition));
        self.forgotten.extend(forgotten);
        self.backlogs = backlogs;
        Ok(())
    }
}

#[async_trait]
impl StreamReader for KafkaReader {
    type Position = Place;
    type Range = Intake;

    async fn look(&mut self) -> Result<()> {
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
        self.take_stock(&extents, &contradicted)?;
        self.looked_at = Some(Instant::now());
        if discovers {
            self.discovered_at = self.looked_at;
        }
        self.group.as_mut().map(Group::catch_up);
        Ok(())
    }

    async fn next(&mut self) -> Result<Option<Intake>> {
        let spans = self.ration.cut(&self.source.options, &self.backlogs);
        if spans.is_empty() && self.forgotten.is_empty() {
            return Ok(None);
        }
        let unwitnessed = spans.iter().filter(|span| !self.witnessed.contains(&span.partition));
        let unwitnessed = unwitnessed.cloned().collect_vec();
        let witnesses = witness::first_in(&self.cluster, &unwitnessed).await?;
        Ok(Some(Intake { forgotten: self.forgotten.iter().cloned().collect(), spans, witnesses }))
    }

    fn advance(&mut self, intake: &Intake) {
        self.place.advance(intake);
        self.forgotten.retain(|partition| !intake.forgotten.contains(partition));
        self.witnessed.extend(intake.witnesses.keys().cloned());
        for span in &intake.spans {
            if let Some(backlog) = self.backlogs.get_mut(&span.partition) {
                *backlog = span.offsets.end..backlog.end.max(span.offsets.end);
            }
        }
        if let Some(group) = &mut self.group {
            group.advance(intake);
        }
        self.pause = SHORTEST_WAIT;
    }

    fn position(&self) -> Place {
        self.place.clone()
    }

    async fn read(&mut self, intake: &Intake) -> Result<Vec<Part>> {
        // An epoch that is run again must not be read from a topic that has been made anew.
        if self.looked_at.is_none() {
            self.look().await?;
        }
        let mut spans = intake.spans.clone();
        spans.retain(|span| !span.offsets.is_empty() && !self.forgotten.contains(&span.partition));
        let reads = self.fetcher.read(&spans, self.maker.shape()).await?;
        self.ration.begin();
        let parts = spans.into_iter().zip(reads).map(|(span, chunks)| {
            let ration = Arc::clone(&self.ration);
            let chunks = chunks.inspect_ok(move |chunk| ration.weigh(chunk)).boxed();
            Part::new(self.maker.batches(chunks)).in_partition(span.partition)
        });
        Ok(parts.collect())
    }

    fn status(&self) -> ReadStatus {
        let mut status = ReadStatus::default();
        for (partition, backlog) in self.backlogs.iter().filter(|(_, it)| !it.is_empty()) {
            status.backlog = status.backlog.saturating_add((backlog.end - backlog.start) as u64);
            status.behind.push(partition.clone().into());
        }
        status
    }

    async fn committed(&mut self, intake: &Intake) -> Result<()> {
        if let Some(group) = &mut self.group {
            group.commit(intake).await;
        }
        Ok(())
    }

    async fn wait(&mut self) {
        let pause = self.pause;
        self.pause = (pause * 2).min(LONGEST_WAIT);
        tokio::time::sleep(pause).await;
    }
}
