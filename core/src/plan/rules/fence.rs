//! A bound on how large the optimizer can make an expression.
//!
//! To move a filter towards the scan, DataFusion writes each computed column out in it. Where every
//! step uses the column before it twice, as `x + x` does, the filter doubles at each step until the
//! memory is gone. A fence every so often stops that, and costs ordinary plans nothing.

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::logical_expr::{Expr, LogicalPlan, Projection};
use datafusion::optimizer::{OptimizerConfig, OptimizerRule};

use crate::plan::pass_through::{Pass, Start};
use crate::plan::{Flow, Node, Operator, stack};
use crate::travel::Abroad;

/// The most parts that a column may have when the columns in it are written out.
const MOST_PARTS: usize = 256;

/// For each computed column, its parts when written out in full.
type Sizes = HashMap<String, usize>;

#[derive(Debug)]
pub(crate) struct FenceLargeExpressions;

impl OptimizerRule for FenceLargeExpressions {
    fn name(&self) -> &str {
        "purvey_fence_large_expressions"
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        _: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        fence(plan, &mut Sizes::new())
    }
}

/// Puts fences into `plan`, and adds the sizes of its columns to `sizes`.
fn fence(plan: LogicalPlan, sizes: &mut Sizes) -> Result<Transformed<LogicalPlan>> {
    let mut below = Sizes::new();
    let mut fenced = stack::deeper(|| {
        plan.map_subqueries(|subquery| fence(subquery, &mut Sizes::new()))?
            .transform_data(|plan| plan.map_children(|child| fence(child, &mut below)))
    })?;
    if let LogicalPlan::Projection(projection) = &mut fenced.data {
        let mut own = sizes_of(projection, &below)?;
        let alone = sizes_of(projection, &Sizes::new())?;
        if own.iter().any(|(name, size)| *size > MOST_PARTS && alone.get(name) != Some(size)) {
            let input = LogicalPlan::clone(&projection.input);
            projection.input = Arc::new(Node::over(input, Arc::new(Fence))?);
            (own, fenced.transformed) = (alone, true);
        }
        below = own;
    } else if Node::of(&fenced.data).is_some_and(|node| node.operator::<Fence>().is_some()) {
        below.clear();
    }
    for (name, size) in below {
        let known = sizes.entry(name).or_default();
        *known = size.max(*known);
    }
    Ok(fenced)
}

fn sizes_of(projection: &Projection, input: &Sizes) -> Result<Sizes> {
    let mut sizes = Sizes::new();
    for (field, expr) in projection.schema.fields().iter().zip(&projection.expr) {
        let mut size = 0;
        expr.apply(|part| {
            size += match part {
                Expr::Alias(_) => 0,
                Expr::Column(column) => input.get(&column.name).copied().unwrap_or(1),
                _ => 1,
            };
            Ok(TreeNodeRecursion::Continue)
        })?;
        if size > 1 {
            sizes.insert(field.name().clone(), size);
        }
    }
    Ok(sizes)
}

/// Lets rows through, and no filter.
#[derive(Debug)]
struct Fence;

impl fmt::Display for Fence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Fence")
    }
}

impl Operator for Fence {
    fn name(&self) -> &'static str {
        "Fence"
    }

    fn flow(&self) -> Flow {
        Flow::Barrier
    }

    fn pass(&self) -> Option<Arc<dyn Pass>> {
        Some(Arc::new(Self))
    }
}

impl Pass for Fence {
    fn abroad(&self) -> Abroad {
        Abroad::Nothing
    }

    fn lets_filters_through(&self) -> bool {
        false
    }

    fn execute(&self, start: Start<'_>) -> crate::Result<SendableRecordBatchStream> {
        Ok(start()?)
    }
}
