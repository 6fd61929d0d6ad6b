//! A scan of files as data, and back.
//!
//! DataFusion's own way to send one would drop our guesses, and how columns bind.

use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::datatypes::SchemaRef;
use datafusion::datasource::physical_plan::FileScanConfig;
use datafusion::datasource::source::DataSource;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::execute_stream;
use purvey_core::{Counters, Error, Result};
use serde::{Deserialize, Serialize};

use super::blocks::BlockScan;
use super::file::DataFile;
use super::parquet;
use super::table::Scan;
use crate::travel::{self, Of, Parts, Pushed};

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct PackedFiles {
    pub(super) scan: Scan,
    /// For Parquet, the columns of the table as they are scanned.
    pub(super) table: Option<SchemaRef>,
}

/// Files, each with the range of its bytes whose row groups are read unless that is all of them.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct FileShare(pub(super) Vec<(DataFile, Option<Range<i64>>)>);

pub(crate) fn pack(source: &dyn DataSource) -> Result<Option<Parts>> {
    let (files, shares, pushed) = if let Some(blocks) = source.downcast_ref::<BlockScan>() {
        let (scan, shares) = blocks.parts();
        let whole = |files: &[DataFile]| files.iter().map(|file| (file.clone(), None)).collect();
        let shares = shares.map(|files| FileShare(whole(files))).collect();
        (PackedFiles { scan, table: None }, shares, None)
    } else if let Some(config) = source.downcast_ref::<FileScanConfig>()
        && let Some((files, shares, pushed)) = parquet::pack(config)?
    {
        (files, shares, Some(pushed))
    } else {
        return Ok(None);
    };
    let shares = shares.into_iter().map(|share| travel::Share(Of::Files(share))).collect();
    let rejects = files.scan.rejects.clone();
    Ok(Some(Parts { settings: Of::Files(Arc::new(files)), shares, pushed, rejects }))
}

pub(crate) async fn open(
    packed: &PackedFiles,
    share: FileShare,
    pushed: Option<Pushed>,
    context: Arc<TaskContext>,
) -> Result<SendableRecordBatchStream> {
    if let Some((first, _)) = share.0.first() {
        refuse_out_of_sight(first, &context).await?;
    }
    let scan = Scan { partitions: 1, ..packed.scan.clone() };
    let plan = match (&packed.table, pushed) {
        (Some(table), Some(pushed)) => {
            parquet::unpack(table, scan, share, pushed, &context).await?
        }
        _ => BlockScan::plan(scan, share.0.into_iter().map(|(file, _)| file).collect(), 1),
    };
    Ok(execute_stream(plan, context)?)
}

/// Without this, a file on the client's own disk would be reported as removed.
async fn refuse_out_of_sight(file: &DataFile, context: &TaskContext) -> Result<()> {
    let file = file.open(&context.runtime_env(), &Counters::new())?;
    let found = file.location.head().await?;
    if file.check(found.as_ref()).is_ok() {
        return Ok(());
    }
    let (sees, change) = match found {
        None => ("cannot see it", "it was removed"),
        Some(found) if found.size != file.listed.size => {
            ("sees another file there", "its size changed")
        }
        Some(_) => ("sees another file there", "it was replaced"),
    };
    let message = format!(
        "an executor {sees}; unless {change} after it was listed, put the files on an object store \
         that all machines reach, or in a folder that all of them mount at this path"
    );
    Err(Error::not_found(file.name.clone(), message))
}
