//! One client that fetches partitions ahead, within a bound on memory.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use itertools::Itertools;
use parking_lot::Mutex;
use purvey_core::{Error, Result};
use rdkafka::Offset;
use rdkafka::consumer::Consumer;

use super::cursor::Cursor;
use super::native::{Client, list, make_client};
use super::{Cluster, Detached, Fetcher, Partition, Span, blocking};

/// Room for what is fetched ahead, which the partitions share, within bounds for each.
struct Room {
    all: usize,
    least: usize,
    most: usize,
}

const KILOBYTES: Room = Room { all: 64 << 10, least: 256, most: 16 << 10 };

/// librdkafka counts only keys and values, and spends some hundred bytes more on each record.
const RECORDS: Room = Room { all: 400_000, least: 1000, most: 100_000 };

impl Room {
    fn each(&self, partitions: usize) -> String {
        (self.all / partitions.max(1)).clamp(self.least, self.most).to_string()
    }
}

/// Where cursors rest. A read takes its cursor out, and puts it back if it gets to its end.
pub(super) type Home = Arc<Mutex<HashMap<Partition, Cursor>>>;

pub(super) struct Line {
    client: Arc<Detached<Client>>,
    /// How many partitions the room was shared between. A client cannot change that.
    width: usize,
    assigned: HashSet<Partition>,
    resting: Home,
}

impl Line {
    pub async fn connect(cluster: &Cluster, width: usize) -> Result<Self> {
        let (kilobytes, records) = (KILOBYTES.each(width), RECORDS.each(width));
        let defaults = [
            // librdkafka assigns nothing without a group. This one is never joined or written to.
            ("group.id", "purvey"),
            ("queued.max.messages.kbytes", &kilobytes),
            ("queued.min.messages", &records),
            // A partition whose queue was full is otherwise left alone for a second.
            ("fetch.queue.backoff.ms", "10"),
            // A broker has one fetch at a time. While that waits for a partition which is at its
            // end, the queues of any others run dry.
            ("fetch.wait.max.ms", if width > 1 { "10" } else { "100" }),
        ];
        let config = cluster.connection().config(&defaults, Fetcher::FIXED);
        let client = Arc::new(make_client(cluster.connection(), config).await?);
        Ok(Self { client, width, assigned: HashSet::new(), resting: Arc::default() })
    }

    /// How many partitions it would fetch with those of `spans`.
    pub fn width_with(&self, spans: &[Span]) -> usize {
        let new = spans.iter().filter(|span| !self.assigned.contains(&span.partition));
        self.assigned.len() + new.count()
    }

    /// Half as many again are let in, so that not each new partition costs a new client.
    pub fn has_room_for(&self, width: usize) -> bool {
        width <= self.width + self.width / 2
    }

    /// Whether each span starts where its partition rests, or is of a new one.
    pub fn is_at(&self, spans: &[Span]) -> bool {
        let resting = self.resting.lock();
        spans.iter().filter(|span| self.assigned.contains(&span.partition)).all(|span| {
            resting.get(&span.partition).is_some_and(|cursor| cursor.offset == span.offsets.start)
        })
    }

    pub fn home(&self) -> Home {
        Arc::clone(&self.resting)
    }

    pub async fn cursors(&mut self, cluster: &Cluster, spans: &[Span]) -> Result<Vec<Cursor>> {
        let new = spans.iter().filter(|span| self.assigned.insert(span.partition.clone()));
        let (new, client) = (new.cloned().collect_vec(), Arc::clone(&self.client));
        if !new.is_empty() {
            let partitions = new.iter().map(|span| span.partition.clone()).collect_vec();
            let opened = blocking(move || Cursor::open(&client, &new)).await?;
            let opened = opened.map_err(|why| cluster.connection().failure("read", why))?;
            self.resting.lock().extend(partitions.into_iter().zip(opened));
        }
        let mut resting = self.resting.lock();
        let take = |span: &Span| {
            let twice = || Error::plan(format!("{} is read twice at once", span.partition));
            resting.remove(&span.partition).ok_or_else(twice)
        };
        spans.iter().map(take).collect()
    }

    /// Stops fetching `partition` for good, which frees what was fetched of it.
    pub async fn close(&self, cluster: &Cluster, partition: Partition) -> Result<()> {
        let client = Arc::clone(&self.client);
        let pause = move || client.pause(&list([(&partition, Offset::Invalid)].into_iter())?);
        blocking(pause).await?.map_err(|why| cluster.connection().failure("read", why))
    }
}
