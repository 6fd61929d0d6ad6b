//! Window functions, whose settings DataFusion's encoding drops without a word: `IGNORE NULLS`,
//! `FILTER`, and that the optimizer has turned a call around to save a sort.
//!
//! Nothing but a call's `Debug` shows them. If that ever changes, the call is refused.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::{Expr, LogicalPlan, ReversedUDWF, WindowFunctionDefinition, when};
use datafusion::physical_expr::aggregate::{AggregateExprBuilder, AggregateFunctionExpr};
use datafusion::physical_expr::window::{
    PlainAggregateWindowExpr, SlidingAggregateWindowExpr, StandardWindowExpr, WindowExpr,
};
use datafusion::physical_plan::windows::{
    BoundedWindowAggExec, WindowAggExec, WindowUDFExpr, create_udwf_window_expr,
};
use datafusion::physical_plan::{ExecutionPlan, InputOrderMode};
use datafusion_proto::physical_plan::from_proto::parse_physical_window_expr;
use datafusion_proto::physical_plan::to_proto::serialize_physical_window_expr;
use datafusion_proto::physical_plan::{
    PhysicalExtensionCodec, PhysicalPlanDecodeContext, PhysicalProtoConverterExtension,
};
use datafusion_proto::protobuf::PhysicalWindowExprNode;
use prost::Message;
use purvey_core::Error;
use serde::{Deserialize, Serialize};

use super::{from_proto, functions};

/// Aggregates to which a null is the same as no row.
const SKIP_NULLS: &[&str] = &[
    "approx_distinct",
    "avg",
    "bit_and",
    "bit_or",
    "bit_xor",
    "bool_and",
    "bool_or",
    "count",
    "max",
    "median",
    "min",
    "stddev",
    "stddev_pop",
    "sum",
    "var",
    "var_pop",
];

/// `plan` with each `f(x) FILTER (WHERE c) OVER` as `f(CASE WHEN c THEN x END) OVER`, where that is
/// the same. A filter cannot be got back out of a physical plan.
pub(crate) fn without_filters(plan: LogicalPlan) -> Result<LogicalPlan> {
    let call = |mut expr: Expr| {
        if let Expr::WindowFunction(call) = &mut expr
            && let WindowFunctionDefinition::AggregateUDF(function) = &call.fun
            && SKIP_NULLS.contains(&function.name())
            && functions::is_built_in(function)
            && let [argument] = &mut call.params.args[..]
            && let Some(condition) = call.params.filter.take()
        {
            *argument = when(*condition, argument.clone()).end()?;
            return Ok(Transformed::yes(expr));
        }
        Ok(Transformed::no(expr))
    };
    let node = |node: LogicalPlan| {
        let LogicalPlan::Window(_) = node else { return Ok(Transformed::no(node)) };
        let names = NamePreserver::new(&node);
        node.map_expressions(|expr| {
            let name = names.save(&expr);
            Ok(expr.transform_down(call)?.update_data(|expr| name.restore(expr)))
        })
    };
    Ok(plan.transform_up_with_subqueries(node)?.data)
}

/// A physical node of window functions.
#[derive(Serialize, Deserialize)]
pub(super) struct Windows {
    /// Each call, and whether it is turned around.
    calls: Vec<(Vec<u8>, bool)>,
    /// `None` for the node that takes each partition whole.
    order: Option<Order>,
}

#[derive(Serialize, Deserialize)]
enum Order {
    Linear,
    PartiallySorted(Vec<usize>),
    Sorted,
}

