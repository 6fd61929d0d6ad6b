//! Expressions that are times plus a constant, such as `ts + interval '8 seconds'`.

use datafusion::arrow::datatypes::{DataType, IntervalUnit, TimeUnit};
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::logical_expr::{BinaryExpr, Expr, ExprSchemable, Operator};
use purvey_core::schema::Convert;

const HOUR: i128 = 3_600_000_000_000;
const DAY: i128 = 24 * HOUR;

/// A sum of time columns and nanoseconds, give or take `slack`.
#[derive(Clone, Default)]
pub(super) struct Linear {
    /// Columns, and for each whether it is added or taken away.
    terms: Vec<(usize, bool)>,
    offset: i128,
    /// Months differ in length, days do where clocks change, and a cast may round.
    slack: i128,
    /// Whether days or months are in the offset.
    is_calendar: bool,
}

/// Says that the column `later` is at most `reach` microseconds after the column `earlier`.
pub(super) struct Reach {
    pub earlier: usize,
    pub later: usize,
    pub reach: i64,
}

impl Linear {
    pub fn of(expr: &Expr, schema: &DFSchema) -> Option<Self> {
        let converted = |inner: &Expr| {
            let (from, to) = (inner.get_type(schema).ok()?, expr.get_type(schema).ok()?);
            let slack = rounding(&from, &to)?;
            Self::of(inner, schema).map(|inner| Self { slack: inner.slack + slack, ..inner })
        };
        match expr {
            Expr::Alias(alias) => Self::of(&alias.expr, schema),
            Expr::Column(column) => {
                let terms = vec![(schema.maybe_index_of_column(column)?, true)];
                Some(Self { terms, ..Self::default() })
            }
            Expr::Literal(value, _) => Self::length(value),
            Expr::Cast(cast) => converted(&cast.expr),
            Expr::ScalarFunction(call) if call.func.inner().is::<Convert>() => {
                converted(call.args.first()?)
            }
            Expr::BinaryExpr(BinaryExpr {
                left,
                op: op @ (Operator::Plus | Operator::Minus),
                right,
            }) => {
                let (left, right) = (Self::of(left, schema)?, Self::of(right, schema)?);
                let mut sum =
                    left.plus(if *op == Operator::Plus { right } else { right.negated() });
                match expr.get_type(schema).ok()? {
                    DataType::Timestamp(unit, zone) => {
                        let clocks_change = sum.is_calendar && !is_utc(zone.as_deref());
                        sum.slack += if clocks_change { DAY } else { 0 };
                        sum.slack += if sum.offset % nanos(unit) == 0 { 0 } else { nanos(unit) };
                    }
                    DataType::Duration(_) => {}
                    _ => return None,
                }
                Some(sum)
            }
            _ => None,
        }
    }

    fn length(value: &ScalarValue) -> Option<Self> {
        let (months, days, rest) = match *value {
            ScalarValue::IntervalMonthDayNano(Some(v)) => (v.months, v.days, v.nanoseconds.into()),
            ScalarValue::IntervalDayTime(Some(v)) => {
                (0, v.days, i128::from(v.milliseconds) * 1_000_000)
            }
            ScalarValue::IntervalYearMonth(Some(months)) => (months, 0, 0),
            ScalarValue::DurationSecond(Some(v)) => (0, 0, i128::from(v) * 1_000_000_000),
            ScalarValue::DurationMillisecond(Some(v)) => (0, 0, i128::from(v) * 1_000_000),
            ScalarValue::DurationMicrosecond(Some(v)) => (0, 0, i128::from(v) * 1_000),
            ScalarValue::DurationNanosecond(Some(v)) => (0, 0, v.into()),
            _ => return None,
        };
        let (months, days) = (i128::from(months), i128::from(days));
        Some(Self {
            terms: Vec::new(),
            offset: (30 * months + days) * DAY + rest,
            slack: 2 * months.abs() * DAY,
            is_calendar: months != 0 || days != 0,
        })
    }

    fn plus(mut self, other: Self) -> Self {
        self.terms.extend(other.terms);
        self.offset += other.offset;
        self.slack += other.slack;
        self.is_calendar |= other.is_calendar;
        self
    }

    fn negated(mut self) -> Self {
        self.terms.iter_mut().for_each(|(_, is_added)| *is_added = !*is_added);
        Self { offset: -self.offset, ..self }
    }

    /// The same over a schema that has `columns` more at its start.
    pub fn moved(mut self, columns: usize) -> Self {
        self.terms.iter_mut().for_each(|(at, _)| *at += columns);
        self
    }

    /// The one column, and the least number of microseconds that is added to it.
    pub fn as_shifted_column(&self) -> Option<(usize, i64)> {
        let [(at, true)] = self.terms[..] else { return None };
        Some((at, (self.offset - self.slack).div_euclid(1_000).try_into().ok()?))
    }

    /// What `self <= other` says about two columns. Both sides have the type `compared`.
    pub fn at_most(&self, other: &Self, compared: &DataType) -> Option<Reach> {
        let difference = self.clone().plus(other.clone().negated());
        // Intervals compare field by field, so any number of hours is less than a day.
        if matches!(compared, DataType::Interval(_)) && difference.is_calendar {
            return None;
        }
        let ([(later, true), (earlier, false)] | [(earlier, false), (later, true)]) =
            difference.terms[..]
        else {
            return None;
        };
        let reach = -(difference.offset - difference.slack).div_euclid(1_000);
        Some(Reach { earlier, later, reach: reach.try_into().ok()? })
    }
}

/// How far a conversion may move a time, if it keeps the instant.
fn rounding(from: &DataType, to: &DataType) -> Option<i128> {
    use DataType::{Date32, Duration, Interval, Timestamp};
    let coarser = |from, to| if nanos(to) > nanos(from) { nanos(to) } else { 0 };
    match (from, to) {
        (Timestamp(from, zone), Timestamp(to, new)) if zone.is_some() || is_utc(new.as_deref()) => {
            Some(coarser(*from, *to))
        }
        (Date32, Timestamp(_, zone)) if is_utc(zone.as_deref()) => Some(0),
        (Duration(from), Duration(to)) => Some(coarser(*from, *to)),
        (Duration(_), Interval(IntervalUnit::MonthDayNano)) => Some(0),
        _ => None,
    }
}

fn is_utc(zone: Option<&str>) -> bool {
    matches!(zone, None | Some("UTC" | "Etc/UTC" | "+00:00"))
}

fn nanos(unit: TimeUnit) -> i128 {
    match unit {
        TimeUnit::Second => 1_000_000_000,
        TimeUnit::Millisecond => 1_000_000,
        TimeUnit::Microsecond => 1_000,
        TimeUnit::Nanosecond => 1,
    }
}
