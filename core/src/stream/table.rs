//! The leaf that stands for a stream source in a plan.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{self, TableProvider};
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::datasource::{DefaultTableSource, TableType};
use datafusion::logical_expr::{Expr, LogicalPlan};
use datafusion::physical_plan::ExecutionPlan;
use indexmap::IndexSet;

use super::StreamSource;
use super::erased::{AnySource, ErasedSource};
use crate::{BoxSupplier, Dataset, Error, Result, Session, SupplierExt};

/// The supplier of a source's rows. A plan that uses it more than once reads it once.
pub fn supplier(source: impl StreamSource) -> BoxSupplier {
    let table = StreamTable::new(source);
    let get = move |session: Session| {
        std::future::ready(table.clone().and_then(|table| table.dataset(&session, "stream")))
    };
    get.boxed()
}

/// A [`StreamSource`] as a table. A plan that scans one is a stream.
#[derive(Clone)]
pub struct StreamTable {
    source: Arc<dyn AnySource>,
}

impl StreamTable {
    /// Wraps `source`. Clones of the table are one stream, which a plan reads once.
    pub fn new(source: impl StreamSource) -> Result<Self> {
        let schema = source.schema()?;
        Ok(Self { source: Arc::new(ErasedSource(source, schema)) })
    }

    /// The source's rows, as a dataset whose table is called `name`.
    pub fn dataset(&self, session: &Session, name: &str) -> Result<Dataset> {
        Dataset::from_table(session, name, Arc::new(self.clone()))
    }

    /// The stream that `plan` scans, if it is such a scan.
    pub fn of(plan: &LogicalPlan) -> Option<&Self> {
        let LogicalPlan::TableScan(scan) = plan else { return None };
        let source = (scan.source.as_ref() as &dyn Any).downcast_ref::<DefaultTableSource>()?;
        (source.table_provider.as_ref() as &dyn Any).downcast_ref()
    }

    /// A line for each source that `plan` reads.
    pub fn describe_all(plan: &LogicalPlan) -> String {
        let mut lines = IndexSet::new();
        let _ = plan.apply_with_subqueries(|plan| {
            lines.extend(
                Self::of(plan).map(|table| format!("Source: {}\n", table.source.describe())),
            );
            Ok(TreeNodeRecursion::Continue)
        });
        lines.into_iter().collect()
    }

    /// The source, without its types.
    pub fn source(&self) -> &Arc<dyn AnySource> {
        &self.source
    }
}

impl fmt::Debug for StreamTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("StreamTable").field(&self.source.name()).finish()
    }
}

#[async_trait]
impl TableProvider for StreamTable {
    fn schema(&self) -> SchemaRef {
        self.source.schema()
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        _state: &dyn catalog::Session,
        _projection: Option<&Vec<usize>>,
        _filters: &[Expr],
        _limit: Option<usize>,
    ) -> datafusion::error::Result<Arc<dyn ExecutionPlan>> {
        let reason = format!("{} is a stream, which cannot be run as a batch", self.source.name());
        let remedy = "wrap the consumer in `Streaming::new`, or pull with `records` or `batches`";
        Err(Error::unstreamable(reason, remedy).into())
    }
}