impl Windows {
    pub fn of(
        node: &dyn ExecutionPlan,
        codec: &dyn PhysicalExtensionCodec,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Option<Self>> {
        let (calls, order) = if let Some(bounded) = node.downcast_ref::<BoundedWindowAggExec>() {
            let order = match bounded.input_order_mode.clone() {
                InputOrderMode::Linear => Order::Linear,
                InputOrderMode::PartiallySorted(keys) => Order::PartiallySorted(keys),
                InputOrderMode::Sorted => Order::Sorted,
            };
            (bounded.window_expr(), Some(order))
        } else if let Some(whole) = node.downcast_ref::<WindowAggExec>() {
            (whole.window_expr(), None)
        } else {
            return Ok(None);
        };
        let pack = |call: &Arc<dyn WindowExpr>| {
            let mut proto = serialize_physical_window_expr(call, codec, converter)?;
            let (is_reversed, ignores_nulls) =
                settings_of(&**call).ok_or_else(|| refusal(&**call))?;
            proto.ignore_nulls = ignores_nulls;
            Ok((proto.encode_to_vec(), is_reversed))
        };
        Ok(Some(Self { calls: calls.iter().map(pack).collect::<Result<_>>()?, order }))
    }

    pub fn over(
        self,
        input: Arc<dyn ExecutionPlan>,
        context: &TaskContext,
        codec: &dyn PhysicalExtensionCodec,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let context = PhysicalPlanDecodeContext::new(context, codec);
        let unpack = |(bytes, is_reversed): (Vec<u8>, bool)| {
            let proto: PhysicalWindowExprNode = from_proto(&bytes)?;
            let call = parse_physical_window_expr(&proto, &context, &input.schema(), converter)?;
            if is_reversed { reversed(&*call, proto.ignore_nulls, &*input) } else { Ok(call) }
        };
        let calls = self.calls.into_iter().map(unpack).collect::<Result<_>>()?;
        let order = match self.order {
            None => return Ok(Arc::new(WindowAggExec::try_new(calls, input, false)?)),
            Some(Order::Linear) => InputOrderMode::Linear,
            Some(Order::PartiallySorted(keys)) => InputOrderMode::PartiallySorted(keys),
            Some(Order::Sorted) => InputOrderMode::Sorted,
        };
        Ok(Arc::new(BoundedWindowAggExec::try_new(calls, input, order, false)?))
    }
}

fn aggregate_of(call: &dyn WindowExpr) -> Option<&AggregateFunctionExpr> {
    let plain = call.as_any().downcast_ref().map(PlainAggregateWindowExpr::get_aggregate_expr);
    plain.or_else(|| {
        call.as_any().downcast_ref().map(SlidingAggregateWindowExpr::get_aggregate_expr)
    })
}

fn function_of(call: &dyn WindowExpr) -> Option<&WindowUDFExpr> {
    let standard = call.as_any().downcast_ref::<StandardWindowExpr>()?;
    standard.get_standard_func_expr().as_any().downcast_ref()
}

/// Whether `call` is turned around, and whether it ignores nulls, unless it has a filter.
fn settings_of(call: &dyn WindowExpr) -> Option<(bool, bool)> {
    if let Some(aggregate) = aggregate_of(call) {
        let has_no_filter = format!("{call:?}").ends_with(", filter: None }");
        return has_no_filter.then(|| (aggregate.is_reversed(), aggregate.ignore_nulls()));
    }
    let shown = format!("{:?}", function_of(call)?);
    let (rest, ignores_nulls) = shown.strip_suffix(" }")?.rsplit_once(", ignore_nulls: ")?;
    Some((rest.rsplit_once(", is_reversed: ")?.1.parse().ok()?, ignores_nulls.parse().ok()?))
}

/// `call`, whose function and frame are turned around already, marked as that.
fn reversed(
    call: &dyn WindowExpr,
    ignores_nulls: bool,
    input: &dyn ExecutionPlan,
) -> Result<Arc<dyn WindowExpr>> {
    let (keys, order, frame) =
        (call.partition_by(), call.order_by(), Arc::clone(call.get_window_frame()));
    if let Some(aggregate) = aggregate_of(call) {
        let aggregate =
            AggregateExprBuilder::new(Arc::new(aggregate.fun().clone()), call.expressions())
                .schema(input.schema())
                .alias(call.name())
                .with_ignore_nulls(ignores_nulls)
                .with_distinct(aggregate.is_distinct())
                .with_reversed(true);
        let aggregate = Arc::new(aggregate.build()?);
        return Ok(match call.as_any().is::<PlainAggregateWindowExpr>() {
            true => Arc::new(PlainAggregateWindowExpr::new(aggregate, keys, order, frame, None)),
            false => Arc::new(SlidingAggregateWindowExpr::new(aggregate, keys, order, frame, None)),
        });
    }
    let turned = function_of(call).ok_or_else(|| refusal(call))?;
    let ReversedUDWF::Reversed(first) = turned.fun().reverse_expr() else {
        return Err(refusal(call).into());
    };
    let name = call.name().to_owned();
    let first =
        create_udwf_window_expr(&first, turned.args(), &input.schema(), name, ignores_nulls)?;
    let turned = first.reverse_expr().ok_or_else(|| refusal(call))?;
    Ok(Arc::new(StandardWindowExpr::new(turned, keys, order, frame)))
}

fn refusal(call: &dyn WindowExpr) -> Error {
    Error::plan(format!(
        "`{}` cannot be sent to a cluster; if it has a `FILTER`, write a `CASE` in its argument",
        call.name()
    ))
}
