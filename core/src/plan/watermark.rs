//! The declaration of a stream's event time.

use std::fmt;
use std::time::Duration;

use datafusion::logical_expr::LogicalPlan;
use serde::{Deserialize, Serialize};

use super::{Flow, Operator};
use crate::Result;

/// Declares a column the event time of a stream, and says how its watermark moves.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
#[must_use]
pub struct Watermark {
    #[doc(hidden)]
    pub column: String,
    #[doc(hidden)]
    pub delay: Duration,
    #[doc(hidden)]
    pub max_ahead: Option<Duration>,
    #[doc(hidden)]
    pub idle_after: Option<Duration>,
}

impl Watermark {
    /// The watermark of a stream whose rows are at most `delay` out of order in `column`.
    pub fn new(column: impl Into<String>, delay: Duration) -> Self {
        Self { column: column.into(), delay, max_ahead: None, idle_after: None }
    }

    /// Keeps a row that is further than this ahead of the clock from moving the watermark, so
    /// that one wrong time does not make all later rows late. The row itself is not dropped.
    pub fn max_ahead(self, bound: Duration) -> Self {
        Self { max_ahead: Some(bound), ..self }
    }

    /// Keeps this stream from holding the others back once it has given no row for this long.
    /// The rows that it gives afterwards may be late.
    pub fn idle_after(self, silence: Duration) -> Self {
        Self { idle_after: Some(silence), ..self }
    }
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
