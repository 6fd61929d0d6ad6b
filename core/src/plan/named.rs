//! A name for a step, in plans and in errors.

use std::fmt;
use std::sync::Arc;

use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::TryStreamExt;

use super::pass_through::{Pass, Start};
use super::{Flow, Operator};
use crate::travel::Abroad;
use crate::{Error, Result};

/// Gives its name to the errors of the steps below it.
#[derive(Clone, Debug)]
pub struct Named(pub String);

impl Named {
    /// An error passes every later step on its way out, but belongs to the first that has a name.
    pub fn claim(&self, error: Error) -> Error {
        match error {
            Error::Step { .. } => error,
            _ => error.in_step(&self.0),
        }
    }
}

impl fmt::Display for Named {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Named: {}", self.0.escape_debug())
    }
}

impl Operator for Named {
    fn name(&self) -> &'static str {
        "Named"
    }

    fn flow(&self) -> Flow {
        Flow::Transparent
    }

    fn pass(&self) -> Option<Arc<dyn Pass>> {
        Some(Arc::new(self.clone()))
    }
}

impl Pass for Named {
    fn abroad(&self) -> Abroad {
        Abroad::Named(self.clone())
    }

    fn execute(&self, start: Start<'_>) -> Result<SendableRecordBatchStream> {
        let input = start().map_err(|error| self.claim(error.into()))?;
        let (schema, name) = (input.schema(), self.clone());
        let batches = input.map_err(move |error| name.claim(error.into()).into());
        Ok(Box::pin(RecordBatchStreamAdapter::new(schema, batches)))
    }
}
