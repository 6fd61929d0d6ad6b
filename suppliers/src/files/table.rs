//! Bounded files as a DataFusion table.

use std::any::Any;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::arrow::datatypes::{Schema, SchemaRef};
use datafusion::catalog::{self, TableProvider};
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::datasource::TableType;
use datafusion::datasource::listing::helpers::expr_applicable_for_cols;
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{Expr, LogicalPlan, TableProviderFilterPushDown};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::empty::EmptyExec;
use datafusion::physical_plan::union::UnionExec;
use itertools::Itertools;
use purvey_core::{Result, Session};
use purvey_formats::Format;
use purvey_storage::{Address, Listing, Seen};
use serde::{Deserialize, Serialize};

use super::blocks::BlockScan;
use super::choice::Choice;
use super::columns::{Columns, Source};
use super::file::DataFile;
use super::survey::{Group, Reading, survey};
use super::{FilesOptions, parquet};

/// Up to this many files, a small input is read by one thread, and so in the order of the names.
const FEW_FILES: usize = 16;

/// The files that one `get` found, and all that is needed to read them.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct FileTable {
    path: String,
    format: Format,
    columns: Columns,
    /// The columns as they are scanned, which for Parquet differs in layout and nullability.
    schema: SchemaRef,
    /// The columns whose values follow from the path of every file.
    from_paths: Vec<usize>,
    groups: Vec<Group>,
    rejects: Option<Address>,
    note: Option<String>,
    seen: Vec<Seen>,
}

/// What a query asks of the files of one group.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Scan {
    pub columns: Columns,
    pub reading: Reading,
    pub rejects: Option<Address>,
    /// The positions of the columns to give, and their fields.
    pub wanted: Vec<usize>,
    pub schema: SchemaRef,
    pub limit: Option<usize>,
    pub partitions: usize,
    /// For `explain`.
    pub description: String,
}

impl FileTable {
    pub async fn new(
        session: &Session,
        options: &FilesOptions,
        declared: Option<Schema>,
        listing: Listing,
        rejects: Option<Address>,
    ) -> Result<Self> {
        let listing = listing.or_not_found().await?;
        let choice = Choice::of(&listing, options, None)?;
        let format = choice.format_of_found(&listing, &options.path)?;
        let note = choice.note();
        if let Some(note) = &note {
            tracing::warn!("{}: {note}", options.path);
        }
        let (columns, groups) =
            survey(session, options, declared, &listing, format, &choice.files).await?;

        let mut from_paths = (0..columns.wanted.fields().len()).collect_vec();
        for group in &groups {
            let sources = columns.sources(&group.reading.kind.keys)?;
            from_paths.retain(|&at| sources[at] != Source::Content);
        }
        let schema = match format {
            Format::Parquet => parquet::scanned_schema(&columns, &from_paths, session.state()),
            _ => columns.schema(),
        };
        let (path, seen) = (options.path.clone(), listing.seen.clone());
        Ok(Self { path, format, columns, schema, from_paths, groups, rejects, note, seen })
    }

    /// The columns that were declared or inferred.
    pub fn columns(&self) -> SchemaRef {
        self.columns.schema()
    }

    fn is_on_paths(&self, filter: &Expr) -> bool {
        let names = self.from_paths.iter().map(|&at| self.schema.field(at).name().as_str());
        filter.any_column_refs() && expr_applicable_for_cols(&names.collect_vec(), filter)
    }

