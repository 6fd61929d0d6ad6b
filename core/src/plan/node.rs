//! The one extension node, and the operators that it carries.

use std::any::Any;
use std::cmp::Ordering;
use std::collections::HashSet;
use std::fmt::{self, Debug, Display};
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::common::{DFSchemaRef, internal_err};
use datafusion::execution::SessionState;
use datafusion::logical_expr::{Expr, Extension, LogicalPlan, UserDefinedLogicalNodeCore};
use datafusion::physical_plan::ExecutionPlan;

use super::{Pass, PassThroughExec};
use crate::{Error, Result};

/// How rows and columns get through an operator, and so what the optimizer may move below it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    /// Each row comes out once, unchanged. Filters and limits may go below, and unused columns go.
    Transparent,
    /// Columns keep their names and values, but the operator must see every row. Unused columns go.
    Barrier,
    /// Nothing is known of how the output follows from the input.
    Opaque,
}

/// The settings of a plan node with one input. Its `Display` is its line in `explain`.
///
/// An operator [lowers](Self::lower) to DataFusion's own nodes, only [watches](Self::pass) rows go
/// by, or [plans](Self::plan) a physical node of its own.
#[async_trait]
pub trait Operator: Any + Debug + Display + Send + Sync {
    /// The kind of node.
    fn name(&self) -> &'static str;

    /// What the optimizer may assume.
    fn flow(&self) -> Flow;

    /// The input columns that must stay even if nothing above uses them.
    fn reads(&self) -> Vec<&str> {
        Vec::new()
    }

    /// The output's columns. It is asked again whenever the input's change.
    fn schema(&self, input: &DFSchemaRef) -> Result<DFSchemaRef> {
        Ok(Arc::clone(input))
    }

    /// A plan of DataFusion's own nodes that gives the same rows on bounded data.
    fn lower(&self, _input: &LogicalPlan) -> Result<Option<LogicalPlan>> {
        Ok(None)
    }

    /// What one execution does on the side, for an operator that changes no row.
    fn pass(&self) -> Option<Arc<dyn Pass>> {
        None
    }

    /// The physical node, for an operator that does not lower.
    async fn plan(
        &self,
        input: Arc<dyn ExecutionPlan>,
        _state: &SessionState,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let unlowered = || Error::plan(format!("`{self}` cannot run before the plan is optimized"));
        Ok(PassThroughExec::over(input, self.pass().ok_or_else(unlowered)?)?)
    }
}

/// An [`Operator`] on its input.
#[derive(Clone, Debug)]
pub struct Node {
    /// What the node does.
    pub operator: Arc<dyn Operator>,
    /// What it does it to.
    pub input: Arc<LogicalPlan>,
    schema: DFSchemaRef,
}

impl Node {
    /// The plan that applies `operator` to `input`.
    pub fn over(input: LogicalPlan, operator: Arc<dyn Operator>) -> Result<LogicalPlan> {
        Ok(LogicalPlan::Extension(Extension { node: Arc::new(Self::new(input, operator)?) }))
    }

    fn new(input: LogicalPlan, operator: Arc<dyn Operator>) -> Result<Self> {
        Ok(Self { schema: operator.schema(input.schema())?, input: Arc::new(input), operator })
    }

    /// The top of `plan`, if it is a node of ours.
    pub fn of(plan: &LogicalPlan) -> Option<&Self> {
        let LogicalPlan::Extension(extension) = plan else { return None };
        extension.node.as_any().downcast_ref()
    }

    /// The operator, if it is an `O`.
    pub fn operator<O: Operator>(&self) -> Option<&O> {
        (self.operator.as_ref() as &dyn Any).downcast_ref()
    }

    /// Operators may hold closures, so two are the same only if they are one object.
    fn identity(&self) -> (*const (), &LogicalPlan) {
        (Arc::as_ptr(&self.operator).cast(), &self.input)
    }
}

impl UserDefinedLogicalNodeCore for Node {
    fn name(&self) -> &str {
        self.operator.name()
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        vec![&self.input]
    }

    fn schema(&self) -> &DFSchemaRef {
        &self.schema
    }

    fn expressions(&self) -> Vec<Expr> {
        Vec::new()
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(&self.operator, f)
    }

    fn with_exprs_and_inputs(
        &self,
        _: Vec<Expr>,
        inputs: Vec<LogicalPlan>,
    ) -> datafusion::error::Result<Self> {
        match <[LogicalPlan; 1]>::try_from(inputs) {
            Ok([input]) => Ok(Self::new(input, Arc::clone(&self.operator))?),
            Err(_) => internal_err!("{} takes one input", self.operator.name()),
        }
    }

    fn prevent_predicate_push_down_columns(&self) -> HashSet<String> {
        match self.operator.flow() {
            Flow::Transparent => HashSet::new(),
            _ => self.schema.fields().iter().map(|field| field.name().clone()).collect(),
        }
    }

    fn necessary_children_exprs(&self, wanted: &[usize]) -> Option<Vec<Vec<usize>>> {
        if self.operator.flow() == Flow::Opaque {
            return None;
        }
        let wanted = wanted.iter().map(|&index| self.schema.field(index).name().as_str());
        let needed: HashSet<&str> = wanted.chain(self.operator.reads()).collect();
        let fields = self.input.schema().fields();
        let indices = (0..fields.len()).filter(|&at| needed.contains(fields[at].name().as_str()));
        Some(vec![indices.collect()])
    }

    fn supports_limit_pushdown(&self) -> bool {
        self.operator.flow() == Flow::Transparent
    }
}

impl PartialEq for Node {
    fn eq(&self, other: &Self) -> bool {
        self.identity() == other.identity()
    }
}

impl Eq for Node {}

impl PartialOrd for Node {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        self.identity().partial_cmp(&other.identity())
    }
}

impl Hash for Node {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.identity().hash(state);
    }
}
