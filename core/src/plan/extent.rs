//! How large a plan is, and how large it may be.

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{Expr, LogicalPlan};

use super::{graft, stack};
use crate::stream::StreamTable;
use crate::{Error, Result};

/// The deepest that an expression may nest. `a or b or c` is three deep.
pub const MAX_EXPRESSION_DEPTH: usize = 1_000;
/// The most nodes on any path through a plan.
pub const MAX_PLAN_DEPTH: usize = 5_000;
/// The most nodes in a plan, where an input that is used twice counts twice.
pub const MAX_PLAN_NODES: usize = 20_000;

/// What is known of a whole plan, kept beside it so that no step has to walk it again.
#[derive(Clone, Copy, Debug, Default)]
pub struct Extent {
    /// The nodes, where an input that is used twice counts twice.
    pub nodes: usize,
    /// The most nodes on any path.
    pub depth: usize,
    /// Like `depth`, with each node's deepest expression added: the optimizer may nest them all.
    height: usize,
    /// Whether any leaf is a stream.
    pub streaming: bool,
}

impl Extent {
    /// Measures `plan`, whose stand-ins have the extents `inputs`. Past a limit it stops and fails.
    pub fn of(plan: &LogicalPlan, inputs: &[Self]) -> Result<Self> {
        if let Some(&input) = graft::stands_for(plan).and_then(|index| inputs.get(index)) {
            return Ok(input);
        }
        let mut deepest_expression = 0;
        plan.apply_expressions(|expr| {
            deepest_expression = deepest_expression.max(expression_depth(expr)?);
            Ok(TreeNodeRecursion::Continue)
        })?;

        let mut below = Self { streaming: StreamTable::of(plan).is_some(), ..Self::default() };
        let mut add = |child: &LogicalPlan| {
            let child = stack::deeper(|| Self::of(child, inputs))?;
            below.nodes += child.nodes;
            below.depth = below.depth.max(child.depth);
            below.height = below.height.max(child.height);
            below.streaming |= child.streaming;
            if below.nodes >= MAX_PLAN_NODES {
                return Err(plan_too_large().into());
            }
            Ok(TreeNodeRecursion::Continue)
        };
        plan.apply_subqueries(&mut add)?;
        plan.apply_children(&mut add)?;
        if below.depth >= MAX_PLAN_DEPTH {
            return Err(plan_too_deep());
        }
        Ok(Self {
            nodes: below.nodes + 1,
            depth: below.depth + 1,
            height: below.height + 1 + deepest_expression,
            streaming: below.streaming,
        })
    }

    /// The stack that it takes to plan or run a plan of this extent.
    pub fn stack_room(&self) -> usize {
        stack::room_for(self.height)
    }
}

/// How deep `expr` nests. Past the limit it stops and fails.
pub(crate) fn expression_depth(expr: &Expr) -> Result<usize> {
    let mut deepest = 0;
    let mut pending = vec![(expr, 1)];
    while let Some((expr, depth)) = pending.pop() {
        if depth > MAX_EXPRESSION_DEPTH {
            return Err(expression_too_deep());
        }
        deepest = deepest.max(depth);
        expr.apply_children(|child| {
            pending.push((child, depth + 1));
            Ok(TreeNodeRecursion::Continue)
        })?;
    }
    Ok(deepest)
}

/// The error for passing [`MAX_EXPRESSION_DEPTH`].
pub fn expression_too_deep() -> Error {
    let message = format!(
        "an expression nests more than {MAX_EXPRESSION_DEPTH} deep, which is the limit; \
         write a long chain of `or` as `in (...)`, or as a join to a table of the values"
    );
    Error::too_large(message)
}

/// The error for passing [`MAX_PLAN_DEPTH`].
pub fn plan_too_deep() -> Error {
    let message = format!(
        "the plan is more than {MAX_PLAN_DEPTH} nodes deep; \
         call `cache` part of the way, which starts the count anew"
    );
    Error::too_large(message)
}

/// The error for passing [`MAX_PLAN_NODES`].
pub fn plan_too_large() -> Error {
    let message = format!(
        "the plan expands to more than {MAX_PLAN_NODES} nodes, because an input is planned and run \
         again for each use; call `cache` on the inputs that are used more than once"
    );
    Error::too_large(message)
}
