//! Blocks as a source of DataFusion's physical plans.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::Statistics;
use datafusion::common::stats::Precision;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::datasource::source::{DataSource, DataSourceExec};
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::projection::ProjectionExprs;
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{DisplayFormatType, ExecutionPlan, Partitioning};
use futures::{Stream, StreamExt, TryStreamExt};
use itertools::Itertools;
use purvey_core::{Batches, Counters};

use super::{BlockReader, Input, WHOLE, cut, decode};
use crate::files::file::DataFile;
use crate::files::table::Scan;
use crate::files::tasks::{Share, share_out};

#[derive(Clone, Debug)]
pub(in crate::files) struct BlockScan {
    scan: Arc<Scan>,
    schema: SchemaRef,
    /// The files of each partition.
    shares: Arc<[Share<DataFile>]>,
    limit: Option<usize>,
}

impl BlockScan {
    pub fn plan(scan: Scan, files: Vec<DataFile>, threads: usize) -> Arc<dyn ExecutionPlan> {
        let format = scan.reading.kind.format;
        let shares = share_out(files, |file| file.weight(format), scan.partitions, threads);
        DataSourceExec::from_data_source(Self {
            schema: Arc::clone(&scan.schema),
            shares: shares.into(),
            limit: scan.limit,
            scan: Arc::new(scan),
        })
    }

    /// What it was asked, and the files of each partition.
    pub fn parts(&self) -> (Scan, impl Iterator<Item = &[DataFile]>) {
        let scan = Scan { limit: self.limit, ..Scan::clone(&self.scan) };
        (scan, self.shares.iter().map(|share| &share.items[..]))
    }
}

impl DataSource for BlockScan {
    fn open(&self, at: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let Scan { columns, wanted, reading, rejects, .. } = &*self.scan;
        let (runtime, counters) = (context.runtime_env(), Counters::of(&context));
        let reader = BlockReader::new(&runtime, columns, wanted, reading, rejects.as_ref())?;

        let share = &self.shares[at];
        let whole = |file: &DataFile| -> Result<_> {
            Ok((
                Input { file: file.open(&runtime, &counters)?, reader: Arc::clone(&reader) },
                WHOLE,
            ))
        };
        let blocks = cut(share.items.iter().map(whole).try_collect()?);
        // A small limit is met by the first block, and decoding ahead would be wasted.
        let is_brief = self.limit.is_some_and(|rows| rows <= context.session_config().batch_size());
        let batches = decode(blocks, if is_brief { 1 } else { share.threads });
        let batches = first_rows(batches, self.limit.unwrap_or(usize::MAX));
        let batches = batches.map_err(DataFusionError::from);
        Ok(Box::pin(RecordBatchStreamAdapter::new(Arc::clone(&self.schema), batches)))
    }

    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = self.schema.fields().iter().map(|field| field.name()).join(", ");
        write!(f, "{}, projection=[{names}]", self.scan.description)?;
        self.limit.map_or(Ok(()), |rows| write!(f, ", limit={rows}"))
    }

    fn output_partitioning(&self) -> Partitioning {
        Partitioning::UnknownPartitioning(self.shares.len())
    }

    fn eq_properties(&self) -> EquivalenceProperties {
        EquivalenceProperties::new(Arc::clone(&self.schema))
    }

    /// The size alone is enough for a join to hash its smaller side.
    fn partition_statistics(&self, at: Option<usize>) -> Result<Arc<Statistics>> {
        let shares = at.map_or(&self.shares[..], |at| &self.shares[at..=at]);
        let files = shares.iter().flat_map(|share| &share.items);
        let bytes: u64 = files.map(|file| file.weight(self.scan.reading.kind.format)).sum();
        let bytes = Precision::Inexact(usize::try_from(bytes).unwrap_or(usize::MAX));
        Ok(Arc::new(Statistics::new_unknown(&self.schema).with_total_byte_size(bytes)))
    }

    fn with_fetch(&self, limit: Option<usize>) -> Option<Arc<dyn DataSource>> {
        Some(Arc::new(Self { limit, ..self.clone() }))
    }

    fn fetch(&self) -> Option<usize> {
        self.limit
    }

    fn try_swapping_with_projection(
        &self,
        _: &ProjectionExprs,
    ) -> Result<Option<Arc<dyn DataSource>>> {
        Ok(None)
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }
}

fn first_rows(
    batches: Batches,
    rows: usize,
) -> impl Stream<Item = purvey_core::Result<RecordBatch>> {
    let next = |(mut batches, left): (Batches, usize)| async move {
        if left == 0 {
            return Ok(None);
        }
        Ok(batches.try_next().await?.map(|batch| {
            let taken = batch.num_rows().min(left);
            (batch.slice(0, taken), (batches, left - taken))
        }))
    };
    futures::stream::try_unfold((batches, rows), next).fuse()
}
