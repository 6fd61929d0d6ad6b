//! Plans and expressions of any depth as protocol buffers.
//!
//! The decoder refuses messages that nest more than 100 deep, which is a plan of 50 nodes. So each
//! node and each expression is sent as plain bytes inside its parent, and decoded on its own.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{DataType, Schema};
use datafusion::common::ScalarValue;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::TaskContext;
use datafusion::physical_expr::expressions::{CastExpr, Literal, lit};
use datafusion::physical_expr::scalar_subquery::ScalarSubqueryExpr;
use datafusion::physical_plan::{ExecutionPlan, PhysicalExpr};
use datafusion_proto::physical_plan::to_proto::serialize_physical_expr_with_converter;
use datafusion_proto::physical_plan::{
    PhysicalExtensionCodec, PhysicalPlanDecodeContext, PhysicalPlanNodeExt,
    PhysicalProtoConverterExtension,
};
use datafusion_proto::protobuf::physical_expr_node::ExprType;
use datafusion_proto::protobuf::physical_plan_node::PhysicalPlanType;
use datafusion_proto::protobuf::{
    PhysicalExprNode, PhysicalExtensionExprNode, PhysicalExtensionNode, PhysicalPlanNode,
};
use prost::Message;
use purvey_core::Error;
use purvey_core::plan::stack;

use super::from_proto;

pub(crate) fn encode(
    plan: &Arc<dyn ExecutionPlan>,
    codec: &dyn PhysicalExtensionCodec,
) -> Result<Vec<u8>> {
    Ok(Nested.execution_plan_to_proto(plan, codec)?.encode_to_vec())
}

pub(crate) fn decode(
    bytes: &[u8],
    codec: &dyn PhysicalExtensionCodec,
    context: &TaskContext,
) -> Result<Arc<dyn ExecutionPlan>> {
    let context = PhysicalPlanDecodeContext::new(context, codec);
    Nested.proto_to_execution_plan(&from_proto(bytes)?, &context)
}

/// What a codec answers for a node that is not its own.
pub(super) fn not_ours() -> DataFusionError {
    DataFusionError::NotImplemented(String::new())
}

struct Nested;

impl Nested {
    fn node(
        &self,
        plan: &Arc<dyn ExecutionPlan>,
        codec: &dyn PhysicalExtensionCodec,
    ) -> Result<PhysicalPlanNode> {
        // Our own nodes first: DataFusion would not come back here for their inputs.
        let mut node = Vec::new();
        match codec.try_encode(Arc::clone(plan), &mut node, self) {
            Ok(()) => {
                let inputs = plan.children().into_iter();
                let inputs = inputs.map(|input| self.execution_plan_to_proto(input, codec));
                Ok(extension(node, inputs.collect::<Result<_>>()?))
            }
            Err(DataFusionError::NotImplemented(_)) => {
                PhysicalPlanNode::try_from_physical_plan_with_converter(
                    Arc::clone(plan),
                    codec,
                    self,
                )
                .map_err(|why| refusal(&**plan, why).into())
            }
            Err(refused) => Err(refused),
        }
    }
}

fn extension(node: Vec<u8>, inputs: Vec<PhysicalPlanNode>) -> PhysicalPlanNode {
    let extension = PhysicalPlanType::Extension(PhysicalExtensionNode { node, inputs });
    PhysicalPlanNode { physical_plan_type: Some(extension) }
}

/// What is sent for `expr`, if it is a constant that cannot go as it is.
fn constant(expr: &Arc<dyn PhysicalExpr>) -> Result<Option<Arc<dyn PhysicalExpr>>> {
    let value = match expr.downcast_ref::<Literal>() {
        Some(literal) if literal.value().data_type() == DataType::Float16 => {
            literal.value().clone()
        }
        None if expr.is::<ScalarSubqueryExpr>() => {
            let found = expr.evaluate(&RecordBatch::new_empty(Arc::new(Schema::empty())))?;
            ScalarValue::try_from_array(&found.to_array(1)?, 0)?
        }
        _ => return Ok(None),
    };
    Ok(Some(match value.data_type() {
        // It would arrive as the wider one.
        narrow @ DataType::Float16 => {
            Arc::new(CastExpr::new(lit(value.cast_to(&DataType::Float32)?), narrow, None))
        }
        _ => lit(value),
    }))
}

fn refusal(plan: &dyn ExecutionPlan, why: DataFusionError) -> Error {
    if let DataFusionError::External(_) = why.find_root() {
        return why.into();
    }
    // DataFusion's own message holds the whole plan.
    Error::plan(format!(
        "the step `{}` cannot be sent to a cluster; compute it in a session with no cluster, and \
         write its rows to files for the cluster to read",
        plan.name()
    ))
}

impl PhysicalProtoConverterExtension for Nested {
    fn execution_plan_to_proto(
        &self,
        plan: &Arc<dyn ExecutionPlan>,
        codec: &dyn PhysicalExtensionCodec,
    ) -> Result<PhysicalPlanNode> {
        let node = stack::deeper(|| self.node(plan, codec))?;
        Ok(extension(node.encode_to_vec(), Vec::new()))
    }

    fn proto_to_execution_plan(
        &self,
        proto: &PhysicalPlanNode,
        context: &PhysicalPlanDecodeContext<'_>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let Some(PhysicalPlanType::Extension(wrapper)) = &proto.physical_plan_type else {
            return self.default_proto_to_execution_plan(proto, context);
        };
        stack::deeper(|| self.default_proto_to_execution_plan(&from_proto(&wrapper.node)?, context))
    }

    fn physical_expr_to_proto(
        &self,
        expr: &Arc<dyn PhysicalExpr>,
        codec: &dyn PhysicalExtensionCodec,
    ) -> Result<PhysicalExprNode> {
        let constant = constant(expr)?;
        let expr = constant.as_ref().unwrap_or(expr);
        let node = stack::deeper(|| serialize_physical_expr_with_converter(expr, codec, self))?;
        let wrapper = PhysicalExtensionExprNode { expr: node.encode_to_vec(), inputs: Vec::new() };
        Ok(PhysicalExprNode { expr_id: None, expr_type: Some(ExprType::Extension(wrapper)) })
    }

    fn proto_to_physical_expr(
        &self,
        proto: &PhysicalExprNode,
        schema: &Schema,
        context: &PhysicalPlanDecodeContext<'_>,
    ) -> Result<Arc<dyn PhysicalExpr>> {
        let Some(ExprType::Extension(wrapper)) = &proto.expr_type else {
            return self.default_proto_to_physical_expr(proto, schema, context);
        };
        stack::deeper(|| {
            self.default_proto_to_physical_expr(&from_proto(&wrapper.expr)?, schema, context)
        })
    }
}
