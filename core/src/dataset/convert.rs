//! The ways between a dataset and DataFusion's own types.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::TableProvider;
use datafusion::common::TableReference;
use datafusion::datasource::{MemTable, provider_as_source};
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder};
use datafusion::prelude::DataFrame;

use super::Dataset;
use crate::{Error, Result, Session};

impl Dataset {
    /// The rows of a DataFusion query. Columns that share a name become `table.name`.
    pub fn from_plan(session: &Session, plan: LogicalPlan) -> Result<Self> {
        use LogicalPlan::{Copy, Ddl, Dml, Statement};
        if let Copy(_) | Ddl(_) | Dml(_) | Statement(_) = plan {
            return Err(Error::plan("a dataset is a query; to write its rows, use a consumer"));
        }
        Self::graft(session, &[], plan)
    }

    /// The rows of a `DataFrame`, in a session that wraps the frame's own state.
    pub fn from_dataframe(frame: DataFrame) -> Result<Self> {
        let (state, plan) = frame.into_parts();
        Self::from_plan(&Session::from_state(state), plan)
    }

    /// The rows of any DataFusion table. `name` is what `explain` calls it.
    pub fn from_table(
        session: &Session,
        name: &str,
        table: Arc<dyn TableProvider>,
    ) -> Result<Self> {
        let scan =
            LogicalPlanBuilder::scan(TableReference::bare(name), provider_as_source(table), None);
        Self::from_plan(session, scan?.build()?)
    }

    /// Rows that are in memory already.
    #[doc(hidden)]
    pub fn from_batches(
        session: &Session,
        schema: SchemaRef,
        batches: Vec<RecordBatch>,
    ) -> Result<Self> {
        Self::from_table(session, "inline", Arc::new(MemTable::try_new(schema, vec![batches])?))
    }
}

impl<T> Dataset<T> {
    /// The plan as a `DataFrame`. Integers stay checked, and purvey's steps still run. A frame
    /// runs in this process, even if the session has a cluster.
    pub fn to_dataframe(&self) -> DataFrame {
        DataFrame::new(self.session.state_for_run(), self.plan().clone())
    }
}
