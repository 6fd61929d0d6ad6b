//! What becomes of our physical nodes in a plan that is sent to a cluster.

use std::sync::Arc;

use datafusion::physical_plan::ExecutionPlan;
use futures::FutureExt;
use futures::future::BoxFuture;

use crate::code::Body;
use crate::plan::{MapBatches, MapBatchesExec, Named, Required};
use crate::{Error, Result};

/// What a [`Pass`](crate::plan::Pass) is on a cluster.
pub enum Abroad {
    /// It is there only for the optimizer.
    Nothing,
    /// It names the errors below it.
    Named(Named),
    /// It refuses nulls.
    Required(Required),
    /// It stays with the client, and is told of the rows that passed its place.
    Observer(Arc<dyn Observer>),
}

/// Watches a place in a plan from the client.
pub trait Observer: Send + Sync {
    /// The job is done, and this many rows passed.
    fn passed(&self, rows: u64);

    /// Ends when the job is to be given up, with the error for its consumer.
    fn interruption(&self) -> BoxFuture<'static, Error> {
        futures::future::pending().boxed()
    }
}

/// The user's code that `plan` runs, if that is what its top does.
pub fn closure_of(plan: &dyn ExecutionPlan) -> Option<&MapBatches> {
    plan.downcast_ref::<MapBatchesExec>().map(|exec| &exec.map)
}

/// A [`Closure`](crate::Closure) without its record types.
#[derive(Clone)]
pub struct ErasedClosure {
    pub(crate) name: String,
    pub(crate) body: Result<Body>,
}

impl ErasedClosure {
    /// What plans call it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The physical node that runs it on `input`.
    pub fn over(&self, input: Arc<dyn ExecutionPlan>) -> Result<Arc<dyn ExecutionPlan>> {
        let map = self.body.clone()?.operator(self.name.clone(), &input.schema()).named();
        Ok(Arc::new(MapBatchesExec::new(input, map)))
    }
}
