//! Tumbling, hopping and session windows.

mod lower;
mod starts;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use datafusion::arrow::datatypes::{DataType, Field, Schema};
use datafusion::common::{DFSchema, DFSchemaRef};
use datafusion::logical_expr::LogicalPlan;
use humantime::format_duration;
use serde::{Deserialize, Serialize};

use super::{Flow, Operator};
use crate::{Error, Result, names, schema};

pub(crate) use starts::WindowStarts;
pub use starts::micros;

/// The column that holds a window's first instant.
pub const WINDOW_START: &str = "window_start";
/// The column that holds the first instant after a window.
pub const WINDOW_END: &str = "window_end";

/// Each row is copied once for each window that it is in.
const MAX_WINDOWS_PER_ROW: u128 = 10_000;
/// Long enough for any use, and short enough that a window's bounds stay within the calendar.
const MAX_LENGTH: Duration = Duration::from_secs(1_000 * 366 * 24 * 60 * 60);

/// Gives each row once for each window that it is in, with [`WINDOW_START`] and [`WINDOW_END`] as
/// its last columns. They replace input columns of those names. A row with no time is in no window.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Window {
    /// The column that places a row in time: a timestamp or a date.
    pub time: String,
    /// Which windows there are.
    pub shape: Shape,
}

/// The kinds of window. Every duration is a positive, whole number of microseconds.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Shape {
    /// Windows that follow each other, aligned to the Unix epoch.
    Tumble {
        /// The length of each.
        size: Duration,
    },
    /// Windows that may overlap, aligned to the Unix epoch.
    Hop {
        /// The time from one start to the next.
        slide: Duration,
        /// The length of each.
        size: Duration,
    },
    /// Bursts of rows with the same keys.
    Session {
        /// A session goes on while the next row is at most this much later, and ends this long
        /// after its last row.
        gap: Duration,
        /// The columns that tell one series of sessions from another.
        keys: Vec<String>,
    },
}

impl Window {
    /// Checks a window against its input, and spells its columns as the input does.
    pub fn new(input: &Schema, time: &str, mut shape: Shape) -> Result<Self> {
        match &mut shape {
            Shape::Tumble { size } => check_length("size", *size)?,
            Shape::Hop { slide, size } => {
                check_length("slide", *slide)?;
                check_length("size", *size)?;
                if size.as_micros().div_ceil(slide.as_micros()) > MAX_WINDOWS_PER_ROW {
                    let message = format!(
                        "each row would be in more than {MAX_WINDOWS_PER_ROW} windows; \
                         make the slide longer or the size shorter"
                    );
                    return Err(Error::too_large(message));
                }
            }
            Shape::Session { gap, keys } => {
                check_length("gap", *gap)?;
                for key in keys {
                    key.clone_from(names::column(input, key)?.name());
                }
            }
        }
        Ok(Self { time: time_column(input, time)?, shape })
    }
}

/// The input's own spelling of `name`, which must be a column of timestamps or dates.
pub(crate) fn time_column(input: &Schema, name: &str) -> Result<String> {
    let field = names::column(input, name)?;
    match field.data_type() {
        DataType::Timestamp(..) | DataType::Date32 | DataType::Date64 => Ok(field.name().clone()),
        other => Err(Error::plan(format!(
            "column `{}` is {}, and a time must be a timestamp; cast it in an earlier step",
            field.name(),
            schema::display_type(other)
        ))),
    }
}

fn check_length(what: &str, length: Duration) -> Result<()> {
    if length.is_zero() || length > MAX_LENGTH || !length.subsec_nanos().is_multiple_of(1_000) {
        return Err(Error::plan(format!(
            "a window's {what} must be whole microseconds, from one up to a thousand years; got {}",
            format_duration(length)
        )));
    }
    Ok(())
}

fn is_bound(name: &str) -> bool {
    name == WINDOW_START || name == WINDOW_END
}

impl fmt::Display for Window {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (time, text) = (&self.time, |duration: &Duration| format_duration(*duration));
        match &self.shape {
            Shape::Tumble { size } => write!(f, "Tumble: {time}, size {}", text(size)),
            Shape::Hop { slide, size } => {
                write!(f, "Hop: {time}, slide {}, size {}", text(slide), text(size))
            }
            Shape::Session { gap, keys } => {
                write!(f, "Session: {time}, gap {}, keys [{}]", text(gap), keys.join(", "))
            }
        }
    }
}

impl Operator for Window {
    fn name(&self) -> &'static str {
        "Window"
    }

    fn flow(&self) -> Flow {
        Flow::Barrier
    }

    fn reads(&self) -> Vec<&str> {
        let keys = match &self.shape {
            Shape::Session { keys, .. } => keys.as_slice(),
            _ => &[],
        };
        keys.iter().chain([&self.time]).map(String::as_str).collect()
    }

    fn schema(&self, input: &DFSchemaRef) -> Result<DFSchemaRef> {
        let kept = input.iter().filter(|(_, field)| !is_bound(field.name()));
        let kept = kept.map(|(table, field)| (table.cloned(), Arc::clone(field)));
        let bounds = [WINDOW_START, WINDOW_END]
            .map(|name| (None, Arc::new(Field::new(name, schema::instant(), true))));
        let fields = kept.chain(bounds).collect();
        Ok(Arc::new(DFSchema::new_with_metadata(fields, input.metadata().clone())?))
    }

    fn lower(&self, input: &LogicalPlan) -> Result<Option<LogicalPlan>> {
        Ok(Some(lower::lower(self, input)?))
    }
}
