//! Dealing rows out to their partitions, in the order in which they came.

use std::collections::{HashMap, HashSet};

use datafusion::arrow::array::{ArrayRef, RecordBatch};
use datafusion::arrow::compute::interleave_record_batch;
use datafusion::arrow::row::{RowConverter, SortField};
use purvey_core::Result;
use purvey_storage::{Layout, partition};

use super::open::OpenFiles;

/// How much input is gathered, so that each of many partitions gets rows enough to encode well.
const GATHERED_BYTES: usize = 64 << 20;

const ROWS_AT_A_TIME: usize = 8192;

pub(super) struct Partitions {
    /// The names and positions of the partition columns.
    keys: Vec<(String, usize)>,
    /// The positions of the others.
    inside: Vec<usize>,
    converter: RowConverter,
    batches: Vec<RecordBatch>,
    bytes: usize,
    by_key: HashMap<Box<[u8]>, usize>,
    groups: Vec<Group>,
}

/// The gathered rows of one partition.
struct Group {
    folder: String,
    /// Each row's batch, and its place there.
    rows: Vec<(usize, usize)>,
}

impl Partitions {
    /// `None` if the layout has no partitions.
    pub fn of(layout: &Layout) -> Result<Option<Self>> {
        if layout.partition_by.is_empty() {
            return Ok(None);
        }
        let schema = &layout.schema;
        let keys =
            layout.partition_by.iter().map(|name| Ok((name.clone(), schema.index_of(name)?)));
        let keys: Vec<_> = keys.collect::<Result<_>>()?;
        let types =
            keys.iter().map(|(_, at)| SortField::new(schema.field(*at).data_type().clone()));
        let is_inside = |at: &usize| keys.iter().all(|(_, key)| key != at);
        Ok(Some(Self {
            inside: (0..schema.fields().len()).filter(is_inside).collect(),
            converter: RowConverter::new(types.collect())?,
            keys,
            batches: Vec::new(),
            bytes: 0,
            by_key: HashMap::new(),
            groups: Vec::new(),
        }))
    }

    pub async fn write(&mut self, batch: &RecordBatch, files: &mut OpenFiles) -> Result<()> {
        self.gather(batch)?;
        if self.bytes >= GATHERED_BYTES {
            self.flush(files).await?;
        }
        Ok(())
    }

    /// Hands all gathered rows to their files.
    pub async fn flush(&mut self, files: &mut OpenFiles) -> Result<()> {
        let (batches, groups) =
            (std::mem::take(&mut self.batches), std::mem::take(&mut self.groups));
        self.by_key.clear();
        self.bytes = 0;
        let batches: Vec<_> = batches.iter().collect();
        let busy: HashSet<&str> = groups.iter().map(|group| group.folder.as_str()).collect();
        for group in &groups {
            for rows in group.rows.chunks(ROWS_AT_A_TIME) {
                files.write(&group.folder, &interleave_record_batch(&batches, rows)?).await?;
            }
            files.make_room(|folder| !busy.contains(folder)).await?;
        }
        Ok(())
    }

    fn gather(&mut self, batch: &RecordBatch) -> Result<()> {
        let columns: Vec<_> = self.keys.iter().map(|(_, at)| batch.column(*at).clone()).collect();
        let keys = self.converter.convert_columns(&columns)?;
        for (row, key) in keys.iter().enumerate() {
            let group = match self.by_key.get(key.data()) {
                Some(group) => *group,
                None => {
                    let folder = self.folder(&columns, row)?;
                    self.by_key.insert(key.data().into(), self.groups.len());
                    self.groups.push(Group { folder, rows: Vec::new() });
                    self.groups.len() - 1
                }
            };
            self.groups[group].rows.push((self.batches.len(), row));
        }
        let inside = batch.project(&self.inside)?;
        self.bytes +=
            inside.get_array_memory_size() + batch.num_rows() * size_of::<(usize, usize)>();
        self.batches.push(inside);
        Ok(())
    }

    fn folder(&self, columns: &[ArrayRef], row: usize) -> Result<String> {
        let keys = self.keys.iter().zip(columns);
        let names =
            keys.map(|((name, _), values)| partition::folder_name(name, &values.slice(row, 1)));
        Ok(names.collect::<Result<Vec<_>>>()?.join("/"))
    }
}
