//! The codec of what is inside a fragment: our own nodes, and every function.

use std::sync::Arc;

use datafusion::arrow::datatypes::SchemaRef;
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::logical_expr::{AggregateUDF, HigherOrderUDF, ScalarUDF, WindowUDF};
use datafusion::physical_expr::projection::{ProjectionExpr, ProjectionExprs};
use datafusion::physical_plan::{ExecutionPlan, PhysicalExpr};
use datafusion_proto::physical_plan::{
    PhysicalExtensionCodec, PhysicalPlanDecodeContext, PhysicalProtoConverterExtension,
};
use parking_lot::Mutex;
use prost::Message;
use purvey_consumers::PackedWrite;
use purvey_core::plan::{MapBatches, Named, PassThroughExec, Required};
use purvey_core::travel::{self, Abroad};
use purvey_core::{Error, schema};
use purvey_suppliers::travel::{Pushed, Settings};
use serde::{Deserialize, Serialize};

use super::functions::{self, Library};
use super::nested::not_ours;
use super::windows::Windows;
use super::{from_json, from_proto, to_json};
use crate::fragment::{Count, Input, Scan};

#[derive(Serialize, Deserialize)]
enum Step {
    /// The input of the fragment at this position.
    Input(usize, SchemaRef),
    Scan {
        settings: Box<Settings>,
        schema: SchemaRef,
        pushed: Option<PushedBytes>,
    },
    Named(String),
    Required(Vec<String>),
    Count(String),
    Closure(String, SchemaRef),
    Windows(Windows),
    Write(PackedWrite),
}

#[derive(Serialize, Deserialize)]
struct PushedBytes {
    schema: SchemaRef,
    filter: Option<Vec<u8>>,
    projection: Vec<(Vec<u8>, String)>,
}

/// Encoding fills the inputs and the library, and decoding takes from them.
#[derive(Debug)]
pub(crate) struct StepCodec {
    pub inputs: Mutex<Vec<Input>>,
    pub library: Mutex<Library>,
    settings: Arc<ConfigOptions>,
}

impl StepCodec {
    pub fn new(inputs: Vec<Input>, library: Library, settings: Arc<ConfigOptions>) -> Self {
        Self { inputs: inputs.into(), library: library.into(), settings }
    }

