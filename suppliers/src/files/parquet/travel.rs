//! A Parquet scan as the optimizer has left it, as data and back.

use std::sync::Arc;

use datafusion::arrow::datatypes::Schema;
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{FileGroup, FileScanConfig, FileScanConfigBuilder};
use datafusion::datasource::source::DataSourceExec;
use datafusion::execution::{SessionStateBuilder, TaskContext};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::empty::EmptyExec;
use itertools::Itertools;
use purvey_core::{Error, Result};

use super::footer::open_file;
use super::source::Described;
use crate::files::table::Scan;
use crate::files::travel::{FileShare, PackedFiles};
use crate::travel::Pushed;

pub(in crate::files) fn pack(
    config: &FileScanConfig,
) -> Result<Option<(PackedFiles, Vec<FileShare>, Pushed)>> {
    let source = config.file_source();
    let (Some(ours), Some(projection)) = (source.downcast_ref::<Described>(), source.projection())
    else {
        return Ok(None);
    };
    if !source.table_schema().virtual_columns().is_empty() {
        return Err(Error::plan(
            "`file_row_index` cannot be sent to a cluster; number the rows with `row_number`",
        ));
    }
    let part = |file: &PartitionedFile| -> Result<_> {
        let range = file.range.as_ref().map(|range| range.start..range.end);
        Ok((open_file(file)?.listed.clone(), range))
    };
    let share = |group: &FileGroup| group.iter().map(part).try_collect().map(FileShare);
    let scan = Scan { limit: config.limit, ..ours.origin.scan.clone() };
    Ok(Some((
        PackedFiles { scan, table: ours.origin.table.clone() },
        config.file_groups.iter().map(share).try_collect()?,
        Pushed {
            schema: Arc::clone(source.table_schema().table_schema()),
            filter: source.filter(),
            projection: projection.clone(),
        },
    )))
}

pub(in crate::files) async fn unpack(
    table: &Schema,
    scan: Scan,
    share: FileShare,
    pushed: Pushed,
    context: &TaskContext,
) -> Result<Arc<dyn ExecutionPlan>> {
    if share.0.is_empty() {
        let schema = pushed.projection.project_schema(&pushed.schema)?;
        return Ok(Arc::new(EmptyExec::new(Arc::new(schema))));
    }
    let state = SessionStateBuilder::new()
        .with_config(context.session_config().clone())
        .with_runtime_env(context.runtime_env())
        .build();
    // The limit counts rows that pass the filter and lie in the ranges, so it leaves no file out.
    let limit = scan.limit;
    let config = super::configure(&state, table, Scan { limit: None, ..scan }, share).await?;
    let mut source = Arc::clone(config.file_source());
    if let Some(filter) = pushed.filter {
        let filtered = source.try_pushdown_filters(vec![filter], state.config_options())?;
        source = filtered.updated_node.unwrap_or(source);
    }
    let source = source.try_pushdown_projection(&pushed.projection)?;
    let source = source.ok_or_else(|| Error::plan("a Parquet scan refused its columns"))?;
    let config = FileScanConfigBuilder::from(config).with_source(source).with_limit(limit);
    Ok(DataSourceExec::from_data_source(config.build()))
}
