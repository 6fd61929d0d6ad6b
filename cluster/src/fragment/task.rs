//! What the fragments of one task find around them on an executor.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::TaskContext;
use futures::{Stream, StreamExt, stream};
use parking_lot::Mutex;
use purvey_core::{Batches, Error, Session};
use purvey_suppliers::travel::KafkaProperties;
use tokio_util::sync::CancellationToken;

use crate::wire::{self, Library};

/// What an executor has of its own.
pub(crate) struct Equipment {
    pub session: Session,
    pub library: Library,
    pub kafka: KafkaProperties,
    /// Where it is, for messages.
    pub address: String,
}

pub(crate) struct Task {
    pub equipment: Arc<Equipment>,
    cancelled: CancellationToken,
    /// Kept apart, as the body's steps would take it for an error of their own.
    failed_input: Mutex<Option<Arc<DataFusionError>>>,
}

impl Task {
    pub fn new(equipment: Arc<Equipment>, cancelled: CancellationToken) -> Self {
        Self { equipment, cancelled, failed_input: Mutex::default() }
    }

    pub fn of(context: &TaskContext) -> Result<Arc<Self>> {
        let task = context.session_config().get_extension();
        Ok(task.ok_or_else(|| Error::plan("a fragment runs only on a purvey executor"))?)
    }

    /// Notes the error of an input, and gives one that ends the body.
    pub fn input_failed(&self, error: DataFusionError) -> DataFusionError {
        DataFusionError::Shared(Arc::clone(self.failed_input.lock().get_or_insert(Arc::new(error))))
    }

    /// Ends `batches` when the job is over, and makes their error fit for the way to the client.
    ///
    /// Ballista's own way to abort a task leaves its threads running.
    pub fn supervise(self: Arc<Self>, batches: Batches) -> impl Stream<Item = Result<RecordBatch>> {
        stream::try_unfold((batches, self), async |(mut batches, task)| {
            let next = task.cancelled.run_until_cancelled(batches.next()).await;
            match next.unwrap_or_else(|| Some(Err(Error::plan("the job was cancelled")))) {
                None => Ok(None),
                Some(Ok(batch)) => Ok(Some((batch, (batches, task)))),
                Some(Err(error)) => Err(task.blame(error)),
            }
        })
    }

    fn blame(&self, error: Error) -> DataFusionError {
        let Equipment { session, address, .. } = &*self.equipment;
        match self.failed_input.lock().clone() {
            Some(failure) => wire::error::send_of_input(&failure, address),
            None => wire::error::send(session.name_the_limit(error), address),
        }
    }
}