    fn pack(
        &self,
        node: &dyn ExecutionPlan,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Step> {
        if let Some(input) = node.downcast_ref::<Input>() {
            let mut inputs = self.inputs.lock();
            inputs.push(input.clone());
            Ok(Step::Input(inputs.len() - 1, node.schema()))
        } else if let Some(scan) = node.downcast_ref::<Scan>() {
            let pushed = scan.pushed.as_ref().map(|pushed| self.pack_pushed(pushed, converter));
            let settings = Box::new(scan.settings.clone());
            Ok(Step::Scan { settings, schema: node.schema(), pushed: pushed.transpose()? })
        } else if let Some(count) = node.downcast_ref::<Count>() {
            Ok(Step::Count(count.counter.clone()))
        } else if let Some(map) = travel::closure_of(node) {
            let closure = map.closure().ok_or_else(|| unnamed(map))?;
            let name = closure.name().to_owned();
            self.library.lock().closures.insert(name.clone(), closure);
            Ok(Step::Closure(name, node.schema()))
        } else if let Some(windows) = Windows::of(node, self, converter)? {
            Ok(Step::Windows(windows))
        } else if let Some(write) = PackedWrite::of(node) {
            Ok(Step::Write(write))
        } else {
            match node.downcast_ref::<PassThroughExec>().map(|node| node.pass().abroad()) {
                Some(Abroad::Named(Named(name))) => Ok(Step::Named(name)),
                Some(Abroad::Required(Required(columns))) => Ok(Step::Required(columns)),
                _ => Err(not_ours()),
            }
        }
    }

    fn pack_pushed(
        &self,
        pushed: &Pushed,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<PushedBytes> {
        let bytes = |expr: &Arc<dyn PhysicalExpr>| -> Result<_> {
            Ok(converter.physical_expr_to_proto(expr, self)?.encode_to_vec())
        };
        let column = |column: &ProjectionExpr| Ok((bytes(&column.expr)?, column.alias.clone()));
        Ok(PushedBytes {
            schema: Arc::clone(&pushed.schema),
            filter: pushed.filter.as_ref().map(bytes).transpose()?,
            projection: pushed.projection.iter().map(column).collect::<Result<_>>()?,
        })
    }

    fn unpack_pushed(
        &self,
        PushedBytes { schema, filter, projection }: PushedBytes,
        context: &TaskContext,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Pushed> {
        let context = PhysicalPlanDecodeContext::new(context, self);
        let expr = |bytes: Vec<u8>| {
            converter.proto_to_physical_expr(&from_proto(&bytes)?, &schema, &context)
        };
        let column = |(bytes, alias): (_, String)| Ok(ProjectionExpr::new(expr(bytes)?, alias));
        let projection = projection.into_iter().map(column).collect::<Result<Vec<_>>>()?;
        let filter = filter.map(expr).transpose()?;
        Ok(Pushed { schema, filter, projection: ProjectionExprs::new(projection) })
    }
}

fn unnamed(map: &MapBatches) -> Error {
    Error::plan(format!(
        "`{}` is a closure with no name, and cannot be sent to a cluster; make it a `Closure`, such \
         as `Closure::map(\"name\", ...)`, and give that to each executor as well",
        map.step()
    ))
}

impl PhysicalExtensionCodec for StepCodec {
    fn try_encode(
        &self,
        node: Arc<dyn ExecutionPlan>,
        bytes: &mut Vec<u8>,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        *bytes = to_json(&self.pack(&*node, converter)?)?;
        Ok(())
    }

    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[Arc<dyn ExecutionPlan>],
        context: &TaskContext,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let lacking = || Error::plan("a step was sent without its input");
        let input = || inputs.first().cloned().ok_or_else(lacking);
        Ok(match from_json(bytes)? {
            Step::Input(at, schema) => {
                Arc::new(self.inputs.lock().get(at).ok_or_else(lacking)?.with_schema(schema))
            }
            Step::Scan { settings, schema, pushed } => {
                let pushed = pushed.map(|pushed| self.unpack_pushed(pushed, context, converter));
                Arc::new(Scan::new(input()?, *settings, pushed.transpose()?, schema))
            }
            Step::Named(name) => PassThroughExec::over(input()?, Arc::new(Named(name)))?,
            Step::Required(columns) => {
                PassThroughExec::over(input()?, Arc::new(Required(columns)))?
            }
            Step::Count(counter) => Arc::new(Count::new(input()?, counter)),
            Step::Windows(windows) => windows.over(input()?, context, self, converter)?,
            Step::Write(write) => write.over(input()?),
            Step::Closure(name, expected) => {
                let step = self.library.lock().closure(&name)?.over(input()?)?;
                let (sent, here) = (schema::display(&expected), schema::display(&step.schema()));
                if sent != here {
                    return Err(Error::schema(format!(
                        "an executor's `{name}` is not the client's; build both from one program\n  \
                         the client's gives: {sent}\n  the executor's gives: {here}"
                    ))
                    .into());
                }
                step
            }
        })
    }

    fn try_encode_udf(&self, function: &ScalarUDF, bytes: &mut Vec<u8>) -> Result<()> {
        // DataFusion's encoding drops the metadata of what a function returns.
        if function.name() == "with_metadata" {
            return Err(
                Error::plan("`with_metadata` cannot be sent to a cluster; leave it out").into()
            );
        }
        *bytes = to_json(&self.library.lock().note_function(function))?;
        Ok(())
    }

    fn try_decode_udf(&self, name: &str, bytes: &[u8]) -> Result<Arc<ScalarUDF>> {
        Ok(self.library.lock().function(name, from_json(bytes)?, &self.settings)?)
    }

    fn try_encode_udaf(&self, function: &AggregateUDF, bytes: &mut Vec<u8>) -> Result<()> {
        *bytes = to_json(&self.library.lock().note_aggregate(function))?;
        Ok(())
    }

    fn try_decode_udaf(&self, name: &str, bytes: &[u8]) -> Result<Arc<AggregateUDF>> {
        Ok(self.library.lock().aggregate(name, from_json(bytes)?)?)
    }

    fn try_encode_udwf(&self, function: &WindowUDF, bytes: &mut Vec<u8>) -> Result<()> {
        *bytes = to_json(&self.library.lock().note_window(function))?;
        Ok(())
    }

    fn try_decode_udwf(&self, name: &str, bytes: &[u8]) -> Result<Arc<WindowUDF>> {
        Ok(self.library.lock().window(name, from_json(bytes)?)?)
    }

    fn try_decode_higher_order_function(
        &self,
        name: &str,
        _: &[u8],
    ) -> Result<Arc<HigherOrderUDF>> {
        Ok(functions::higher_order(name)?)
    }
}
