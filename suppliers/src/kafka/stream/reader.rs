//! Cutting epochs, and reading their spans.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use async_trait::async_trait;
use futures::{StreamExt, TryStreamExt};
use itertools::Itertools;
use purvey_core::Result;
use purvey_core::stream::{Part, ReadContext, ReadStatus, StreamReader};

use super::group::Group;
use super::lookout::Lookout;
use super::place::{Intake, Place};
use super::ration::Ration;
use super::witness;
use crate::kafka::client::{Cluster, Fetcher, Partition};
use crate::kafka::rows::{RowMaker, Source};

/// The pause between looks grows while nothing arrives.
const SHORTEST_WAIT: Duration = Duration::from_millis(5);
const LONGEST_WAIT: Duration = Duration::from_millis(250);

/// Fetches at the partitions' ends are many, so they stop when nothing has arrived for this long.
const IDLE: Duration = Duration::from_secs(5);

pub(in crate::kafka) struct KafkaReader {
    source: Arc<Source>,
    lookout: Lookout,
    fetcher: Fetcher,
    maker: Arc<RowMaker>,
    group: Option<Group>,
    ration: Arc<Ration>,
    /// The partitions that have been given a new witness in this run.
    witnessed: BTreeSet<Partition>,
    idle_since: Option<Instant>,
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
            lookout: Lookout::new(Arc::clone(&source), cluster, losses, place),
            ration: Arc::default(),
            witnessed: BTreeSet::new(),
            idle_since: None,
            pause: SHORTEST_WAIT,
            source,
        })
    }
}

#[async_trait]
impl StreamReader for KafkaReader {
    type Position = Place;
    type Range = Intake;

    async fn look(&mut self) -> Result<()> {
        let forgotten = self.lookout.look().await?;
        if !forgotten.is_empty() {
            // What was fetched ahead is of the old topic.
            self.fetcher.hang_up();
            self.witnessed.retain(|partition| !forgotten.contains(partition));
        }
        self.group.as_mut().map(Group::catch_up);
        Ok(())
    }

    async fn next(&mut self) -> Result<Option<Intake>> {
        let spans = self.ration.cut(&self.source.options, &self.lookout.backlogs);
        let forgotten = self.lookout.forgotten.iter().cloned().collect_vec();
        if spans.is_empty() && forgotten.is_empty() {
            if self.idle_since.get_or_insert_with(Instant::now).elapsed() >= IDLE {
                self.fetcher.hang_up();
            }
            return Ok(None);
        }
        let unwitnessed = spans.iter().filter(|span| !self.witnessed.contains(&span.partition));
        let unwitnessed = unwitnessed.cloned().collect_vec();
        let witnesses = witness::first_in(&mut self.fetcher, &unwitnessed).await?;
        Ok(Some(Intake { forgotten, spans, witnesses }))
    }

    fn advance(&mut self, intake: &Intake) {
        self.lookout.advance(intake);
        self.witnessed.extend(intake.witnesses.keys().cloned());
        if let Some(group) = &mut self.group {
            group.advance(intake);
        }
        (self.idle_since, self.pause) = (None, SHORTEST_WAIT);
    }

    fn position(&self) -> Place {
        self.lookout.place.clone()
    }

    async fn read(&mut self, intake: &Intake) -> Result<Vec<Part>> {
        // An epoch that is run again must not be read from a topic that has been made anew.
        if !self.lookout.has_looked() {
            self.look().await?;
        }
        let (mut spans, forgotten) = (intake.spans.clone(), &self.lookout.forgotten);
        spans.retain(|span| !span.offsets.is_empty() && !forgotten.contains(&span.partition));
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
        for (partition, backlog) in self.lookout.backlogs.iter().filter(|(_, it)| !it.is_empty()) {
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
