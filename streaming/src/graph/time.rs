//! Event time: where it stands for each column, and how an operator follows it.
//!
//! Times are microseconds since the Unix epoch. A watermark is a time that no later row is before,
//! unless that row is late. Whatever is due before the watermark is closed.

use std::time::Duration;

use datafusion::arrow::array::{ArrayRef, BooleanArray, RecordBatch};
use purvey_core::Result;
use purvey_core::plan::micros;

use super::Context;

/// The watermark before time has begun.
pub(crate) const START: i64 = i64::MIN;
/// The watermark of a stream that has ended.
pub(crate) const END: i64 = i64::MAX;
/// When a row is due that only the end of the stream closes.
pub(crate) const AT_THE_END: i64 = END - 1;
/// When a row is due that nothing closes.
pub(crate) const NEVER: i64 = END;

pub(crate) fn micros_in(duration: Duration) -> i64 {
    i64::try_from(duration.as_micros()).unwrap_or(i64::MAX)
}

/// The time `length` after `time`, which the end of the stream still closes.
pub(crate) fn after(time: i64, length: i64) -> i64 {
    time.saturating_add(length).min(AT_THE_END)
}

/// The watermark of one column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Mark {
    pub time: i64,
    /// Whether its sources have been silent for too long to hold others back.
    pub idle: bool,
}

impl Mark {
    pub const START: Self = Self::at(START);

    pub const fn at(time: i64) -> Self {
        Self { time, idle: false }
    }

    /// Moves a time that has begun and has not ended.
    pub fn map(self, change: impl FnOnce(i64) -> i64) -> Self {
        match self.time {
            START | END => self,
            time => Self { time: change(time).min(AT_THE_END), ..self },
        }
    }

    /// The watermark of several inputs. One that has ended or is idle holds nothing back, but an
    /// idle one may speak again, so time never ends while there is one.
    pub fn least(marks: impl Iterator<Item = Self> + Clone) -> Self {
        let open = marks.filter(|mark| mark.time != END);
        let active = open.clone().filter(|mark| !mark.idle).min_by_key(|mark| mark.time);
        active.or_else(|| open.max_by_key(|mark| mark.time)).unwrap_or(Self::at(END))
    }
}

/// Where time stands for the output of an operator.
#[derive(Clone, Debug, Default)]
pub(crate) struct Frontier {
    /// One for each column. For a column that is no event time, time never begins.
    pub marks: Vec<Mark>,
    /// Whether no row will ever follow.
    pub ended: bool,
}

impl Frontier {
    pub fn mark(&self, column: Option<usize>) -> Mark {
        match self.ended {
            true => Mark::at(END),
            false => column.and_then(|at| self.marks.get(at)).copied().unwrap_or(Mark::START),
        }
    }
}

/// How the watermark of an event-time value follows from that of a column of the input.
#[derive(Clone, Debug)]
pub(crate) struct Time {
    pub column: usize,
    pub steps: Vec<Step>,
    pub kind: Kind,
}

/// What an event time is, in rising order of how soon it closes a group that has it in its key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Kind {
    Instant,
    WindowStart,
    WindowEnd,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Step {
    Shift(i64),
    /// To the start of the first window that ends later.
    FirstOpenWindow {
        slide: i64,
        size: i64,
    },
}

impl Time {
    pub fn of(column: usize, kind: Kind) -> Self {
        Self { column, steps: Vec::new(), kind }
    }

    pub fn then(mut self, step: Step, kind: Kind) -> Self {
        self.steps.push(step);
        Self { kind, ..self }
    }

    pub fn mark(&self, input: &Frontier) -> Mark {
        let take = |mark: Mark, step: &Step| match *step {
            Step::Shift(offset) => mark.map(|time| time.saturating_add(offset)),
            Step::FirstOpenWindow { slide, size } => mark.map(|time| {
                let latest_closed = time.saturating_sub(size);
                latest_closed.saturating_add(slide - latest_closed.rem_euclid(slide))
            }),
        };
        self.steps.iter().fold(input.mark(Some(self.column)), take)
    }

    /// The mark of `time`, or of a value that is no event time.
    pub fn mark_of(time: Option<&Self>, input: &Frontier) -> Mark {
        time.map_or_else(|| input.mark(None), |time| time.mark(input))
    }
}

/// The event time that an operator closes its state by. With none, only the stream's end closes it.
#[derive(Clone)]
pub(crate) struct Timeline {
    /// The position of the time among the operator's keys or columns.
    pub by: Option<(usize, Time)>,
    /// It never falls. Until the epoch closes, it is the one from before the epoch.
    pub watermark: i64,
}

impl Timeline {
    pub fn new(by: Option<(usize, Time)>) -> Self {
        Self { by, watermark: START }
    }

    pub fn raise(&mut self, input: &Frontier) -> Mark {
        let mark = Time::mark_of(self.by.as_ref().map(|(_, time)| time), input);
        self.watermark = self.watermark.max(mark.time);
        Mark { time: self.watermark, ..mark }
    }

    /// When each row is due.
    pub fn dues(&self, columns: &[ArrayRef], rows: usize) -> Result<Vec<i64>> {
        let Some((at, _)) = &self.by else { return Ok(vec![AT_THE_END; rows]) };
        let due = |time: Option<i64>| time.unwrap_or(AT_THE_END).min(AT_THE_END);
        Ok(micros(&columns[*at])?.iter().map(due).collect())
    }

    /// Reports the late rows of `batch`, judged by `columns`, and tells the others if there are any.
    pub fn judge(
        &self,
        batch: &RecordBatch,
        columns: &[ArrayRef],
        context: &Context,
    ) -> Result<Option<BooleanArray>> {
        match &self.by {
            Some((at, _)) => context.judge(batch, &columns[*at], self.watermark),
            None => Ok(None),
        }
    }
}
