//! What the values of one column of one file show.

use chrono::Datelike;
use purvey_core::schema::Number;

use super::Findings;
use super::tally::{self, Tally};
use crate::value::moment::{Day, Moment, time_of_day};
use crate::value::number::could_be_grouped;
use crate::value::{Mark, Order, Origin, Rules, quick, spelling};

/// After this many more words than numbers and dates, a column is text and has no spelling to find.
const PATIENCE: i32 = 100;

/// Outside these years, digits with slashes or points are more likely a part number than a date.
const LIKELY_YEARS: std::ops::RangeInclusive<i32> = 1800..=2200;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Source {
    /// Every value is text, and may stand for any type.
    Csv,
    /// Numbers and booleans have a form of their own, so a string that looks like one is text.
    Json,
}

impl Source {
    /// What a number that is written as text adds to the kinds that its digits have.
    fn kind_of_number(self) -> tally::Kinds {
        if self == Self::Csv { 0 } else { tally::TEXT }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Seen {
    pub(super) tally: Tally,
    pub(super) order: Order,
    /// Some number can be read only with a decimal point, or only with a decimal comma.
    proves_point: bool,
    proves_comma: bool,
    /// Some number is like `1.234`, or like `1,234`.
    has_doubtful_point: bool,
    has_doubtful_comma: bool,
    /// How many more values were words than were not.
    words: i32,
    has_text: bool,
}

impl Seen {
    pub(crate) fn is_blank(&self) -> bool {
        !self.has_text
    }

    /// Notes a value that only text can hold.
    pub(crate) fn other(&mut self) {
        self.tally.kinds |= tally::TEXT;
    }

    /// Notes a number, a boolean or the null of JSON.
    pub(crate) fn literal(&mut self, literal: &[u8]) {
        self.tally.kinds |= match literal {
            b"null" => 0,
            b"true" | b"false" => tally::BOOLEAN,
            b"NaN" => tally::NAN | tally::LITERAL,
            b"Infinity" | b"-Infinity" => tally::INFINITY | tally::LITERAL,
            _ if quick::Decimal::parse(literal)
                .and_then(|it| self.tally.short_number(&it))
                .is_some() =>
            {
                tally::LITERAL
            }
            _ => match str::from_utf8(literal).ok().and_then(Number::parse) {
                Some(number) => {
                    self.tally.number(&number);
                    tally::LITERAL
                }
                None => tally::TEXT,
            },
        };
    }

    pub(crate) fn text(&mut self, text: &[u8], origin: Origin, source: Source, rules: &Rules) {
        self.has_text |= !text.is_empty();
        if self.words > PATIENCE || (origin == Origin::Text && rules.is_null_value(text)) {
            return;
        }
        let kind = self.quickly(text, source, rules).or_else(|| self.slowly(text, source, rules));
        if let Some(kind) = kind {
            self.words = self.words.saturating_sub(1);
            self.tally.kinds |= kind;
        }
    }

    /// Stops looking at the values, for a column that will not be read as numbers or dates.
    pub(crate) fn ignore(&mut self) {
        self.words = PATIENCE + 1;
    }

    /// The decimal mark that the column's own numbers prove.
    pub(super) fn mark(&self) -> Option<Mark> {
        match (self.proves_point, self.proves_comma) {
            _ if self.words > 0 => None,
            (true, true) => Some(Mark::Unknown),
            (true, false) => Some(Mark::Point),
            (false, true) => Some(Mark::Comma),
            (false, false) => None,
        }
    }

    /// Counts the numbers that could be read both ways, now that the mark is settled.
    pub(super) fn settle(&mut self, mark: Mark) {
        let is_fraction = (self.has_doubtful_point && mark != Mark::Comma)
            || (self.has_doubtful_comma && mark != Mark::Point);
        if is_fraction {
            self.tally.merge(Tally { kinds: tally::FRACTION, places: (3, 3) });
        }
        if self.has_doubtful_point || self.has_doubtful_comma {
            self.tally.merge(Tally { kinds: tally::INTEGER, places: (6, 0) });
        }
        if (self.proves_point && mark != Mark::Point) || (self.proves_comma && mark != Mark::Comma)
        {
            self.other();
        }
    }

    /// The kind of a value in the spelling of programs.
    #[inline]
    fn quickly(&mut self, text: &[u8], source: Source, rules: &Rules) -> Option<tally::Kinds> {
        if rules.has_patterns() {
            None
        } else if let Some(number) = quick::Decimal::parse(text).filter(|it| it.scale != 3) {
            self.tally.short_number(&number)?;
            self.proves_point |= number.scale > 0;
            Some(source.kind_of_number())
        } else if let Some(instant) = quick::instant(text) {
            Some(kind_of_instant(instant.nanoseconds.into()))
        } else if matches!(text, b"true" | b"false") && source == Source::Csv {
            Some(tally::BOOLEAN)
        } else {
            quick::date(text).map(|_| tally::DATE)
        }
    }

    /// The kind of any value. `None` for a null, and for bytes that make their row a bad one.
    fn slowly(&mut self, text: &[u8], source: Source, rules: &Rules) -> Option<tally::Kinds> {
        let text = rules.unpadded(str::from_utf8(text).ok()?);
        Some(if let Some(moment) = rules.patterned(text) {
            self.moment(moment)
        } else if self.number(text, rules) {
            source.kind_of_number()
        } else if let Some(value) = spelling::not_finite(text) {
            if value.is_nan() && rules.is_null(text) { tally::NAN } else { tally::INFINITY }
        } else if rules.is_null(text) {
            return None;
        } else if source == Source::Csv && spelling::plain_boolean(text).is_some() {
            tally::BOOLEAN
        } else if let Some(moment) = rules.unpatterned(text).filter(|it| is_likely_date(text, it)) {
            self.moment(moment)
        } else if text.matches(':').count() == 2 && time_of_day(text).is_some() {
            tally::TIME
        } else {
            self.words += 2;
            tally::TEXT
        })
    }

    /// Notes `text` if it is a number.
    fn number(&mut self, text: &str, rules: &Rules) -> bool {
        if let Some(number) = Number::parse(text) {
            if could_be_grouped(&number) && rules.takes_groups() {
                self.has_doubtful_point = true;
            } else {
                self.proves_point |= text.contains('.');
                self.tally.number(&number);
            }
            return true;
        }
        let is_worth_trying =
            rules.takes_groups() && !text.contains([':', '/']) && text.ends_with(char::is_numeric);
        if !is_worth_trying || spelling::is_grouped_code(text) {
            return false;
        }
        let readings = (spelling::without_groups(text, '.'), spelling::without_groups(text, ','));
        let plain = match readings {
            (Some(point), Some(comma)) if point != comma => {
                self.has_doubtful_point |= point.contains('.');
                self.has_doubtful_comma |= comma.contains('.');
                return true;
            }
            (Some(plain), comma) => {
                self.proves_point |= comma.is_none();
                plain
            }
            (None, Some(plain)) => {
                self.proves_comma = true;
                plain
            }
            (None, None) => return false,
        };
        Number::parse(&plain).map(|number| self.tally.number(&number)).is_some()
    }

    fn moment(&mut self, moment: Moment) -> tally::Kinds {
        self.order = self.order.and(match moment.day {
            Day::Numbered { month_first: None, .. } => Order::DayFirst,
            Day::Numbered { day_first: None, .. } => Order::MonthFirst,
            _ => Order::Unknown,
        });
        moment.time.map_or(tally::DATE, kind_of_instant)
    }
}

impl Findings for Seen {
    /// Patience that does not wear thinner in any stretch does not run out in all of them.
    fn stand_alone(&self, start: &Self) -> bool {
        self.words <= start.words
    }

    fn absorb(&mut self, start: &Self, later: Self) {
        self.tally.merge(later.tally);
        self.order = self.order.and(later.order);
        self.proves_point |= later.proves_point;
        self.proves_comma |= later.proves_comma;
        self.has_doubtful_point |= later.has_doubtful_point;
        self.has_doubtful_comma |= later.has_doubtful_comma;
        self.words = self.words.saturating_add(later.words.saturating_sub(start.words));
        self.has_text |= later.has_text;
    }
}

fn kind_of_instant(nanoseconds: i64) -> tally::Kinds {
    if nanoseconds % 1000 == 0 { tally::INSTANT } else { tally::NANOSECONDS }
}

fn is_likely_date(text: &str, moment: &Moment) -> bool {
    let date = match moment.day {
        Day::Certain(date) => Some(date),
        Day::Numbered { day_first, month_first } => day_first.or(month_first),
    };
    let is_standard = matches!(text.as_bytes(), [_, _, _, _, b'-', _, _, b'-', _, _, ..]);
    is_standard || date.is_some_and(|date| LIKELY_YEARS.contains(&date.year()))
}
