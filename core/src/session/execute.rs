//! The one door through which consumers run a plan.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::common::human_readable_size;
use datafusion::execution::memory_pool::MemoryLimit;
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::{ExecutionPlan, execute_stream};
use datafusion::prelude::SessionConfig;
use futures::future::BoxFuture;
use futures::stream::BoxStream;
use futures::{FutureExt, StreamExt};

use super::Session;
use crate::plan::{Extent, stack};
use crate::travel::Planned;
use crate::{Error, Result};

/// A stream of Arrow batches. Dropping it stops the work behind it.
pub type Batches = BoxStream<'static, Result<RecordBatch>>;

type Adjust<'a> = &'a (dyn Fn(&mut SessionConfig) + Sync);

/// A user's SQL function may panic anywhere in a query, even while constants are folded.
const QUERY: &str = "a function in the query";

impl Session {
    /// Analyzes, optimizes and plans a bounded plan.
    #[doc(hidden)]
    pub fn physical_plan<'a>(
        &'a self,
        plan: &'a LogicalPlan,
    ) -> BoxFuture<'a, Result<Arc<dyn ExecutionPlan>>> {
        // Boxed for the reason that `Opaque` gives.
        let guarded = |planned: Planned| stack::guard_if_deep(planned.plan, planned.room);
        self.plan_physically(plan, &|_| {}).map(move |planned| guarded(planned?)).boxed()
    }

    /// Plans a bounded plan under the settings as `adjust` leaves them.
    #[doc(hidden)]
    pub fn plan_with<'a>(
        &'a self,
        plan: &'a LogicalPlan,
        adjust: Adjust<'a>,
    ) -> BoxFuture<'a, Result<Planned>> {
        self.plan_physically(plan, adjust).boxed()
    }

    async fn plan_physically(&self, plan: &LogicalPlan, adjust: Adjust<'_>) -> Result<Planned> {
        let room = Extent::of(plan, &[])?.stack_room();
        let mut state = self.state_for_run();
        adjust(state.config_mut());
        let planning = stack::poll_with_room(room, state.create_physical_plan(plan));
        let planned = AssertUnwindSafe(planning).catch_unwind().await;
        let physical = planned.map_err(|panic| Error::panicked(QUERY, &*panic))??;
        Ok(Planned { plan: physical, config: state.config().clone(), room })
    }

    /// Starts a bounded plan. It runs no faster than the stream is polled.
    #[doc(hidden)]
    pub fn execute<'a>(&'a self, plan: &'a LogicalPlan) -> BoxFuture<'a, Result<Batches>> {
        let Some(link) = self.link() else {
            return self.physical_plan(plan).map(|physical| self.start(physical?)).boxed();
        };
        link.remote.execute(self, plan, link.parts)
    }

    fn start(&self, plan: Arc<dyn ExecutionPlan>) -> Result<Batches> {
        let batches = execute_stream(plan, self.task_context())?;
        let session = self.clone();
        let batches = AssertUnwindSafe(batches).catch_unwind().map(move |polled| match polled {
            Ok(batch) => batch.map_err(|error| session.name_the_limit(error.into())),
            Err(panic) => Err(Error::panicked(QUERY, &*panic)),
        });
        Ok(end_at_first_error(batches.boxed()))
    }

    /// Says in an [`Error::OutOfMemory`] what the limit is.
    #[doc(hidden)]
    pub fn name_the_limit(&self, mut error: Error) -> Error {
        let mut root = &mut error;
        while let Error::Step { error, .. } = root {
            root = error;
        }
        if let Error::OutOfMemory { message } = root
            && let MemoryLimit::Finite(bytes) =
                self.state().runtime_env().memory_pool.memory_limit()
        {
            let limit = format!("the limit is {}. ", human_readable_size(bytes));
            if !message.starts_with(&limit) {
                message.insert_str(0, &limit);
            }
        }
        error
    }
}

/// DataFusion's streams must not be polled after they fail, and rows after a gap would mislead.
fn end_at_first_error(batches: Batches) -> Batches {
    let steps = futures::stream::unfold(Some(batches), |batches| async move {
        let mut batches = batches?;
        let next = batches.next().await?;
        let rest = next.is_ok().then_some(batches);
        Some((next, rest))
    });
    steps.fuse().boxed()
}
