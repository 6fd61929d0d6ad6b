//! Reading one span to its end, with no record skipped.

use std::time::{Duration, Instant};

use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use purvey_core::Result;

use super::chunk::Gatherer;
use super::cursor::{Cursor, Halt};
use super::line::{Home, Line};
use super::{Chunk, Cluster, Losses, Shape, Span, blocking};

/// How often in a row a fetch is begun anew at one offset, and the pause that grows between.
const RESTARTS: u32 = 4;
const RESTART_PAUSE: Duration = Duration::from_millis(100);

pub(crate) type Chunks = BoxStream<'static, Result<Chunk>>;

/// [`Cursor::gather`] or [`Cursor::peek`].
pub(super) type Step = fn(&mut Cursor, i64, &mut Gatherer) -> Result<Halt>;

pub(super) struct Read {
    pub cluster: Cluster,
    pub losses: Losses,
    pub span: Span,
    pub shape: Shape,
    pub step: Step,
    /// `None` once the span has been read.
    pub cursor: Option<Cursor>,
    pub home: Option<Home>,
}

impl Read {
    /// None is empty.
    pub fn chunks(self) -> Chunks {
        let chunks = stream::try_unfold(self, Self::next);
        chunks.try_filter(|chunk| std::future::ready(chunk.rows() > 0)).boxed()
    }

    /// Chunks are cut by their size alone, so that a span gives the same ones each time.
    async fn next(mut self) -> Result<Option<(Chunk, Self)>> {
        if self.cursor.is_none() {
            return Ok(None);
        }
        let mut chunk = Gatherer::new(self.span.partition.clone(), self.shape);
        let (mut moved_at, mut restarts) = (Instant::now(), 0);
        while let Some(mut cursor) = self.cursor.take() {
            let (before, end, step) = (cursor.offset, self.span.offsets.end, self.step);
            let halt;
            (halt, cursor, chunk) =
                blocking(move || (step(&mut cursor, end, &mut chunk), cursor, chunk)).await?;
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
