//! Rows that are computed once and then kept in memory.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::runtime::SpawnedTask;
use datafusion::error::Result as EngineResult;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::{Expr, TableType};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::spill::get_record_batch_memory_size;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};
use futures::future::{BoxFuture, Shared, WeakShared};
use futures::{FutureExt, TryFutureExt, TryStreamExt, stream};
use parking_lot::Mutex;

use crate::{Dataset, Error, Result};

/// A leaf that stands for a whole plan, which is why a cache starts the plan limits anew.
#[derive(Clone)]
pub(crate) struct CacheTable {
    schema: SchemaRef,
    source: Dataset,
    state: Arc<Mutex<State>>,
}

type Fill = BoxFuture<'static, Result<Arc<Rows>>>;

enum State {
    /// The pulls hold the fill, so it stops when the last of them is dropped. A fill that failed or
    /// was stopped leaves nothing, and the next pull starts anew.
    Empty(Option<WeakShared<Fill>>),
    Full(Arc<Rows>),
}

struct Rows {
    batches: Vec<RecordBatch>,
    _reservation: MemoryReservation,
}

impl CacheTable {
    pub fn new(source: Dataset) -> Self {
        Self { schema: source.schema(), source, state: Arc::new(Mutex::new(State::Empty(None))) }
    }

    pub fn source(&self) -> &Dataset {
        &self.source
    }

    async fn rows(self) -> Result<Arc<Rows>> {
        let fill = {
            let mut state = self.state.lock();
            match &mut *state {
                State::Full(rows) => return Ok(Arc::clone(rows)),
                State::Empty(running) => {
                    let fill = running.as_ref().and_then(WeakShared::upgrade);
                    let fill = fill.unwrap_or_else(|| self.start_fill());
                    *running = fill.downgrade();
                    fill
                }
            }
        };
        fill.await
    }

    fn start_fill(&self) -> Shared<Fill> {
        let Self { source, state, .. } = self.clone();
        // A task of its own, so that caches upon caches do not nest on one stack.
        let task = SpawnedTask::spawn(async move {
            let rows = Arc::new(compute(source).await?);
            *state.lock() = State::Full(Arc::clone(&rows));
            Ok(rows)
        });
        async move { task.await.map_err(Error::external)? }.boxed().shared()
    }
}

async fn compute(source: Dataset) -> Result<Rows> {
    let session = source.get_session();
    let pool = &session.state().runtime_env().memory_pool;
    let reservation = MemoryConsumer::new("cache").register(pool);
    let mut batches = Vec::new();
    let mut pulled = session.execute(source.plan()).await?;
    while let Some(batch) = pulled.try_next().await? {
        reservation.try_grow(get_record_batch_memory_size(&batch))?;
        batches.push(batch);
    }
    Ok(Rows { batches, _reservation: reservation })
}

impl fmt::Debug for CacheTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CacheTable").finish_non_exhaustive()
    }
}

#[async_trait]
impl TableProvider for CacheTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    async fn scan(
        &self,
        _: &dyn Session,
        projection: Option<&Vec<usize>>,
        _: &[Expr],
        limit: Option<usize>,
    ) -> EngineResult<Arc<dyn ExecutionPlan>> {
        let (schema, partition) = (Arc::clone(&self.schema), Arc::new(self.clone()));
        Ok(Arc::new(StreamingTableExec::try_new(
            schema,
            vec![partition],
            projection,
            [],
            false,
            limit,
        )?))
    }
}

impl PartitionStream for CacheTable {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, _: Arc<TaskContext>) -> SendableRecordBatchStream {
        let replay = |rows: Arc<Rows>| {
            stream::iter((0..rows.batches.len()).map(move |at| Ok(rows.batches[at].clone())))
        };
        let batches = self.clone().rows().map_ok(replay).err_into().try_flatten_stream();
        Box::pin(RecordBatchStreamAdapter::new(Arc::clone(&self.schema), batches))
    }
}
