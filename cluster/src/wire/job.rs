//! The codec of all that Ballista sees: fragments, and its own shuffles.

use std::sync::Arc;

use ballista_core::serde::{
    BallistaCodec, BallistaLogicalExtensionCodec, BallistaPhysicalExtensionCodec,
};
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::ExecutionPlan;
use datafusion_proto::physical_plan::{PhysicalExtensionCodec, PhysicalProtoConverterExtension};
use prost::Message;

use super::from_proto;
use super::nested::not_ours;
use crate::fragment::Fragment;

/// Starts a fragment. No protocol buffer starts with it, as no field has the number 0.
const FRAGMENT: u8 = 0;

#[derive(Debug)]
pub(crate) struct JobCodec {
    /// A client's plan has no shuffles yet.
    shuffles: Option<BallistaPhysicalExtensionCodec>,
}

impl JobCodec {
    /// From a client to the scheduler.
    pub fn of_jobs() -> Self {
        Self { shuffles: None }
    }

    /// From the scheduler to an executor.
    pub fn of_tasks() -> Arc<Self> {
        Arc::new(Self { shuffles: Some(BallistaPhysicalExtensionCodec::default()) })
    }

    pub fn for_ballista() -> BallistaCodec {
        BallistaCodec::new(Arc::new(BallistaLogicalExtensionCodec::default()), Self::of_tasks())
    }
}

impl PhysicalExtensionCodec for JobCodec {
    fn try_encode(
        &self,
        node: Arc<dyn ExecutionPlan>,
        bytes: &mut Vec<u8>,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        let Some(fragment) = node.downcast_ref::<Fragment>() else {
            return self.shuffles.as_ref().ok_or_else(not_ours)?.try_encode(node, bytes, converter);
        };
        bytes.push(FRAGMENT);
        bytes.extend(fragment.sealed().encode_to_vec());
        Ok(())
    }

    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[Arc<dyn ExecutionPlan>],
        context: &TaskContext,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let [FRAGMENT, sealed @ ..] = bytes else {
            let shuffles = self.shuffles.as_ref().ok_or_else(not_ours)?;
            return shuffles.try_decode(bytes, inputs, context, converter);
        };
        Ok(Arc::new(Fragment::new(Arc::new(from_proto(sealed)?), inputs.to_vec())?))
    }
}
