//! Reading spans of offsets, each to its end and with no record skipped.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use itertools::Itertools;
use parking_lot::Mutex;
use purvey_core::{Batches, Error, Result};

use super::chunk::Gatherer;
use super::cluster::{Client, make_client};
use super::cursor::{Cursor, Halt};
use super::{Chunk, Cluster, Detached, Fixed, Losses, Partition, Raw, Shape, Span, blocking};

/// Partitions share this much room for what is fetched ahead, within bounds for each.
const AHEAD_KILOBYTES: usize = 64 << 10;
const AHEAD_KILOBYTES_EACH: (usize, usize) = (256, 16 << 10);

/// How often in a row a fetch is begun anew at one offset, and the pause that grows between.
const RESTARTS: u32 = 4;
const RESTART_PAUSE: Duration = Duration::from_millis(100);

pub(crate) type Chunks = BoxStream<'static, Result<Chunk>>;

/// Reads partitions side by side. One that is read on from where it stopped has been fetched ahead.
pub struct Fetcher {
    cluster: Cluster,
    losses: Losses,
    line: Option<Line>,
}

/// One client, and the partitions that it fetches.
struct Line {
    client: Arc<Detached<Client>>,
    assigned: HashSet<Partition>,
    /// A read takes its cursor out, and puts it back if it gets to its end.
    resting: Arc<Mutex<HashMap<Partition, Cursor>>>,
}

impl Fetcher {
    pub(crate) const FIXED: &[Fixed] = &[
        Fixed {
            names: &["enable.auto.commit", "auto.commit.enable"],
            values: &["false"],
            reason: "offsets would be committed before their rows are; set `group`",
        },
        Fixed {
            names: &["enable.auto.offset.store"],
            values: &["false"],
            reason: "offsets are kept in the checkpoint; set `group`",
        },
        Fixed {
            names: &["auto.offset.reset"],
            values: &["error"],
            reason: "records could be skipped unnoticed; set `start` or `skip_lost`",
        },
        Fixed {
            names: &["isolation.level"],
            values: &["read_committed"],
            reason: "records of aborted transactions would be read",
        },
        Fixed {
            names: &["enable.partition.eof"],
            values: &["true"],
            reason: "a read could wait for an offset that has no record",
        },
        Fixed { names: &["group.id"], values: &[], reason: "set `group`" },
    ];

    /// A fetcher for which lost offsets are an error. It connects at the first read.
    pub fn new(cluster: &Cluster) -> Self {
        Self::with(cluster, Losses::Fail)
    }

    pub(crate) fn with(cluster: &Cluster, losses: Losses) -> Self {
        Self { cluster: cluster.clone(), losses, line: None }
    }

    /// The records at `offsets`, in the raw columns.
    pub async fn read_raw(
        &mut self,
        partition: &Partition,
        offsets: Range<i64>,
    ) -> Result<Batches> {
        let chunks = self.read(&[partition.span(offsets)], Shape::of(Raw::ALL)).await?;
        Ok(stream::iter(chunks).flatten().map(|chunk| chunk?.to_batch()).boxed())
    }

    /// The records of each span that is not empty. No two may be of one partition.
    pub(crate) async fn read(&mut self, spans: &[Span], shape: Shape) -> Result<Vec<Chunks>> {
        let spans = spans.iter().filter(|span| !span.offsets.is_empty()).cloned().collect_vec();
        if spans.is_empty() {
            return Ok(Vec::new());
        }
        let mut line = match self.line.take().filter(|line| line.can_read(&spans)) {
            Some(line) => line,
            None => Line::connect(&self.cluster, spans.len()).await?,
        };
        let cursors = line.cursors(&self.cluster, &spans).await?;
        let reads = spans.into_iter().zip(cursors).map(|(span, cursor)| {
            let (cluster, losses) = (self.cluster.clone(), self.losses.clone());
            let home = Some(Arc::clone(&line.resting));
            let read = Read { cluster, losses, span, shape, cursor: Some(cursor), home };
            let chunks = stream::try_unfold(read, Read::next);
            chunks.try_filter(|chunk| std::future::ready(chunk.rows() > 0)).boxed()
        });
        let reads = reads.collect();
        self.line = Some(line);
        Ok(reads)
    }
}

