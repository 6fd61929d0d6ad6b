//! Reading spans of offsets side by side, and reading on from where they ended.

use std::ops::Range;

use futures::{StreamExt, stream};
use itertools::Itertools;
use purvey_core::{Batches, Result};

use super::cursor::Cursor;
use super::line::Line;
use super::read::{Read, Step};
use super::{Chunks, Cluster, Fixed, Losses, Partition, Raw, Shape, Span};

/// Reads partitions side by side. One that is read on from where it stopped has been fetched ahead.
pub struct Fetcher {
    cluster: Cluster,
    losses: Losses,
    line: Option<Line>,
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

    /// Stops fetching, and forgets what was fetched ahead. The next read connects again.
    pub(crate) fn hang_up(&mut self) {
        self.line = None;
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
        self.start(spans, shape, self.losses.clone(), Cursor::gather).await
    }

    /// The first record that is left of each span. A read of the spans does not fetch it again.
    pub(crate) async fn peek(&mut self, spans: &[Span], shape: Shape) -> Result<Vec<Chunks>> {
        self.start(spans, shape, Losses::Ignore, Cursor::peek).await
    }

    async fn start(
        &mut self,
        spans: &[Span],
        shape: Shape,
        losses: Losses,
        step: Step,
    ) -> Result<Vec<Chunks>> {
        let spans = spans.iter().filter(|span| !span.offsets.is_empty()).cloned().collect_vec();
        if spans.is_empty() {
            return Ok(Vec::new());
        }
        let width = self.line.as_ref().map_or(spans.len(), |line| line.width_with(&spans));
        let line = self.line.take().filter(|line| line.has_room_for(width) && line.is_at(&spans));
        let mut line = match line {
            Some(line) => line,
            None => Line::connect(&self.cluster, width).await?,
        };
        let cursors = line.cursors(&self.cluster, &spans).await?;
        let reads = spans.into_iter().zip(cursors).map(|(span, cursor)| {
            let (cluster, losses, home) = (self.cluster.clone(), losses.clone(), Some(line.home()));
            Read { cluster, losses, span, shape, step, cursor: Some(cursor), home }.chunks()
        });
        let reads = reads.collect();
        self.line = Some(line);
        Ok(reads)
    }
}
