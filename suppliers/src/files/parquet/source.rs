//! DataFusion's Parquet source, made to count its rows and to name the file when it fails.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::error::ArrowError;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::config::ConfigOptions;
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{
    FileOpener, FileScanConfig, FileSource, ParquetSource,
};
use datafusion::datasource::table_schema::TableSchema;
use datafusion::error::{DataFusionError, Result};
use datafusion::physical_expr::projection::ProjectionExprs;
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr, PhysicalSortExpr};
use datafusion::physical_plan::filter_pushdown::FilterPushdownPropagation;
use datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;
use datafusion::physical_plan::{DisplayFormatType, SortOrderPushdownResult};
use datafusion_datasource::morsel::{Morsel, MorselPlan, MorselPlanner, Morselizer};
use futures::StreamExt;
use futures::stream::BoxStream;
use object_store::ObjectStore;
use purvey_core::{Counters, Error};

use super::footer::open_file;
use crate::files::file::OpenFile;
use crate::files::travel::PackedFiles;

/// A source that does all that the inner one does, and adds its words to `explain`.
pub(super) struct Described {
    inner: Arc<dyn FileSource>,
    /// What the scan was made from.
    pub origin: Arc<PackedFiles>,
}

impl Described {
    pub fn around(source: ParquetSource, origin: PackedFiles) -> Arc<dyn FileSource> {
        Arc::new(Self { inner: Arc::new(source), origin: Arc::new(origin) })
    }

    fn with(&self, inner: Arc<dyn FileSource>) -> Arc<dyn FileSource> {
        Arc::new(Self { inner, origin: Arc::clone(&self.origin) })
    }
}

impl FileSource for Described {
    fn create_file_opener(
        &self,
        store: Arc<dyn ObjectStore>,
        config: &FileScanConfig,
        partition: usize,
    ) -> Result<Arc<dyn FileOpener>> {
        self.inner.create_file_opener(store, config, partition)
    }

    fn create_morselizer(
        &self,
        store: Arc<dyn ObjectStore>,
        config: &FileScanConfig,
        partition: usize,
    ) -> Result<Box<dyn Morselizer>> {
        Ok(Box::new(NamingFiles(self.inner.create_morselizer(store, config, partition)?)))
    }

    fn table_schema(&self) -> &TableSchema {
        self.inner.table_schema()
    }

    fn with_batch_size(&self, rows: usize) -> Arc<dyn FileSource> {
        self.with(self.inner.with_batch_size(rows))
    }

    fn filter(&self) -> Option<Arc<dyn PhysicalExpr>> {
        self.inner.filter()
    }

    fn projection(&self) -> Option<&ProjectionExprs> {
        self.inner.projection()
    }

    fn metrics(&self) -> &ExecutionPlanMetricsSet {
        self.inner.metrics()
    }

    fn file_type(&self) -> &str {
        self.inner.file_type()
    }

    fn fmt_extra(&self, style: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, ", {}", self.origin.scan.description)?;
        self.inner.fmt_extra(style, f)
    }

    fn try_pushdown_filters(
        &self,
        filters: Vec<Arc<dyn PhysicalExpr>>,
        config: &ConfigOptions,
    ) -> Result<FilterPushdownPropagation<Arc<dyn FileSource>>> {
        let mut pushed = self.inner.try_pushdown_filters(filters, config)?;
        pushed.updated_node = pushed.updated_node.map(|inner| self.with(inner));
        Ok(pushed)
    }

    fn try_pushdown_sort(
        &self,
        order: &[PhysicalSortExpr],
        properties: &EquivalenceProperties,
    ) -> Result<SortOrderPushdownResult<Arc<dyn FileSource>>> {
        Ok(self.inner.try_pushdown_sort(order, properties)?.map(|inner| self.with(inner)))
    }

    fn try_pushdown_projection(
        &self,
        projection: &ProjectionExprs,
    ) -> Result<Option<Arc<dyn FileSource>>> {
        Ok(self.inner.try_pushdown_projection(projection)?.map(|inner| self.with(inner)))
    }

    fn reorder_files(&self, files: Vec<PartitionedFile>) -> Vec<PartitionedFile> {
        self.inner.reorder_files(files)
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        self.inner.apply_expressions(visit)
    }
}

#[derive(Debug)]
struct NamingFiles(Box<dyn Morselizer>);

impl Morselizer for NamingFiles {
    fn plan_file(&self, planned: PartitionedFile) -> Result<Box<dyn MorselPlanner>> {
        let file = Arc::clone(open_file(&planned)?);
        Ok(Box::new(OfFile { work: self.0.plan_file(planned)?, file }))
    }
}

/// A piece of work, and the file that it is on.
#[derive(Debug)]
struct OfFile<W> {
    work: W,
    file: Arc<OpenFile>,
}

impl<W> OfFile<W> {
    fn boxed(work: W, file: &Arc<OpenFile>) -> Box<Self> {
        Box::new(Self { work, file: Arc::clone(file) })
    }
}

impl MorselPlanner for OfFile<Box<dyn MorselPlanner>> {
    fn plan(self: Box<Self>) -> Result<Option<MorselPlan>> {
        let Self { work, file } = *self;
        let planned = settle(&file, catch_unwind(AssertUnwindSafe(|| work.plan())))?;
        let Some(mut inner) = planned else { return Ok(None) };

        let morsels = inner.take_morsels().into_iter().map(|work| OfFile::boxed(work, &file) as _);
        let ready =
            inner.take_ready_planners().into_iter().map(|work| Self::boxed(work, &file) as _);
        let mut plan =
            MorselPlan::new().with_morsels(morsels.collect()).with_planners(ready.collect());
        if let Some(pending) = inner.take_pending_planner() {
            plan.set_pending_planner(async move {
                Ok(Self::boxed(settle(&file, Ok(pending.await))?, &file) as _)
            });
        }
        Ok(Some(plan))
    }
}

impl Morsel for OfFile<Box<dyn Morsel>> {
    fn into_stream(self: Box<Self>) -> BoxStream<'static, Result<RecordBatch>> {
        let Self { work, file } = *self;
        let batches = AssertUnwindSafe(work.into_stream()).catch_unwind().map(move |polled| {
            let batch = settle(&file, polled)?;
            file.counters.add(Counters::ROWS_READ, batch.num_rows() as u64);
            Ok(batch)
        });
        batches.boxed()
    }
}

/// The query's own expressions run inside the scan too, and their errors are no fault of the file.
fn settle<T>(file: &OpenFile, outcome: std::thread::Result<Result<T>>) -> Result<T> {
    let error = match outcome {
        Ok(Ok(value)) => return Ok(value),
        Ok(Err(error)) => error,
        Err(panic) => {
            return Err(Error::panicked(format!("the scan of {}", file.name), &*panic).into());
        }
    };
    let is_of_parquet = match error.find_root() {
        DataFusionError::ArrowError(cause, _) => matches!(**cause, ArrowError::ParquetError(_)),
        root => matches!(root, DataFusionError::ParquetError(_)),
    };
    Err(match Error::from(error) {
        unexplained @ Error::Engine(_) if is_of_parquet => file.broken(unexplained).into(),
        explained => explained.into(),
    })
}
