//! A table in memory, by its join keys.

use std::hash::BuildHasher;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::concat_batches;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::spill::get_record_batch_memory_size;
use futures::TryStreamExt;
use hashbrown::{DefaultHashBuilder, HashTable};
use purvey_core::{Error, Result, Session};

use super::{Joint, Keys};
use crate::graph::conform;

pub(super) struct Hashed {
    pub rows: RecordBatch,
    keys: Keys,
    hasher: DefaultHashBuilder,
    /// The first row of each key.
    firsts: HashTable<usize>,
    /// For each row, the next one with its key. No row is followed by row 0, so 0 is the end.
    next: Vec<usize>,
    _memory: MemoryReservation,
}

impl Hashed {
    pub async fn read(
        plan: &LogicalPlan,
        joint: &Joint,
        side: usize,
        session: &Session,
    ) -> Result<Self> {
        let pool = &session.state().runtime_env().memory_pool;
        let memory = MemoryConsumer::new("a table that is joined to a stream").register(pool);
        let (mut pulled, mut batches) = (session.execute(plan).await?, Vec::new());
        while let Some(batch) = pulled.try_next().await? {
            memory.try_grow(get_record_batch_memory_size(&batch)).map_err(|_| too_large())?;
            batches.push(conform(batch, &joint.sides[side])?);
        }
        let rows = concat_batches(&joint.sides[side], &batches)?;
        drop(batches);

        let (keys, hasher) = (joint.keys_of(side, &rows)?, DefaultHashBuilder::default());
        let index_bytes = |row| keys.encoded.row(row).len() + 4 * size_of::<usize>();
        let index_bytes: usize = (0..rows.num_rows()).map(index_bytes).sum();
        let bytes = get_record_batch_memory_size(&rows) + index_bytes;
        memory.try_resize(bytes).map_err(|_| too_large())?;

        let (mut firsts, mut next) = (HashTable::new(), vec![0; rows.num_rows()]);
        let hash = |&row: &usize| hasher.hash_one(keys.encoded.row(row));
        for row in (0..rows.num_rows()).rev() {
            let Some(key) = keys.get(row) else { continue };
            firsts
                .entry(hash(&row), |&other| keys.encoded.row(other) == key, hash)
                .and_modify(|first| next[row] = std::mem::replace(first, row))
                .or_insert(row);
        }
        Ok(Self { rows, keys, hasher, firsts, next, _memory: memory })
    }

    pub fn first(&self, key: &[u8]) -> Option<usize> {
        let is_key = |&row: &usize| self.keys.encoded.row(row) == key;
        self.firsts.find(self.hasher.hash_one(key), is_key).copied()
    }

    pub fn after(&self, row: usize) -> Option<usize> {
        Some(self.next[row]).filter(|&next| next != 0)
    }

    pub fn has_null_key(&self) -> bool {
        self.keys.usable.as_ref().is_some_and(|usable| usable.null_count() > 0)
    }
}

fn too_large() -> Error {
    let message = "The stream's join to a table holds the whole table; select fewer of its rows or \
                   columns";
    Error::out_of_memory(message)
}
