//! What a cluster needs of the core: a way in to a session's pulls, and our steps as data.
//!
//! This module is for purvey's own crates, and may change in any release.

mod function;
mod step;

use std::fmt::Display;
use std::sync::Arc;

use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::prelude::SessionConfig;
use futures::future::BoxFuture;

pub use function::{Function, checked_sum, is_checked_sum};
pub use step::{Abroad, ErasedClosure, Observer, closure_of};

use crate::{Batches, Result, Session};

/// Runs the plans of a session somewhere else. It displays as its address.
pub trait Remote: Display + Send + Sync {
    /// Refuses wrong settings, and sets those that must hold from a plan's first step.
    fn configure(&self, config: &mut SessionConfig) -> Result<()>;

    /// Starts a bounded plan, in `parts` parts if the user has said how many.
    fn execute<'a>(
        &self,
        session: &'a Session,
        plan: &'a LogicalPlan,
        parts: Option<usize>,
    ) -> BoxFuture<'a, Result<Batches>>;
}

/// A physical plan, with what it takes to run it.
pub struct Planned {
    /// The plan.
    pub plan: Arc<dyn ExecutionPlan>,
    /// The settings that it was made with.
    pub config: SessionConfig,
    /// The stack that it takes to walk it or to run it.
    pub room: usize,
}