impl Line {
    async fn connect(cluster: &Cluster, partitions: usize) -> Result<Self> {
        let (least, most) = AHEAD_KILOBYTES_EACH;
        let ahead = (AHEAD_KILOBYTES / partitions).clamp(least, most).to_string();
        let defaults = [
            // librdkafka assigns nothing without a group. This one is never joined or written to.
            ("group.id", "purvey"),
            ("queued.max.messages.kbytes", &ahead),
            // A partition whose queue was full is otherwise left alone for a second.
            ("fetch.queue.backoff.ms", "10"),
            ("fetch.wait.max.ms", "100"),
        ];
        let config = cluster.connection().config(&defaults, Fetcher::FIXED);
        let client = Arc::new(make_client(cluster.connection(), config).await?);
        Ok(Self { client, assigned: HashSet::new(), resting: Arc::default() })
    }

    fn can_read(&self, spans: &[Span]) -> bool {
        let resting = self.resting.lock();
        spans.iter().filter(|span| self.assigned.contains(&span.partition)).all(|span| {
            resting.get(&span.partition).is_some_and(|cursor| cursor.offset == span.offsets.start)
        })
    }

    async fn cursors(&mut self, cluster: &Cluster, spans: &[Span]) -> Result<Vec<Cursor>> {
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
}

/// The reading of one span.
struct Read {
    cluster: Cluster,
    losses: Losses,
    span: Span,
    shape: Shape,
    /// `None` once the span has been read.
    cursor: Option<Cursor>,
    home: Option<Arc<Mutex<HashMap<Partition, Cursor>>>>,
}

impl Read {
    /// Chunks are cut by their size alone, so that a span gives the same ones each time.
    async fn next(mut self) -> Result<Option<(Chunk, Self)>> {
        if self.cursor.is_none() {
            return Ok(None);
        }
        let mut chunk = Gatherer::new(self.span.partition.clone(), self.shape);
        let (mut moved_at, mut restarts) = (Instant::now(), 0);
        while let Some(mut cursor) = self.cursor.take() {
            let (before, end) = (cursor.offset, self.span.offsets.end);
            let halt;
            (halt, cursor, chunk) =
                blocking(move || (cursor.gather(end, &mut chunk), cursor, chunk)).await?;
            let offset = cursor.offset;
            if offset > before {
                (moved_at, restarts) = (Instant::now(), 0);
            }
            let connection = self.cluster.connection();
            let action = || format!("read {}", self.span.partition.at(offset));
            match halt? {
                Halt::Full => {
                    self.cursor = Some(cursor);
                    break;
                }
                Halt::Done => {
                    if let Some(home) = &self.home {
                        home.lock().insert(self.span.partition.clone(), cursor);
                    }
                }
                Halt::Waiting if moved_at.elapsed() < connection.timeout => {
                    self.cursor = Some(cursor);
                }
                Halt::Waiting => return Err(connection.silence(&action(), cursor.complaint())),
                Halt::Broken(why) if restarts == RESTARTS => {
                    return Err(connection.failure(&action(), why));
                }
                Halt::Broken(why) => {
                    tracing::debug!("{} is fetched again: {why}", self.span.partition.at(offset));
                    tokio::time::sleep(RESTART_PAUSE * restarts).await;
                    self.restart(offset).await?;
                    restarts += 1;
                }
            }
        }
        Ok(Some((chunk.finish()?, self)))
    }

    /// Goes on at `offset` with a client of its own, if the rest of the span is still there.
    async fn restart(&mut self, offset: i64) -> Result<()> {
        let (partition, end) = (&self.span.partition, self.span.offsets.end);
        let there = self.cluster.extent(partition).await?;
        if there.end < end {
            return self.losses.replaced(partition, offset..end);
        }
        if offset < there.start {
            self.losses.expired(partition, offset..there.start.min(end))?;
        }
        let rest = partition.span(offset.max(there.start)..end);
        if !rest.offsets.is_empty() {
            let mut line = Line::connect(&self.cluster, 1).await?;
            (self.cursor, self.home) = (line.cursors(&self.cluster, &[rest]).await?.pop(), None);
        }
        Ok(())
    }
}
