//! A piece of a plan that Ballista cannot see into, and the nodes that only such pieces have.
//!
//! The body of a fragment is the plan for **one** partition, and a task is one partition. Each of
//! its inputs is either cut down by Ballista to the partition of the same number, or read whole.

mod count;
mod input;
mod scan;
mod task;

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use datafusion::arrow::datatypes::{DataType, SchemaRef};
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result as EngineResult;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{Distribution, EquivalenceProperties};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties,
    InputDistributionRequirements, Partitioning, PhysicalExpr, PlanProperties,
};
use futures::{StreamExt, TryStreamExt, stream};
use purvey_core::plan::stack;
use purvey_core::{Error, Result, batch_of};

pub(crate) use count::Count;
pub(crate) use input::Input;
pub(crate) use scan::Scan;
pub(crate) use task::{Equipment, Task};

use crate::wire::{self, StepCodec};

/// A fragment without its inputs.
#[derive(Clone, PartialEq, prost::Message)]
pub(crate) struct Sealed {
    #[prost(bytes = "vec", tag = "1")]
    pub body: Vec<u8>,
    /// As JSON.
    #[prost(bytes = "vec", tag = "2")]
    pub schema: Vec<u8>,
    /// For each input, whether a task reads all of its partitions.
    #[prost(bool, repeated, tag = "3")]
    pub whole: Vec<bool>,
    /// The stack that the body needs.
    #[prost(uint64, tag = "4")]
    pub room: u64,
}

#[derive(Clone)]
pub(crate) struct Fragment {
    sealed: Arc<Sealed>,
    inputs: Vec<Arc<dyn ExecutionPlan>>,
    properties: Arc<PlanProperties>,
}

impl Fragment {
    pub fn new(sealed: Arc<Sealed>, inputs: Vec<Arc<dyn ExecutionPlan>>) -> Result<Self> {
        let aligned = inputs.iter().zip(&sealed.whole).find(|(_, is_whole)| !**is_whole);
        let partitions = aligned.map_or(1, |(input, _)| partitions_of(input));
        Ok(Self { properties: plain(wire::from_json(&sealed.schema)?, partitions), sealed, inputs })
    }

    pub fn sealed(&self) -> &Sealed {
        &self.sealed
    }

    fn start(&self, task: &Task, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        if self.properties.partitioning.partition_count() != 1 {
            return Err(Error::plan("a task was given more than one partition"));
        }
        let inputs = self.inputs.iter().zip(&self.sealed.whole);
        let inputs = inputs.map(|(source, &is_whole)| Input::resolved(source, is_whole)).collect();
        let settings = Arc::clone(context.session_config().options());
        let codec = StepCodec::new(inputs, task.equipment.library.clone(), settings);
        let room = usize::try_from(self.sealed.room).unwrap_or(0).min(stack::MOST_ROOM);
        stack::with_room(room, || {
            let body = wire::decode(&self.sealed.body, &codec, &context)?;
            Ok(stack::guard_if_deep(body, room)?.execute(0, context)?)
        })
    }
}

impl ExecutionPlan for Fragment {
    fn name(&self) -> &str {
        "Fragment"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        self.inputs.iter().collect()
    }

    fn with_new_children(
        self: Arc<Self>,
        inputs: Vec<Arc<dyn ExecutionPlan>>,
    ) -> EngineResult<Arc<dyn ExecutionPlan>> {
        Ok(Arc::new(Self::new(Arc::clone(&self.sealed), inputs)?))
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> EngineResult<TreeNodeRecursion>,
    ) -> EngineResult<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    /// This is how Ballista tells which inputs to cut down to a task's partition.
    fn input_distribution_requirements(&self) -> InputDistributionRequirements {
        let need = |&is_whole: &bool| match is_whole {
            true => Distribution::SinglePartition,
            false => Distribution::UnspecifiedDistribution,
        };
        InputDistributionRequirements::new(self.sealed.whole.iter().map(need).collect())
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false; self.inputs.len()]
    }

    fn execute(
        &self,
        _: usize,
        context: Arc<TaskContext>,
    ) -> EngineResult<SendableRecordBatchStream> {
        let (task, fragment, schema) = (Task::of(&context)?, self.clone(), self.schema());
        let started = {
            let task = Arc::clone(&task);
            async move { Ok::<_, Error>(fragment.start(&task, context)?.err_into::<Error>()) }
        };
        let declared = Arc::clone(&schema);
        let batches = stream::once(started).try_flatten();
        let batches = batches.map(move |batch| compact(&relabel(&batch?, &declared)?));
        let batches = AssertUnwindSafe(batches).catch_unwind().map(|polled| {
            polled.unwrap_or_else(|panic| Err(Error::panicked("a function in the query", &*panic)))
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(schema, task.supervise(batches.boxed()))))
    }
}

impl DisplayAs for Fragment {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

impl fmt::Debug for Fragment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Fragment of {} bytes", self.sealed.body.len())
    }
}

pub(crate) fn partitions_of(plan: &Arc<dyn ExecutionPlan>) -> usize {
    plan.output_partitioning().partition_count()
}

/// The properties of a node that promises nothing about its rows.
fn plain(schema: SchemaRef, partitions: usize) -> Arc<PlanProperties> {
    Arc::new(PlanProperties::new(
        EquivalenceProperties::new(schema),
        Partitioning::UnknownPartitioning(partitions),
        EmissionType::Incremental,
        Boundedness::Bounded,
    ))
}

/// The first columns of `batch` under `schema`, whose names and metadata may have been lost on the way.
pub(crate) fn relabel(batch: &RecordBatch, schema: &SchemaRef) -> Result<RecordBatch> {
    let columns = batch.columns().iter().take(schema.fields().len()).cloned().collect();
    batch_of(schema, columns, batch.num_rows())
}

/// A few views may point into large buffers, all of which would be sent.
pub(crate) fn compact(batch: &RecordBatch) -> Result<RecordBatch> {
    let compacted = |column: &ArrayRef| match column.data_type() {
        DataType::Utf8View => Arc::new(column.as_string_view().gc()) as ArrayRef,
        DataType::BinaryView => Arc::new(column.as_binary_view().gc()),
        _ => Arc::clone(column),
    };
    batch_of(batch.schema_ref(), batch.columns().iter().map(compacted).collect(), batch.num_rows())
}
