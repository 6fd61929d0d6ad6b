//! The plan node through which the runner counts a consumer's rows and stops it.

use std::fmt;
use std::sync::Arc;

use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::future::BoxFuture;
use futures::{FutureExt, TryStreamExt, stream};
use purvey_core::plan::{Flow, Operator, Pass, Start};
use purvey_core::travel::{Abroad, Observer};
use purvey_core::{Error, Result};
use tokio_util::sync::CancellationToken;

use super::Ledger;
use crate::Faults;

/// What a consumer's rows end in when the run stops.
///
/// Dropping the consumer would be simpler, but could cut a commit in half. Given an error, it
/// cleans up as after any other, and one that has all its rows goes on to commit.
#[derive(Debug)]
pub(crate) struct Interrupted;

impl Interrupted {
    pub fn is(error: &Error) -> bool {
        let Error::External(cause) = error.root() else { return false };
        let of_inner_run = |faults: &Faults| faults.iter().all(|fault| Self::is(fault.error()));
        cause.is::<Self>() || cause.downcast_ref().is_some_and(of_inner_run)
    }
}

impl fmt::Display for Interrupted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the run was stopped before it was done")
    }
}

impl std::error::Error for Interrupted {}

#[derive(Clone, Debug)]
pub(super) struct Watch {
    pub ledger: Arc<Ledger>,
    pub stop: CancellationToken,
}

impl fmt::Display for Watch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Watch")
    }
}

impl Operator for Watch {
    fn name(&self) -> &'static str {
        "Watch"
    }

    fn flow(&self) -> Flow {
        Flow::Transparent
    }

    fn pass(&self) -> Option<Arc<dyn Pass>> {
        Some(Arc::new(self.clone()))
    }
}

impl Observer for Watch {
    fn passed(&self, rows: u64) {
        self.ledger.add_rows(rows);
    }

    fn interruption(&self) -> BoxFuture<'static, Error> {
        self.stop.clone().cancelled_owned().map(|()| Error::external(Interrupted)).boxed()
    }
}

impl Pass for Watch {
    fn abroad(&self) -> Abroad {
        Abroad::Observer(Arc::new(self.clone()))
    }

    fn must_run(&self) -> bool {
        true
    }

    fn execute(&self, start: Start<'_>) -> Result<SendableRecordBatchStream> {
        let input = start()?;
        let schema = input.schema();
        let batches = stream::try_unfold((input, self.clone()), async |(mut input, watch)| {
            let next = watch.stop.run_until_cancelled(input.try_next()).await;
            let Some(batch) = next.ok_or_else(|| Error::external(Interrupted))?? else {
                return Ok(None);
            };
            watch.ledger.add_rows(batch.num_rows() as u64);
            Ok(Some((batch, (input, watch))))
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(schema, batches)))
    }
}
