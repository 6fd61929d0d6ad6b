//! Counting what passes a point in a plan.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::TryStreamExt;

use super::pass_through::{Pass, Start};
use super::{Flow, Operator};
use crate::travel::{Abroad, Observer};
use crate::{Counters, Result};

/// Adds to counters as rows pass.
#[derive(Clone, Debug)]
pub struct Tally {
    /// Where the counts go.
    pub counters: Counters,
    /// The counter of rows.
    pub rows: &'static str,
    /// The counter of executions, if they are counted.
    pub runs: Option<&'static str>,
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Tally: {}", self.rows)
    }
}

impl Operator for Tally {
    fn name(&self) -> &'static str {
        "Tally"
    }

    fn flow(&self) -> Flow {
        Flow::Transparent
    }

    fn pass(&self) -> Option<Arc<dyn Pass>> {
        let run = Run { tally: self.clone(), started: AtomicBool::new(false) };
        Some(Arc::new(run))
    }
}

impl Observer for Tally {
    fn passed(&self, rows: u64) {
        self.counters.add(self.rows, rows);
        if let Some(runs) = self.runs {
            self.counters.add(runs, 1);
        }
    }
}

/// One execution, which all of its partitions share.
#[derive(Debug)]
struct Run {
    tally: Tally,
    started: AtomicBool,
}

impl fmt::Display for Run {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.tally.fmt(f)
    }
}

impl Pass for Run {
    fn abroad(&self) -> Abroad {
        Abroad::Observer(Arc::new(self.tally.clone()))
    }

    fn must_run(&self) -> bool {
        true
    }

    fn execute(&self, start: Start<'_>) -> Result<SendableRecordBatchStream> {
        let Tally { counters, rows, runs } = self.tally.clone();
        if let Some(runs) = runs
            && !self.started.swap(true, Ordering::Relaxed)
        {
            counters.add(runs, 1);
        }
        let input = start()?;
        let schema = input.schema();
        let batches = input.inspect_ok(move |batch| counters.add(rows, batch.num_rows() as u64));
        Ok(Box::pin(RecordBatchStreamAdapter::new(schema, batches)))
    }
}
