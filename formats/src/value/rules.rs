//! What the options and the guesses say about the spelling of values.

use std::borrow::Cow;

use chrono::{NaiveDate, NaiveTime, Offset, TimeDelta, TimeZone};
use datafusion::arrow::array::timezone::Tz;
use purvey_core::schema::Number;
use purvey_core::{Error, Result};
use serde::{Deserialize, Serialize};

use super::misread::Misread;
use super::moment::{Day, Moment, SECOND, Zone};
use super::number::scaled;
use super::pattern::Pattern;
use super::spelling::{is_null_marker, without_groups};
use crate::ReadOptions;

/// The decimal mark of a column.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Mark {
    /// A point, though nothing proved it: `1.234` is read, and `1,234` is asked about.
    #[default]
    Presumed,
    Point,
    Comma,
    /// Either is likely: both `1.234` and `1,234` are asked about.
    Unknown,
}

impl Mark {
    /// What is known from the proofs of both.
    pub(crate) fn and(self, other: Self) -> Self {
        if self == other { self } else { Self::Unknown }
    }
}

/// Which of day and month a column's dates have first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Order {
    #[default]
    Unknown,
    DayFirst,
    MonthFirst,
    Mixed,
}

impl Order {
    /// What is known from the proofs of both.
    pub(crate) fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Unknown, known) | (known, Self::Unknown) => known,
            _ if self == other => self,
            _ => Self::Mixed,
        }
    }
}

/// How the values of one column of one file are spelled.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Convention {
    pub(crate) mark: Mark,
    pub(crate) order: Order,
}

/// The options that bear on values, made ready for use.
#[derive(Debug)]
pub(crate) struct Rules {
    pub(crate) is_strict: bool,
    /// The types were inferred, so a value must be one that inference would have let pass.
    pub(crate) is_inferred: bool,
    pub(crate) mark: Option<Mark>,
    null_values: Vec<String>,
    takes_null_markers: bool,
    patterns: Vec<Pattern>,
    /// Instants are numbers, of a unit that has this many digits of nanoseconds.
    pub(super) epoch_digits: Option<i8>,
    pub(super) zone: Option<Tz>,
}

impl Rules {
    pub(crate) fn new(options: &ReadOptions, is_inferred: bool) -> Result<Self> {
        let epoch_digits = match options.timestamp_format.as_deref() {
            Some("epoch_seconds") => Some(9),
            Some("epoch_millis") => Some(6),
            Some("epoch_micros") => Some(3),
            Some("epoch_nanos") => Some(0),
            _ => None,
        };
        let patterns = [
            (
                "timestamp_format",
                options.timestamp_format.as_ref().filter(|_| epoch_digits.is_none()),
            ),
            ("date_format", options.date_format.as_ref()),
        ];
        let patterns =
            patterns.into_iter().filter_map(|(key, text)| Some(Pattern::new(key, text?)));
        let zone = options.time_zone.as_ref().map(|name| {
            name.parse().map_err(|_| {
                let message =
                    format!("no zone {name:?}; write it like \"Europe/Paris\" or \"+01:00\"");
                Error::setting("time_zone", message)
            })
        });
        Ok(Self {
            is_strict: options.strict,
            is_inferred,
            mark: options.decimal.map(|mark| if mark == ',' { Mark::Comma } else { Mark::Point }),
            null_values: options.null_values.clone().unwrap_or_default(),
            takes_null_markers: options.null_values.is_none() && !options.strict,
            patterns: patterns.collect::<Result<_>>()?,
            epoch_digits,
            zone: zone.transpose()?,
        })
    }

    /// Whether the user named `text` as a null.
    #[inline]
    pub(crate) fn is_null_value(&self, text: &[u8]) -> bool {
        self.null_values.iter().any(|null| null.as_bytes() == text)
    }

    /// Whether `text` means null in a column that is not text.
    pub(crate) fn is_null(&self, text: &str) -> bool {
        text.is_empty()
            || self.is_null_value(text.as_bytes())
            || (self.takes_null_markers && is_null_marker(text))
    }

