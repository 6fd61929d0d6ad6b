//! Reading spans one after another.
//!
//! Only the next few are fetched ahead. Records of the others would take memory, and have left the
//! processor's caches by their turn.

use std::collections::VecDeque;

use futures::{StreamExt, TryStreamExt, stream};
use purvey_core::Result;

use super::cursor::Cursor;
use super::line::Line;
use super::read::Read;
use super::{Chunks, Cluster, Losses, Partition, Shape, Span};

/// Spans are fetched ahead until they have so many offsets, so that short ones share a round trip.
const OFFSETS_AHEAD: i64 = 32_000;
const MOST_OPEN: usize = 16;

struct Turns {
    cluster: Cluster,
    losses: Losses,
    shape: Shape,
    line: Line,
    /// The spans whose turn has not come. The first few have a cursor.
    spans: VecDeque<Span>,
    cursors: VecDeque<Cursor>,
    last: Option<Partition>,
}

/// The records of `spans`, in their order. No two may be of one partition.
pub(crate) async fn read_in_turn(
    cluster: Cluster,
    losses: Losses,
    spans: Vec<Span>,
    shape: Shape,
) -> Result<Chunks> {
    let spans: VecDeque<_> = spans.into_iter().filter(|span| !span.offsets.is_empty()).collect();
    if spans.is_empty() {
        return Ok(stream::empty().boxed());
    }
    let line = Line::connect(&cluster, spans.len().min(MOST_OPEN)).await?;
    let turns = Turns { cluster, losses, shape, line, spans, cursors: VecDeque::new(), last: None };
    Ok(stream::try_unfold(turns, Turns::next).try_flatten().boxed())
}

impl Turns {
    async fn next(mut self) -> Result<Option<(Chunks, Self)>> {
        if let Some(last) = self.last.take() {
            self.line.close(&self.cluster, last).await?;
        }
        let due = self.spans.iter().take(self.how_many_to_fetch()).skip(self.cursors.len());
        let due: Vec<_> = due.cloned().collect();
        self.cursors.extend(self.line.cursors(&self.cluster, &due).await?);

        let Some(span) = self.spans.pop_front() else { return Ok(None) };
        self.last = Some(span.partition.clone());
        let read = Read {
            cluster: self.cluster.clone(),
            losses: self.losses.clone(),
            span,
            shape: self.shape,
            step: Cursor::gather,
            cursor: self.cursors.pop_front(),
            home: None,
        };
        Ok(Some((read.chunks(), self)))
    }

    /// The span whose turn it is, and those that are fetched ahead.
    fn how_many_to_fetch(&self) -> usize {
        let (mut count, mut offsets) = (1, 0_i64);
        for span in self.spans.iter().take(MOST_OPEN).skip(1) {
            if offsets < OFFSETS_AHEAD {
                count += 1;
                offsets = offsets.saturating_add(span.offsets.end - span.offsets.start);
            }
        }
        count
    }
}
