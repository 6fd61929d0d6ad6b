//! The open sources of a stream.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use futures::future::{select_all, try_join_all};
use futures::{StreamExt, TryStreamExt};
use purvey_core::stream::erased::{AnyReader, Json};
use purvey_core::stream::{ReadContext, ReadStatus};
use purvey_core::{Result, Session};
use purvey_storage::Location;

use crate::compile::SourceUse;
use crate::graph::{Part, side_by_side};

pub(super) struct Sources {
    readers: Vec<Box<dyn AnyReader>>,
    scans: Vec<usize>,
    pub last_ranges: Vec<Option<Json>>,
    rows_read: Arc<AtomicU64>,
}

impl Sources {
    /// Opens each source at its position, or at its start if there are no positions.
    pub async fn open(
        uses: &[SourceUse],
        positions: &[Json],
        session: &Session,
        stream_id: &str,
        folder: Option<&Location>,
    ) -> Result<Self> {
        let mut readers = Vec::new();
        for (at, SourceUse { source, columns, .. }) in uses.iter().enumerate() {
            let columns = columns.iter().copied().collect();
            let mut context = ReadContext::new(session.clone(), columns, stream_id);
            if let Some(folder) = folder {
                context.folder = Some(folder.child(&format!("sources/{at}"))?.url());
            }
            readers.push(source.open(context, positions.get(at)).await?);
        }
        let scans = uses.iter().map(|source| source.scans).collect();
        Ok(Self { readers, scans, last_ranges: vec![None; uses.len()], rows_read: Arc::default() })
    }

    pub async fn look(&mut self) -> Result<()> {
        let looks: Vec<_> = self.readers.iter_mut().map(|reader| reader.look()).collect();
        try_join_all(looks).await.map(drop)
    }

    pub async fn next(&mut self) -> Result<Vec<Option<Json>>> {
        try_join_all(self.readers.iter_mut().map(|reader| reader.next()).collect::<Vec<_>>()).await
    }

    pub fn advance(&mut self, ranges: &[Option<Json>]) -> Result<()> {
        for (reader, range) in self.readers.iter_mut().zip(ranges) {
            range.as_ref().map(|range| reader.advance(range)).transpose()?;
        }
        Ok(())
    }

    pub fn statuses(&self) -> Vec<ReadStatus> {
        self.readers.iter().map(|reader| reader.status()).collect()
    }

    pub fn positions(&self) -> Result<Vec<Json>> {
        self.readers.iter().map(|reader| reader.position()).collect()
    }

    /// The rows of each source, once for each scan of it. A source is read once all the same.
    pub async fn read(
        &mut self,
        ranges: &[Option<Json>],
        threads: usize,
    ) -> Result<Vec<Vec<Vec<Part>>>> {
        let mut sources = Vec::new();
        for (at, range) in ranges.iter().enumerate() {
            let mut parts = Vec::new();
            if let Some(range) = range {
                for part in self.readers[at].read(range).await? {
                    let rows = Arc::clone(&self.rows_read);
                    let batches = part.batches.inspect_ok(move |batch| {
                        rows.fetch_add(batch.num_rows() as u64, Ordering::Relaxed);
                    });
                    parts.push(Part {
                        origin: Some((at, part.partition)),
                        batches: batches.boxed(),
                    });
                }
            }
            sources.push(copies(parts, self.scans[at], threads).await?);
        }
        Ok(sources)
    }

    /// How many rows have been pulled since the last call.
    pub fn take_rows_read(&self) -> u64 {
        self.rows_read.swap(0, Ordering::Relaxed)
    }

    pub async fn committed(&mut self, ranges: Vec<Option<Json>>) -> Result<()> {
        for (at, range) in ranges.into_iter().enumerate() {
            if let Some(range) = range {
                self.readers[at].committed(&range).await?;
                self.last_ranges[at] = Some(range);
            }
        }
        Ok(())
    }

    /// Returns when any source may have news.
    pub async fn wait(&mut self) {
        let open = self.readers.iter_mut().filter(|reader| !reader.status().ended);
        let waits: Vec<_> = open.map(|reader| reader.wait()).collect();
        if waits.is_empty() {
            return std::future::pending().await;
        }
        select_all(waits).await;
    }
}

async fn copies(parts: Vec<Part>, count: usize, threads: usize) -> Result<Vec<Vec<Part>>> {
    if count == 1 {
        return Ok(vec![parts]);
    }
    let origins: Vec<_> = parts.iter().map(|part| part.origin.clone()).collect();
    let rows: Vec<Vec<_>> = side_by_side(parts, threads, TryStreamExt::try_collect).await?;
    let part = |at: usize| Part { origin: origins[at].clone(), ..Part::of(rows[at].clone()) };
    Ok((0..count).map(|_| (0..rows.len()).map(part).collect()).collect())
}
