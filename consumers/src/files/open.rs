//! The files that one task is writing.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::common::runtime::SpawnedTask;
use datafusion::execution::runtime_env::RuntimeEnv;
use purvey_core::{Error, Result};
use purvey_formats::Encoder;
use purvey_storage::Layout;
use purvey_storage::write::{Stage, Staged, Upload};

use super::node::Made;
use super::target::Target;

/// The memory that the files of several partitions may hold together.
const MEMORY: usize = 192 << 20;

/// What an open file holds for each column and does not report, such as a compressor's tables.
const MEMORY_OF_A_COLUMN: usize = 64 << 10;

/// How many files are finished at a time. Each waits for a request or a sync.
const FINISHING: usize = 8;

/// One file, from its first row to its last.
pub(super) struct OpenFile {
    partition: String,
    encoder: Encoder,
    upload: Upload,
    rows: u64,
}

impl OpenFile {
    pub fn new(layout: &Layout, partition: String, upload: Upload) -> Result<Self> {
        let encoder = Encoder::new(layout.format, layout.file_schema(), &layout.options)?;
        Ok(Self { partition, encoder, upload, rows: 0 })
    }

    async fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        self.rows += batch.num_rows() as u64;
        self.upload.write(self.encoder.write(batch)?).await
    }

    /// About how many more rows like those so far it takes to reach `size`. The first rows of a
    /// file say little of the rest, so it never trusts them for many times their number.
    fn rows_to_reach(&self, size: u64) -> u64 {
        let written = self.encoder.size();
        let room = u128::from(size.saturating_sub(written));
        let rows = room * u128::from(self.rows) / u128::from(written.max(1));
        u64::try_from(rows).unwrap_or(u64::MAX).clamp(1, self.rows.saturating_mul(16).max(1))
    }

    pub async fn finish(mut self) -> Result<Made> {
        self.upload.write(self.encoder.finish()?).await?;
        let name = self.upload.name().to_owned();
        let bytes = self.upload.finish().await?;
        Ok(Made { file: Staged { name, partition: self.partition, bytes }, rows: self.rows })
    }
}

/// At most one open file for each partition.
pub(super) struct OpenFiles {
    layout: Arc<Layout>,
    file_size: Option<u64>,
    stage: Stage,
    runtime: Arc<RuntimeEnv>,
    open: HashMap<String, OpenFile>,
    finishing: VecDeque<SpawnedTask<Result<Made>>>,
    made: Vec<Made>,
}

impl OpenFiles {
    pub fn new(target: &Target, stage: Stage, runtime: Arc<RuntimeEnv>) -> Self {
        Self {
            layout: Arc::clone(&target.layout),
            file_size: target.file_size,
            stage,
            runtime,
            open: HashMap::new(),
            finishing: VecDeque::new(),
            made: Vec::new(),
        }
    }

    /// Adds rows to the partition's file, and starts another whenever one is full.
    pub async fn write(&mut self, partition: &str, batch: &RecordBatch) -> Result<()> {
        let mut done = 0;
        while done < batch.num_rows() {
            let mut file = match self.open.remove(partition) {
                Some(file) => file,
                None => OpenFile::new(
                    &self.layout,
                    partition.into(),
                    self.stage.upload(&self.runtime)?,
                )?,
            };
            let mut rows = batch.num_rows() - done;
            // Far from the end of a file, which is nearly always, a batch goes in whole.
            if let Some(size) = self.file_size
                && file.encoder.size() + 4 * batch.get_array_memory_size() as u64 > size
            {
                rows = rows.min(file.rows_to_reach(size).try_into().unwrap_or(usize::MAX));
            }
            file.write(&batch.slice(done, rows)).await?;
            done += rows;
            if self.file_size.is_some_and(|size| file.encoder.size() >= size) {
                self.close(file).await?;
            } else {
                self.open.insert(partition.into(), file);
            }
        }
        Ok(())
    }

    /// Closes files until the rest fit in memory: first those that `is_idle` picks, then the largest.
    pub async fn make_room(&mut self, is_idle: impl Fn(&str) -> bool + Send) -> Result<()> {
        let unreported = self.layout.schema.fields().len() * MEMORY_OF_A_COLUMN;
        let memory = |file: &OpenFile| file.encoder.memory() + file.upload.memory() + unreported;
        while self.open.len() > 1 && self.open.values().map(memory).sum::<usize>() > MEMORY {
            let first = self.open.values().max_by_key(|it| (is_idle(&it.partition), memory(it)));
            let first = first.map(|file| file.partition.clone()).unwrap_or_default();
            if let Some(file) = self.open.remove(&first) {
                self.close(file).await?;
            }
        }
        Ok(())
    }

    /// All files, those of one partition in the order of their rows.
    pub async fn finish(mut self) -> Result<Vec<Made>> {
        for file in std::mem::take(&mut self.open).into_values() {
            self.close(file).await?;
        }
        self.wait_until_finishing(0).await?;
        Ok(self.made)
    }

    async fn close(&mut self, file: OpenFile) -> Result<()> {
        self.wait_until_finishing(FINISHING - 1).await?;
        self.finishing.push_back(SpawnedTask::spawn(file.finish()));
        Ok(())
    }

    async fn wait_until_finishing(&mut self, at_most: usize) -> Result<()> {
        while self.finishing.len() > at_most
            && let Some(task) = self.finishing.pop_front()
        {
            let made = task.join_unwind().await;
            self.made.push(made.map_err(|why| Error::io("cannot finish a file", why))??);
        }
        Ok(())
    }
}
