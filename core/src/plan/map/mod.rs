//! A user's Rust code inside a plan.

mod exec;

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::{DFSchema, DFSchemaRef};
use datafusion::execution::SessionState;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::output_requirements::OutputRequirements;
use datafusion::physical_plan::ExecutionPlan;

pub(crate) use exec::MapBatchesExec;

use super::{Flow, Operator};
use crate::code::Body;
use crate::travel::ErasedClosure;
use crate::{Error, Result};

pub(crate) type Function = dyn Fn(RecordBatch) -> Result<RecordBatch> + Send + Sync;

/// Calls a function on each batch. It keeps nothing from one batch to the next.
#[derive(Clone)]
pub struct MapBatches {
    step: String,
    /// Whether `step` is a name that the user gave.
    is_named: bool,
    output: Output,
    function: Arc<Function>,
}

#[derive(Clone)]
enum Output {
    /// New columns.
    Columns(SchemaRef),
    /// Some of the input's rows, judged by all of these columns.
    Subset(Vec<String>),
}

impl MapBatches {
    /// A step whose function returns batches of `schema`.
    pub(crate) fn new(step: String, schema: SchemaRef, function: Arc<Function>) -> Self {
        Self { step, is_named: false, output: Output::Columns(schema), function }
    }

    /// A step whose function only leaves rows out, so that event time follows its column.
    pub(crate) fn subset(step: String, input: &SchemaRef, function: Arc<Function>) -> Self {
        let columns = input.fields().iter().map(|field| field.name().clone()).collect();
        Self { step, is_named: false, output: Output::Subset(columns), function }
    }

    pub(crate) fn named(self) -> Self {
        Self { is_named: true, ..self }
    }

    /// What errors call the step.
    pub fn step(&self) -> &str {
        &self.step
    }

    /// The [`Closure`](crate::Closure) that it was made from, unless the code has no name.
    pub fn closure(&self) -> Option<ErasedClosure> {
        let function = Arc::clone(&self.function);
        let body = match &self.output {
            Output::Columns(schema) => Body::Maps(Arc::clone(schema), function),
            Output::Subset(_) => Body::Filters(function),
        };
        self.is_named.then(|| ErasedClosure { name: self.step.clone(), body: Ok(body) })
    }

    fn call(&self, batch: RecordBatch) -> Result<RecordBatch> {
        catch_unwind(AssertUnwindSafe(|| (self.function)(batch)))
            .unwrap_or_else(|panic| Err(Error::panicked(format!("`{}`", self.step), &*panic)))
    }
}

impl fmt::Display for MapBatches {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "MapBatches: {}", self.step)
    }
}

impl fmt::Debug for MapBatches {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[async_trait]
impl Operator for MapBatches {
    fn name(&self) -> &'static str {
        "MapBatches"
    }

    fn flow(&self) -> Flow {
        match self.output {
            Output::Columns(_) => Flow::Opaque,
            Output::Subset(_) => Flow::Barrier,
        }
    }

    fn reads(&self) -> Vec<&str> {
        match &self.output {
            Output::Columns(_) => Vec::new(),
            Output::Subset(columns) => columns.iter().map(String::as_str).collect(),
        }
    }

    fn schema(&self, input: &DFSchemaRef) -> Result<DFSchemaRef> {
        Ok(match &self.output {
            Output::Columns(schema) => Arc::new(DFSchema::try_from(Arc::clone(schema))?),
            Output::Subset(_) => Arc::clone(input),
        })
    }

    async fn plan(
        &self,
        input: Arc<dyn ExecutionPlan>,
        state: &SessionState,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        // The optimizer is not told that the rows keep their order, and would drop a sort below.
        let pin_sort = OutputRequirements::new_add_mode();
        let is_unpinned_later =
            state.physical_optimizers().iter().any(|it| it.name() == pin_sort.name());
        let input = match self.output {
            Output::Columns(_) if is_unpinned_later => {
                pin_sort.optimize(input, state.config_options())?
            }
            _ => input,
        };
        Ok(Arc::new(MapBatchesExec::new(input, self.clone())))
    }
}
