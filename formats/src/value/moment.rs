//! How people write dates, times of day and instants.

use chrono::NaiveDate;
use datafusion::arrow::array::timezone::Tz;
use purvey_core::schema::{Number, split_digits};

use super::number::scaled;

pub(crate) const SECOND: i64 = 1_000_000_000;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// A date, perhaps with a time of day and a zone, as it was written.
#[derive(Clone, Copy)]
pub(crate) struct Moment {
    pub(crate) day: Day,
    /// Nanoseconds since midnight.
    pub(crate) time: Option<i64>,
    pub(crate) zone: Option<Zone>,
}

#[derive(Clone, Copy)]
pub(crate) enum Day {
    Certain(NaiveDate),
    /// Two numbers before the year, read both ways. At least one way gives a date.
    Numbered {
        day_first: Option<NaiveDate>,
        month_first: Option<NaiveDate>,
    },
}

#[derive(Clone, Copy)]
pub(crate) enum Zone {
    /// Seconds ahead of UTC.
    Offset(i64),
    Named(Tz),
}

impl Moment {
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let mut words = Words(text);
        let day = words.day()?;
        Self::on(day, words.0)
    }

    /// A moment on `day`, with the time and zone of `rest`, which is what followed the date.
    pub(super) fn on(day: Day, rest: &str) -> Option<Self> {
        let mut words = Words(rest);
        if rest.is_empty() {
            return Some(Self { day, time: None, zone: None });
        }
        [" at ", ", ", " ", "T", "t", "_"].iter().find(|between| words.take(between))?;
        words.spaces();
        let time = Some(words.time()?);
        words.spaces();
        let zone = if words.0.is_empty() { None } else { Some(words.zone()?) };
        Some(Self { day, time, zone })
    }
}

/// A time of day, as nanoseconds since midnight.
pub(crate) fn time_of_day(text: &str) -> Option<i64> {
    let mut words = Words(text);
    words.time().filter(|_| words.0.trim().is_empty())
}

/// The digits after a second's decimal mark that `text` starts with, as nanoseconds, and the rest.
pub(super) fn split_fraction(text: &str) -> Option<(i64, &str)> {
    let mut words = Words(text);
    Some((words.nanoseconds()?, words.0))
}

/// A duration of ISO 8601 in days, hours, minutes and seconds, as nanoseconds.
pub(super) fn duration(text: &str) -> Option<i128> {
    let (sign, text) = text.strip_prefix('-').map_or((1, text), |text| (-1, text));
    let text = text.strip_prefix('P').filter(|parts| parts.len() > 1)?;
    let (days, mut clock) = text.split_once('T').unwrap_or((text, ""));
    let amount =
        |text: &str, seconds: i128| scaled(&Number::parse(text)?, 9).ok()?.checked_mul(seconds);
    let mut sum = if days.is_empty() { 0 } else { amount(days.strip_suffix('D')?, 86_400)? };
    for (unit, seconds) in [('H', 3600), ('M', 60), ('S', 1)] {
        if let Some((count, rest)) = clock.split_once(unit) {
            (sum, clock) = (sum.checked_add(amount(count, seconds)?)?, rest);
        }
    }
    sum.checked_mul(sign).filter(|_| clock.is_empty())
}

/// The text that is still to be read.
struct Words<'a>(&'a str);

impl<'a> Words<'a> {
    fn day(&mut self) -> Option<Day> {
        if self.name(&WEEKDAYS).is_some() {
            self.separator()?;
        }
        let (year, month, day) = if let Some(month) = self.name(&MONTHS) {
            self.separator()?;
            let day = self.ordinal()?;
            self.separator()?;
            (self.number(4, 4)? as i32, month, day)
        } else if self.0.starts_with(['+', '-']) || split_digits(self.0).0.len() > 2 {
            self.year_first()?
        } else {
            let first = self.ordinal()?;
            let separator = self.separator()?;
            let Some(month) = self.name(&MONTHS) else { return self.numbered(first, separator) };
            self.separator()?;
            (self.number(4, 4)? as i32, month, first)
        };
        NaiveDate::from_ymd_opt(year, month, day).map(Day::Certain)
    }

    fn year_first(&mut self) -> Option<(i32, u32, u32)> {
        let year = if self.take("-") {
            -(self.number(4, 6)? as i32)
        } else if self.take("+") {
            self.number(5, 6)? as i32
        } else if let Some(packed) = self.number(8, 8) {
            return Some(((packed / 10_000) as i32, packed / 100 % 100, packed % 100));
        } else {
            self.number(4, 4)? as i32
        };
        let between = [("-", "-"), ("/", "/"), (".", "."), ("年", "月")];
        let (_, second) = between.into_iter().find(|(first, _)| self.take(first))?;
        let month = self.name(&MONTHS).or_else(|| self.number(1, 2))?;
        let day = self.take(second).then(|| self.number(1, 2))??;
        self.take("日");
        Some((year, month, day))
    }

