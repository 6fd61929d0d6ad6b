//! A chain of steps that remember nothing, which DataFusion runs.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::execution::SessionState;
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::Optimizer;
use datafusion::physical_plan::{ExecutionPlan, execute_stream};
use futures::{StreamExt, stream};
use purvey_core::plan::{Extent, stack};
use purvey_core::{Error, Opaque, Result};

use super::inlet::fed;
use super::only;
use crate::graph::{Closed, Context, Description, Frontier, Operator, Part, Time, conform};

/// All other rules have seen the whole plan already, or might find that the input need not be
/// read, which would hide its rows from the watermark.
const RULES: [&str; 2] = ["purvey_lower", "common_sub_expression_eliminate"];

/// Is planned once, for one partition, and run anew for each part of each epoch.
pub(crate) struct Segment {
    logical: Opaque<LogicalPlan>,
    physical: Option<Arc<dyn ExecutionPlan>>,
    /// Whether it sorts, ranks or cuts, and so must see the epoch's rows as one part.
    is_whole: bool,
    times: Vec<Option<Time>>,
    stack_room: usize,
}

impl Segment {
    /// `logical` is a chain over an [`inlet`](super::inlet), and `times` are its columns'.
    pub fn new(logical: LogicalPlan, is_whole: bool, times: Vec<Option<Time>>) -> Result<Self> {
        let stack_room = Extent::of(&logical, &[])?.stack_room().max(256 << 10);
        Ok(Self { logical: Opaque::new(logical), physical: None, is_whole, times, stack_room })
    }

    fn run(&self, part: Part, context: &Context) -> Result<Part> {
        let plan = self.physical.as_ref().ok_or_else(|| Error::plan("a stream is not planned"))?;
        let room = self.stack_room;
        let start = || execute_stream(fed(plan, part.batches)?, Arc::clone(&context.moment.task));
        let mut batches = stack::with_room(room, start)?;
        let batches =
            stream::poll_fn(move |waker| stack::with_room(room, || batches.poll_next_unpin(waker)));
        let schema = Arc::clone(self.logical.schema().inner());
        let batches = batches.map(move |batch| conform(batch?, &schema)).boxed();
        Ok(Part { origin: part.origin, batches })
    }
}

#[async_trait]
impl Operator for Segment {
    fn describe(&self) -> Description {
        let chain = std::iter::successors(Some(&*self.logical), |plan| plan.inputs().pop());
        let steps = chain.filter(|plan| !matches!(plan, LogicalPlan::TableScan(_)));
        let steps = steps.filter(|plan| !matches!(plan, LogicalPlan::SubqueryAlias(_)));
        let mut steps: Vec<_> = steps.map(|plan| plan.display().to_string()).collect();
        steps.reverse();
        Description::new("compute").with("steps", steps.join(", then "))
    }

    async fn plan(&mut self, state: &SessionState) -> Result<()> {
        let rules = state.optimizers().iter().filter(|rule| RULES.contains(&rule.name()));
        let optimizer = Optimizer::with_rules(rules.cloned().collect());
        let logical = optimizer.optimize(LogicalPlan::clone(&self.logical), state, |_, _| {})?;
        self.physical = Some(state.query_planner().create_physical_plan(&logical, state).await?);
        Ok(())
    }

    fn is_lazy(&self) -> bool {
        true
    }

    async fn accept(&mut self, inputs: Vec<Vec<Part>>, context: &Context) -> Result<Vec<Part>> {
        let mut parts = only(inputs);
        if self.is_whole && parts.len() > 1 {
            let batches = stream::iter(parts).flat_map(|part| part.batches).boxed();
            parts = vec![Part { origin: None, batches }];
        }
        parts.into_iter().map(|part| self.run(part, context)).collect()
    }

    fn close(&mut self, inputs: &[&Frontier], _: &Context) -> Result<Closed> {
        let marks = self.times.iter().map(|time| Time::mark_of(time.as_ref(), inputs[0]));
        Ok((Frontier { marks: marks.collect(), ended: inputs[0].ended }, Vec::new()))
    }
}