    pub(crate) fn unpadded<'a>(&self, text: &'a str) -> &'a str {
        if self.is_strict { text } else { text.trim() }
    }

    pub(crate) fn has_patterns(&self) -> bool {
        !self.patterns.is_empty()
    }

    /// Whether a number may have groups or a decimal comma.
    pub(crate) fn takes_groups(&self) -> bool {
        !self.is_strict || self.mark.is_some()
    }

    /// `text` as [`Number`] reads it, for a column that `is_whole` or takes fractions too.
    pub(super) fn number<'a>(
        &self,
        text: &'a str,
        mark: Mark,
        is_whole: bool,
    ) -> Result<Cow<'a, str>, Misread> {
        if Number::parse(text).is_some_and(|number| {
            number.is_integer() || matches!(mark, Mark::Point | Mark::Presumed)
        }) {
            return Ok(text.into());
        }
        if !self.takes_groups() {
            return Err(Misread::NotOfType);
        }
        let (read, other) = match (mark, without_groups(text, '.'), without_groups(text, ',')) {
            (Mark::Point, read, other) | (Mark::Comma, other, read) => (read, other),
            (_, Some(point), Some(comma)) if point != comma => return Err(Misread::UnknownMark),
            (Mark::Presumed, read, other) => (read, other),
            (Mark::Unknown, point, comma) => (point.or(comma), None),
        };
        let would_fit = |other: &str| {
            Number::parse(other).is_some_and(|number| !is_whole || scaled(&number, 0).is_ok())
        };
        match (read, other) {
            (Some(read), _) => Ok(read.into()),
            (_, Some(other)) if self.mark.is_none() && would_fit(&other) => Err(Misread::OtherMark),
            _ => Err(Misread::NotOfType),
        }
    }

    /// Reads `text` by the user's patterns.
    pub(crate) fn patterned(&self, text: &str) -> Option<Moment> {
        self.patterns.iter().find_map(|pattern| pattern.read(text))
    }

    /// Reads `text` in the usual spellings. A pattern is the last word on day and month.
    pub(crate) fn unpatterned(&self, text: &str) -> Option<Moment> {
        let takes_numbered = !self.is_strict && !self.has_patterns();
        Moment::parse(text).filter(|moment| takes_numbered || matches!(moment.day, Day::Certain(_)))
    }

    pub(super) fn moment(&self, text: &str) -> Result<Moment, Misread> {
        self.patterned(text).or_else(|| self.unpatterned(text)).ok_or(Misread::NotOfType)
    }
}

impl Moment {
    pub(super) fn date(&self, order: Order) -> Result<NaiveDate, Misread> {
        let (day_first, month_first) = match self.day {
            Day::Certain(date) => return Ok(date),
            Day::Numbered { day_first, month_first } => (day_first, month_first),
        };
        let date = match order {
            _ if day_first == month_first => day_first,
            Order::DayFirst => day_first,
            Order::MonthFirst => month_first,
            Order::Unknown => return day_first.xor(month_first).ok_or(Misread::UnknownOrder),
            Order::Mixed => None,
        };
        date.ok_or(Misread::MixedOrder)
    }

    /// Nanoseconds since 1970. `zone` is that of a moment which names none.
    pub(super) fn instant(&self, order: Order, zone: Option<Tz>) -> Result<i128, Misread> {
        let (date, time) = (self.date(order)?, self.time.unwrap_or(0));
        let offset = match self.zone.or(zone.map(Zone::Named)) {
            None => 0,
            Some(Zone::Offset(seconds)) => seconds,
            Some(Zone::Named(zone)) => {
                let local = date.and_time(NaiveTime::MIN + TimeDelta::nanoseconds(time));
                let offset = zone.offset_from_local_datetime(&local).single();
                offset.ok_or(Misread::ClockChange)?.fix().local_minus_utc().into()
            }
        };
        let seconds = i64::from(date.to_epoch_days()) * 86_400 - offset;
        Ok(i128::from(seconds) * i128::from(SECOND) + i128::from(time))
    }
}
