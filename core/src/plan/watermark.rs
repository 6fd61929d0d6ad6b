//! The declaration of a stream's event time.

use std::fmt;
use std::time::Duration;

use datafusion::logical_expr::LogicalPlan;
use serde::{Deserialize, Serialize};

use super::{Flow, Operator};
use crate::Result;

/// Declares `column` the event time of a stream whose rows are at most `delay` out of order.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Watermark {
    /// The event-time column.
    pub column: String,
    /// How far the watermark stays behind the greatest event time.
    pub delay: Duration,
}

impl fmt::Display for Watermark {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Watermark: {} - {}", self.column, humantime::format_duration(self.delay))
    }
}

impl Operator for Watermark {
    fn name(&self) -> &'static str {
        "Watermark"
    }

    /// A filter below the watermark would hide rows that move time on.
    fn flow(&self) -> Flow {
        Flow::Barrier
    }

    fn reads(&self) -> Vec<&str> {
        vec![&self.column]
    }

    fn lower(&self, input: &LogicalPlan) -> Result<Option<LogicalPlan>> {
        Ok(Some(input.clone()))
    }
}
