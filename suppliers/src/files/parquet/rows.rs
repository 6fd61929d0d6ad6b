//! Reading a range of a Parquet file's rows with no plan, as a stream does.

use std::ops::Range;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use datafusion::arrow::datatypes::SchemaRef;
use datafusion::parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use datafusion::parquet::arrow::{ParquetRecordBatchStreamBuilder, ProjectionMask};
use datafusion::parquet::file::metadata::ParquetMetaData;
use futures::{StreamExt, TryFutureExt};
use itertools::Itertools;
use purvey_core::{Batches, Error, Result};
use purvey_formats::Binder;

use super::footer::{Footers, blame};
use crate::files::columns::Columns;
use crate::files::file::OpenFile;
use crate::files::projection::Projection;

const BATCH_ROWS: usize = 8192;

/// Turns the rows of one kind of file into the columns that a plan asks for.
pub(in crate::files) struct RowReader {
    footers: Footers,
    columns: Columns,
    content: SchemaRef,
    projection: Projection,
}

impl RowReader {
    pub fn new(
        footers: Footers,
        columns: &Columns,
        wanted: &[usize],
        keys: &[String],
    ) -> Result<Arc<Self>> {
        let content = columns.content(keys)?;
        let projection = Projection::new(columns, wanted, keys, &content)?;
        Ok(Arc::new(Self { footers, columns: columns.clone(), content, projection }))
    }

    /// The rows from `start` that take about `bytes` in memory. They end at `u64::MAX` if they
    /// reach the end of the file.
    pub async fn measure(
        &self,
        file: &Arc<OpenFile>,
        start: u64,
        bytes: u64,
    ) -> Result<Range<u64>> {
        let footer = self.footers.read(file).await?;
        let groups = footer.metadata.row_groups().iter();
        let encoded =
            groups.fold(0_u64, |sum, group| sum.saturating_add_signed(group.total_byte_size()));
        // An encoded value may take next to nothing, and a decoded one never does.
        let least = 8 * self.projection.needs.len().max(1) as u64;
        let row_bytes = (encoded / footer.rows().max(1)).max(least);
        let end = start.saturating_add((bytes / row_bytes).max(1));
        Ok(start..if end < footer.rows() { end } else { u64::MAX })
    }

    /// `rows`, cut where row groups begin.
    pub async fn split(&self, file: &Arc<OpenFile>, rows: Range<u64>) -> Result<Vec<Range<u64>>> {
        let footer = self.footers.read(file).await?;
        let starts = groups(&footer.metadata).map(|(_, group)| group.start);
        let inner = starts.filter(|start| rows.start < *start && *start < rows.end);
        let cuts = std::iter::once(rows.start).chain(inner).chain([rows.end]);
        Ok(cuts.tuple_windows().map(|(start, end)| start..end).collect())
    }

    pub fn read(self: Arc<Self>, file: Arc<OpenFile>, rows: Range<u64>) -> Batches {
        let step = format!("the scan of {}", file.name);
        let batches = AssertUnwindSafe(self.start(file, rows).try_flatten_stream()).catch_unwind();
        batches.map(move |polled| polled.map_err(|panic| Error::panicked(&step, &*panic))?).boxed()
    }

    async fn start(self: Arc<Self>, file: Arc<OpenFile>, rows: Range<u64>) -> Result<Batches> {
        let footer = self.footers.read(&file).await?;
        self.columns.check_known(&file.name, footer.schema.fields())?;
        let needs = Some(&self.projection.needs[..]);
        let binder = Binder::new(&file.name, &footer.schema, &self.content, needs)?;

        let overlaps = |group: &Range<u64>| group.start < rows.end && rows.start < group.end;
        let groups = groups(&footer.metadata).filter(|(_, group)| overlaps(group)).collect_vec();
        let skipped = groups.first().map_or(0, |(_, group)| rows.start.saturating_sub(group.start));
        let count = rows.end.min(footer.rows()).saturating_sub(rows.start);

        let options = ArrowReaderOptions::new().with_schema(Arc::clone(&footer.schema));
        let metadata = ArrowReaderMetadata::try_new(Arc::clone(&footer.metadata), options);
        let metadata = metadata.map_err(|why| blame(&file, why))?;
        let mask = ProjectionMask::roots(metadata.parquet_schema(), binder.columns().to_vec());
        let bytes = self.footers.reader(&file);
        let batches = ParquetRecordBatchStreamBuilder::new_with_metadata(bytes, metadata)
            .with_projection(mask)
            .with_row_groups(groups.into_iter().map(|(at, _)| at).collect())
            .with_offset(skipped as usize)
            .with_limit(count as usize)
            .with_batch_size(BATCH_ROWS)
            .build()
            .map_err(|why| blame(&file, why))?;
        let batches = batches.map(move |batch| {
            let batch = batch.map_err(|why| blame(&file, why))?;
            self.projection.apply(&binder.bind(&batch)?, &file)
        });
        Ok(batches.boxed())
    }
}

/// The number and the rows of each row group.
fn groups(metadata: &ParquetMetaData) -> impl Iterator<Item = (usize, Range<u64>)> {
    let spans = metadata.row_groups().iter().scan(0_u64, |next, group| {
        let start = *next;
        *next = start.saturating_add_signed(group.num_rows());
        Some(start..*next)
    });
    spans.enumerate()
}
