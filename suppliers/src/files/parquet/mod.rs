//! Reading Parquet.
//!
//! A table is read by DataFusion's own scan, with its pruning and its parallelism. We give it each
//! file's footer, statistics and bytes, and the way from the file's columns to the table's.

mod bind;
mod footer;
mod rows;
mod source;
mod statistics;
mod travel;

use std::sync::Arc;

use datafusion::arrow::datatypes::{Schema, SchemaRef};
use datafusion::catalog;
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::parquet::transform_schema_to_view;
use datafusion::datasource::physical_plan::{
    FileGroup, FileScanConfig, FileScanConfigBuilder, ParquetSource,
};
use datafusion::datasource::source::DataSourceExec;
use datafusion::datasource::table_schema::TableSchema;
use datafusion::physical_plan::ExecutionPlan;
use datafusion_datasource::compute_all_files_statistics;
use futures::{StreamExt, TryStreamExt};
use itertools::Itertools;
use object_store::ObjectMeta;
use purvey_core::{Counters, Result};

use bind::Binding;
pub(super) use footer::Footers;
pub(super) use rows::RowReader;
use source::Described;
pub(super) use travel::{pack, unpack};

use super::columns::{Columns, Source};
use super::file::{DataFile, OpenFile};
use super::table::Scan;
use super::travel::{FileShare, PackedFiles};

/// The columns as a scan gives them.
///
/// Text is in views, which are quicker. A column that is declared `not null` is checked by a later
/// step, so that the scan sees it bare and can prune by it.
pub(super) fn scanned_schema(
    columns: &Columns,
    from_paths: &[usize],
    state: &dyn catalog::Session,
) -> SchemaRef {
    let plain = columns.schema();
    let laid_out = match state.config_options().execution.parquet.schema_force_view_types {
        true => transform_schema_to_view(&plain),
        false => Schema::clone(&plain),
    };
    let field = |at: usize| match laid_out.field(at).clone() {
        _ if from_paths.contains(&at) => plain.field(at).clone(),
        field if columns.is_declared => field.with_nullable(true),
        field => field,
    };
    Arc::new(Schema::new((0..plain.fields().len()).map(field).collect_vec()))
}

/// Plans the scan of `files`, of which there is at least one. `table` is the [`scanned_schema`].
pub(super) async fn plan(
    state: &dyn catalog::Session,
    table: &Schema,
    scan: Scan,
    files: Vec<DataFile>,
) -> Result<Arc<dyn ExecutionPlan>> {
    let projection = Order::of(&scan)?.places(&scan.wanted);
    let files = FileShare(files.into_iter().map(|file| (file, None)).collect());
    let config = FileScanConfigBuilder::from(configure(state, table, scan, files).await?);
    Ok(DataSourceExec::from_data_source(config.with_projection_indices(Some(projection))?.build()))
}

/// DataFusion wants the columns of the content first, and then those of the path.
struct Order {
    sources: Vec<Source>,
    inside: Vec<usize>,
    outside: Vec<usize>,
}

impl Order {
    fn of(scan: &Scan) -> Result<Self> {
        let sources = scan.columns.sources(&scan.reading.kind.keys)?;
        let (inside, outside) = (0..sources.len()).partition(|&at| sources[at] == Source::Content);
        Ok(Self { sources, inside, outside })
    }

    fn places(&self, columns: &[usize]) -> Vec<usize> {
        let place = |at| self.inside.iter().chain(&self.outside).position(|known| known == at);
        columns.iter().filter_map(place).collect()
    }
}

/// The scan of all columns, in DataFusion's [`Order`].
async fn configure(
    state: &dyn catalog::Session,
    table: &Schema,
    scan: Scan,
    files: FileShare,
) -> Result<FileScanConfig> {
    let order = Order::of(&scan)?;
    let projection = order.places(&scan.wanted);
    let Order { sources, inside, outside } = order;
    let (files, ranges): (Vec<_>, Vec<_>) = files.0.into_iter().unzip();
    let content = Arc::new(table.project(&inside)?);
    let schema = TableSchema::builder(Arc::clone(&content))
        .with_table_partition_cols(table.project(&outside)?.fields().clone())
        .build();
    let binding = Binding::new(scan.columns.content(&scan.reading.kind.keys)?, content);

    let counters = state.config().get_extension::<Counters>().unwrap_or_default();
    let files = files.iter().map(|file| file.open(state.runtime_env(), &counters));
    let files: Vec<_> = files.try_collect()?;
    let store = files[0].location.store_url()?;
    let footers = Footers::of(state)?;
    let at_once = state.config_options().execution.meta_fetch_concurrency.get();
    let all = files.len();
    let read = futures::stream::iter(files).map(|file| {
        let footers = footers.clone();
        async move { footers.read(&file).await.map(|footer| (file, footer)) }
    });
    let mut read = read.buffered(at_once).boxed();

    let (mut planned, mut rows) = (Vec::new(), 0);
    while let Some((file, footer)) = read.try_next().await? {
        let value = |&at: &usize| sources[at].value(&file.listed, table.field(at));
        let values = outside.iter().map(value).try_collect()?;
        let statistics = statistics::of(&file, &footer, &binding, &projection)?;
        let whole = PartitionedFile::new_from_meta(meta_of(&file))
            .with_partition_values(values)
            .with_statistics(Arc::new(statistics))
            .with_arrow_schema(binding.file_schema(&file.name, &footer.schema))
            .with_extension(file);
        planned.push(match &ranges[planned.len()] {
            Some(range) => whole.with_range(range.start, range.end),
            None => whole,
        });
        rows = footer.rows().saturating_add(rows);
        if scan.limit.is_some_and(|limit| rows >= limit as u64) {
            break;
        }
    }

    let is_cut_short = planned.len() < all;
    let groups = FileGroup::new(planned).split_files(scan.partitions);
    let (groups, statistics) =
        compute_all_files_statistics(groups, schema.table_schema().clone(), true, is_cut_short)?;

    let mut options = state.default_table_options().parquet;
    // Each file's schema has the unit already.
    (options.global.coerce_int96, options.global.coerce_int96_tz) = (None, None);
    let source = ParquetSource::new(schema)
        .with_table_parquet_options(options)
        .with_parquet_file_reader_factory(Arc::new(footers.clone()));
    let limit = scan.limit;
    let origin = PackedFiles { scan, table: Some(Arc::new(table.clone())) };
    let config = FileScanConfigBuilder::new(store, Described::around(source, origin))
        .with_file_groups(groups)
        .with_statistics(statistics)
        .with_limit(limit)
        .with_expr_adapter(Some(Arc::new(binding)));
    Ok(config.build())
}

fn meta_of(file: &OpenFile) -> ObjectMeta {
    let modified = chrono::DateTime::from_timestamp_micros(file.listed.modified);
    ObjectMeta {
        location: file.location.path().clone(),
        last_modified: modified.unwrap_or_default(),
        size: file.listed.size,
        e_tag: file.listed.e_tag.clone(),
        version: None,
    }
}
