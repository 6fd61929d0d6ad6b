//! Building a step on stand-ins for its inputs.
//!
//! DataFusion's builders and its type coercion walk the whole plan below them, so a chain of steps
//! would cost the square of its length. Each step is therefore built and coerced on [`stand_ins`],
//! which have only the inputs' columns, and is then grafted [`onto`] the real inputs.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use datafusion::common::DFSchemaRef;
use datafusion::common::tree_node::Transformed;
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, Extension, LogicalPlan, UserDefinedLogicalNodeCore};
use datafusion::optimizer::AnalyzerRule;
use datafusion::optimizer::analyzer::type_coercion::TypeCoercion;

/// One leaf for each of `inputs`.
pub fn stand_ins(inputs: &[&LogicalPlan]) -> Vec<LogicalPlan> {
    let leaf = |(index, input): (usize, &&LogicalPlan)| {
        let node = Arc::new(StandIn { index, schema: Arc::clone(input.schema()) });
        LogicalPlan::Extension(Extension { node })
    };
    inputs.iter().enumerate().map(leaf).collect()
}

/// Which input `plan` stands in for, if any.
pub fn stands_for(plan: &LogicalPlan) -> Option<usize> {
    let LogicalPlan::Extension(extension) = plan else { return None };
    extension.node.as_any().downcast_ref::<StandIn>().map(|stand_in| stand_in.index)
}

/// Coerces types, so that wrong ones show now and the step's schema is final.
pub fn coerce(step: LogicalPlan, options: &ConfigOptions) -> Result<LogicalPlan> {
    TypeCoercion::new().analyze(step, options)
}

/// Puts `inputs` in place of their stand-ins.
pub fn onto(step: LogicalPlan, inputs: &[&LogicalPlan]) -> Result<LogicalPlan> {
    let grafted = step.transform_up_with_subqueries(|plan| {
        Ok(match stands_for(&plan).and_then(|index| inputs.get(index)) {
            Some(&input) => Transformed::yes(input.clone()),
            None => Transformed::no(plan),
        })
    });
    Ok(grafted?.data)
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct StandIn {
    index: usize,
    schema: DFSchemaRef,
}

impl UserDefinedLogicalNodeCore for StandIn {
    fn name(&self) -> &str {
        "Input"
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        Vec::new()
    }

    fn schema(&self) -> &DFSchemaRef {
        &self.schema
    }

    fn expressions(&self) -> Vec<Expr> {
        Vec::new()
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Input {}", self.index + 1)
    }

    fn with_exprs_and_inputs(&self, _: Vec<Expr>, _: Vec<LogicalPlan>) -> Result<Self> {
        Ok(self.clone())
    }
}

impl PartialOrd for StandIn {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.index.cmp(&other.index)).filter(|order| order.is_ne() || self == other)
    }
}

impl Hash for StandIn {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.index.hash(state);
    }
}
