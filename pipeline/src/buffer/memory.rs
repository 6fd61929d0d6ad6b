//! The buffer that is in the process.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use async_trait::async_trait;
use bytes::Bytes;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::physical_plan::spill::get_record_batch_memory_size;
use futures::{StreamExt, TryStreamExt, stream};
use purvey_core::{Batches, Error, Result, Session};
use tempfile::{NamedTempFile, TempPath};
use tokio::sync::watch;

use super::{Buffer, BufferLog, chunks};

const SPILL_FILE_SIZE: usize = 8 << 20;

/// Keeps rows in memory until every reader has had them. It is the default.
///
/// Rows past its capacity go to temporary files, so a slow reader never holds a writer up. Nothing
/// outlives the run.
#[derive(Clone, Debug)]
pub struct MemoryBuffer {
    capacity: usize,
}

impl MemoryBuffer {
    /// Holds up to 32 MiB for each stage, beside the session's memory limit.
    pub fn new() -> Self {
        Self::with_capacity(32 << 20)
    }

    /// Holds up to `bytes` for each stage.
    pub fn with_capacity(bytes: usize) -> Self {
        Self { capacity: bytes }
    }
}

impl Default for MemoryBuffer {
    fn default() -> Self {
        Self::new()
    }
}

#[async_trait]
impl Buffer for MemoryBuffer {
    fn describe(&self, _: &str) -> String {
        "memory".into()
    }

    fn is_durable(&self) -> bool {
        false
    }

    async fn open(&self, session: &Session, _: &str, _: &str) -> Result<Arc<dyn BufferLog>> {
        let spill_folder = session.state().runtime_env().disk_manager.temp_dir_paths().pop();
        Ok(Arc::new(MemoryLog {
            room: Arc::new(self.capacity.into()),
            spill_folder: spill_folder.unwrap_or_else(std::env::temp_dir),
            entries: watch::Sender::default(),
        }))
    }
}

struct MemoryLog {
    /// The bytes that may still be held.
    room: Arc<AtomicUsize>,
    spill_folder: PathBuf,
    entries: watch::Sender<BTreeMap<u64, Arc<Entry>>>,
}

/// Its first rows are held, and the rest are spilled.
struct Entry {
    note: String,
    held: Vec<RecordBatch>,
    spilled: Vec<TempPath>,
    bytes: usize,
    room: Arc<AtomicUsize>,
}

impl Entry {
    fn hold(&mut self, batch: &RecordBatch) -> bool {
        let bytes = get_record_batch_memory_size(batch);
        let take = |room: usize| room.checked_sub(bytes);
        let fits = self.room.fetch_update(Ordering::Relaxed, Ordering::Relaxed, take).is_ok();
        if fits {
            self.bytes += bytes;
            self.held.push(batch.clone());
        }
        fits
    }
}

impl Drop for Entry {
    fn drop(&mut self) {
        self.room.fetch_add(self.bytes, Ordering::Relaxed);
    }
}

impl MemoryLog {
    async fn spill(&self, piece: Bytes) -> Result<TempPath> {
        let failed =
            |why| Error::io(format!("cannot spill to {}", self.spill_folder.display()), why);
        // Only the path is kept, as a lagging reader may leave more files than can be open.
        let path = NamedTempFile::new_in(&self.spill_folder).map_err(failed)?.into_temp_path();
        tokio::fs::write(&path, piece).await.map_err(failed)?;
        Ok(path)
    }
}

#[async_trait]
impl BufferLog for MemoryLog {
    async fn append(&self, number: u64, note: String, mut rows: Batches) -> Result<()> {
        let room = Arc::clone(&self.room);
        let mut entry = Entry { note, held: Vec::new(), spilled: Vec::new(), bytes: 0, room };
        while let Some(batch) = rows.try_next().await? {
            if !entry.hold(&batch) {
                let rest = stream::iter([Ok(batch)]).chain(rows).boxed();
                let spilled =
                    chunks::cut(rest, SPILL_FILE_SIZE).and_then(|piece| self.spill(piece));
                entry.spilled = spilled.try_collect().await?;
                break;
            }
        }
        self.entries.send_modify(|all| {
            all.entry(number).or_insert(Arc::new(entry));
        });
        Ok(())
    }

    async fn note(&self, number: u64) -> Result<Option<String>> {
        Ok(self.entries.borrow().get(&number).map(|entry| entry.note.clone()))
    }

    async fn rows(&self, number: u64, _: SchemaRef) -> Result<Batches> {
        let entry = self.entries.borrow().get(&number).cloned();
        let entry =
            entry.ok_or_else(|| Error::plan(format!("the buffer has no entry {number}")))?;
        let held = stream::iter(entry.held.clone()).map(Ok);
        let spilled = stream::iter(0..entry.spilled.len()).then(move |at| {
            let entry = Arc::clone(&entry);
            async move {
                let read = tokio::fs::read(&entry.spilled[at]).await;
                read.map(Bytes::from).map_err(|why| Error::io("cannot read spilled rows", why))
            }
        });
        Ok(held.chain(chunks::join(spilled)).boxed())
    }

    async fn wait(&self, number: u64) {
        let _ = self.entries.subscribe().wait_for(|all| all.contains_key(&number)).await;
    }

    fn release(&self, number: u64) {
        self.entries.send_if_modified(|all| {
            *all = all.split_off(&number);
            false
        });
    }
}