    fn numbered(&mut self, first: u32, separator: char) -> Option<Day> {
        let second = self.number(1, 2)?;
        if !matches!(separator, '/' | '-' | '.') || self.separator()? != separator {
            return None;
        }
        let year = self.number(4, 4)? as i32;
        let day_first = NaiveDate::from_ymd_opt(year, second, first);
        let month_first = NaiveDate::from_ymd_opt(year, first, second);
        day_first.or(month_first).map(|_| Day::Numbered { day_first, month_first })
    }

    fn time(&mut self) -> Option<i64> {
        let (mut hour, minute, second) = match self.number(6, 6) {
            Some(packed) => (packed / 10_000, packed / 100 % 100, Some(packed % 100)),
            None => {
                let hour = self.number(1, 2)?;
                let minute = self.take(":").then(|| self.number(2, 2))??;
                (hour, minute, if self.take(":") { Some(self.number(2, 2)?) } else { None })
            }
        };
        let has_fraction = second.is_some() && (self.take(".") || self.take(","));
        let fraction = if has_fraction { self.nanoseconds()? } else { 0 };
        if let Some(is_afternoon) = self.half_of_day() {
            hour = (1..=12).contains(&hour).then_some(hour % 12 + 12 * u32::from(is_afternoon))?;
        }
        let second = second.unwrap_or(0);
        let seconds = i64::from(hour * 3600 + minute * 60 + second);
        (hour < 24 && minute < 60 && second < 60).then_some(seconds * SECOND + fraction)
    }

    fn nanoseconds(&mut self) -> Option<i64> {
        let (digits, rest) = split_digits(self.0);
        let (kept, finer) = digits.split_at(digits.len().min(9));
        self.0 = rest;
        let nanoseconds = kept.parse::<i64>().ok()? * 10_i64.pow(9 - kept.len() as u32);
        finer.bytes().all(|digit| digit == b'0').then_some(nanoseconds)
    }

    fn half_of_day(&mut self) -> Option<bool> {
        let rest = self.0.trim_start();
        let (word, rest) = rest.split_at(rest.find(' ').unwrap_or(rest.len()));
        let half =
            ["am", "a.m.", "pm", "p.m."].iter().position(|is| word.eq_ignore_ascii_case(is))?;
        self.0 = rest;
        Some(half >= 2)
    }

    /// Abbreviations such as `CST` are left out, as each stands for several zones.
    fn zone(&mut self) -> Option<Zone> {
        let is_utc = ["UTC", "GMT", "Z", "z"].iter().any(|name| self.take(name));
        let sign = if self.take("-") { -1 } else { i64::from(self.take("+")) };
        if sign == 0 && is_utc {
            return self.is_remark().then_some(Zone::Offset(0));
        } else if sign == 0 {
            return self.0.contains('/').then(|| self.0.parse().ok().map(Zone::Named))?;
        }
        let (hours, minutes) = match self.number(4, 4) {
            Some(packed) => (packed / 100, packed % 100),
            None => (self.number(1, 2)?, if self.take(":") { self.number(2, 2)? } else { 0 }),
        };
        let offset = Zone::Offset(sign * i64::from(hours * 3600 + minutes * 60));
        (hours < 24 && minutes < 60 && self.is_remark()).then_some(offset)
    }

    /// Whether the rest at most names the zone whose offset was just given.
    fn is_remark(&self) -> bool {
        let name = self.0.trim_start();
        let is_between = |open, close| name.starts_with(open) && name.ends_with(close);
        let is_short = name.len() <= 5 && name.bytes().all(|byte| byte.is_ascii_uppercase());
        self.0.is_empty()
            || is_between('[', ']')
            || is_between('(', ')')
            || (is_short && self.0.starts_with(' '))
    }

    /// The number, from 1, of the one of `names` that is next, whole or cut short.
    fn name(&mut self, names: &[&str]) -> Option<u32> {
        let (word, rest) =
            self.0.split_at(self.0.bytes().take_while(u8::is_ascii_alphabetic).count());
        let is_meant = |name: &&str| {
            (matches!(word.len(), 3 | 4) || word.len() == name.len())
                && name.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word))
        };
        let position = names.iter().position(is_meant)?;
        self.0 = rest;
        Some(position as u32 + 1)
    }

    fn ordinal(&mut self) -> Option<u32> {
        let number = self.number(1, 2)?;
        _ = ["st", "nd", "rd", "th"].iter().any(|ending| self.take(ending));
        Some(number)
    }

    fn number(&mut self, fewest_digits: usize, most_digits: usize) -> Option<u32> {
        let (digits, rest) = split_digits(self.0);
        (fewest_digits..=most_digits).contains(&digits.len()).then(|| self.0 = rest)?;
        digits.parse().ok()
    }

    fn separator(&mut self) -> Option<char> {
        let separator = self.0.chars().next().filter(|next| " -/.,".contains(*next))?;
        self.0 = &self.0[1..];
        self.spaces();
        Some(separator)
    }

    fn spaces(&mut self) {
        self.0 = self.0.trim_start();
    }

    fn take(&mut self, start: &str) -> bool {
        self.0.strip_prefix(start).map(|rest: &'a str| self.0 = rest).is_some()
    }
}