    /// The files of `group` whose paths pass `filter`.
    fn prune(
        &self,
        state: &dyn catalog::Session,
        group: &Group,
        filter: Option<&Expr>,
    ) -> Result<Vec<DataFile>> {
        let Some(filter) = filter.filter(|_| !group.files.is_empty()) else {
            return Ok(group.files.clone());
        };
        let sources = self.columns.sources(&group.reading.kind.keys)?;
        let column = |&at: &usize| -> Result<_> {
            let values =
                group.files.iter().map(|file| sources[at].value(file, self.schema.field(at)));
            Ok(ScalarValue::iter_to_array(values.collect::<Result<Vec<_>>>()?)?)
        };
        let schema = Arc::new(self.schema.project(&self.from_paths)?);
        let columns = self.from_paths.iter().map(column).try_collect()?;
        let paths = RecordBatch::try_new(Arc::clone(&schema), columns)?;

        let filter = state.create_physical_expr(filter.clone(), &DFSchema::try_from(schema)?)?;
        let passes = filter.evaluate(&paths)?.into_array(paths.num_rows())?;
        let passes = passes.as_boolean_opt().into_iter().flatten();
        let kept = group.files.iter().zip(passes).filter(|(_, passes)| *passes == Some(true));
        Ok(kept.map(|(file, _)| file.clone()).collect())
    }

    fn describe(&self, group: &Group, kept: usize) -> String {
        let (path, all, guess) = (&self.path, group.files.len(), &group.reading.guess);
        let note = self.note.as_ref().map(|note| format!(" ({note})")).unwrap_or_default();
        format!("path={path}, files={kept} of {all}{note}, read as [{guess}]")
    }
}

#[async_trait]
impl TableProvider for FileTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    fn supports_filters_pushdown(
        &self,
        filters: &[&Expr],
    ) -> datafusion::error::Result<Vec<TableProviderFilterPushDown>> {
        let support = |filter: &&Expr| match self.format {
            _ if self.is_on_paths(filter) => TableProviderFilterPushDown::Exact,
            Format::Parquet => TableProviderFilterPushDown::Inexact,
            _ => TableProviderFilterPushDown::Unsupported,
        };
        Ok(filters.iter().map(support).collect())
    }

    async fn scan(
        &self,
        state: &dyn catalog::Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> datafusion::error::Result<Arc<dyn ExecutionPlan>> {
        let all_columns = || (0..self.schema.fields().len()).collect();
        let wanted = projection.cloned().unwrap_or_else(all_columns);
        let schema = Arc::new(self.schema.project(&wanted)?);
        // The other filters reach a Parquet scan when the physical plan is optimized.
        let (on_paths, others): (Vec<_>, Vec<_>) =
            filters.iter().cloned().partition(|filter| self.is_on_paths(filter));
        let (on_paths, limit) = (conjunction(on_paths), limit.filter(|_| others.is_empty()));
        let threads = state.config().target_partitions().max(1);
        let small = state.config_options().optimizer.repartition_file_min_size as u64;

        let mut plans = Vec::new();
        for group in &self.groups {
            let files = self.prune(state, group, on_paths.as_ref())?;
            let bytes: u64 = files.iter().map(|file| file.size).sum();
            let scan = Scan {
                columns: self.columns.clone(),
                reading: group.reading.clone(),
                rejects: self.rejects.clone(),
                wanted: wanted.clone(),
                schema: Arc::clone(&schema),
                limit,
                partitions: if bytes < small && files.len() <= FEW_FILES { 1 } else { threads },
                description: self.describe(group, files.len()),
            };
            plans.push(match self.format {
                _ if files.is_empty() => continue,
                Format::Parquet => parquet::plan(state, &self.schema, scan, files).await?,
                _ => BlockScan::plan(scan, files, threads),
            });
        }
        if plans.is_empty() {
            Ok(Arc::new(EmptyExec::new(schema)))
        } else {
            UnionExec::try_new(plans)
        }
    }
}

/// The state in which `plan` found the folders that it reads, for a write that replaces one.
#[doc(hidden)]
pub fn files_seen(plan: &LogicalPlan) -> Vec<Seen> {
    let tables = purvey_core::plan::tables(plan);
    let files = tables.iter().filter_map(|it| (&**it as &dyn Any).downcast_ref::<FileTable>());
    files.flat_map(|table| table.seen.iter().cloned()).collect()
}
