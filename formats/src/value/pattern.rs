//! The patterns of `date_format` and `timestamp_format`.

use chrono::format::{Fixed, Item, Numeric, Parsed, StrftimeItems, parse_and_remainder};
use chrono::{Datelike, Timelike};
use itertools::Itertools;
use purvey_core::{Error, Result};

use super::moment::{Day, Moment, SECOND, Zone, split_fraction};

#[derive(Debug)]
pub(super) struct Pattern(Vec<Item<'static>>);

impl Pattern {
    /// Takes `%d/%m/%Y`, as C and Python write it, or `dd/MM/yyyy`, as Java and spreadsheets do.
    pub(super) fn new(key: &str, text: &str) -> Result<Self> {
        let strftime = if text.contains('%') { Some(text.to_owned()) } else { from_letters(text) };
        // These spellings also take a time with no fraction, and `Z` for an offset.
        let strftime = strftime.map(|text| text.replace(".%f", "%.f").replace("%z", "%#z"));
        let items = strftime.and_then(|text| StrftimeItems::new(&text).parse_to_owned().ok());
        let is_day = |item: &Item| {
            matches!(item, Item::Numeric(Numeric::Day | Numeric::Ordinal | Numeric::Timestamp, _))
        };
        let Some(items) = items.filter(|items| items.iter().any(is_day)) else {
            let message = format!(
                "{text:?} is not the pattern of a date; write it like \"%d/%m/%Y\" or \"dd/MM/yyyy\""
            );
            return Err(Error::setting(key, message));
        };
        if items.contains(&Item::Fixed(Fixed::TimezoneName)) {
            let message =
                "`%Z` would be passed over unread; write the name out, and set `time_zone`";
            return Err(Error::setting(key, message));
        }
        Ok(Self(items))
    }

    /// Reads `text`. A time of day may follow what the pattern of a date covers.
    pub(super) fn read(&self, text: &str) -> Option<Moment> {
        let mut parsed = Parsed::new();
        let mut rest = text;
        // Python's `%f` is a fraction, while chrono would read it as a count of nanoseconds.
        let is_fraction = |item: &Item| matches!(item, Item::Numeric(Numeric::Nanosecond, _));
        for (position, items) in self.0.split(is_fraction).enumerate() {
            if position > 0 {
                let (nanoseconds, after) = split_fraction(rest)?;
                parsed.set_nanosecond(nanoseconds).ok()?;
                rest = after;
            }
            rest = parse_and_remainder(&mut parsed, rest, items.iter()).ok()?;
        }
        if parsed.hour_mod_12().is_none() && parsed.timestamp().is_none() {
            return Moment::on(day_of(parsed.to_naive_date().ok()?)?, rest);
        }
        let offset = parsed.offset().or(parsed.timestamp().map(|_| 0));
        let local = parsed.to_naive_datetime_with_offset(offset.unwrap_or(0)).ok()?;
        let fraction = i64::from(local.nanosecond());
        let moment = Moment {
            day: day_of(local.date())?,
            time: Some(i64::from(local.num_seconds_from_midnight()) * SECOND + fraction),
            zone: offset.map(|offset| Zone::Offset(offset.into())),
        };
        (rest.is_empty() && fraction < SECOND).then_some(moment)
    }
}

/// `%Y` also takes two digits, and makes them a year of the first century.
fn day_of(date: chrono::NaiveDate) -> Option<Day> {
    (date.year() >= 100).then_some(Day::Certain(date))
}

fn from_letters(text: &str) -> Option<String> {
    let has_clock = text.contains(['H', 'h']);
    let mut strftime = String::new();
    for (position, part) in text.split('\'').enumerate() {
        if position % 2 == 1 {
            strftime.push_str(part);
            continue;
        }
        for (count, letter) in part.chars().dedup_with_count() {
            let field = match (letter, count) {
                ('y' | 'Y' | 'u', 2) => "%y",
                ('y' | 'Y' | 'u', _) => "%Y",
                ('m', _) if has_clock => "%M",
                ('M' | 'm', 1 | 2) => "%m",
                ('M' | 'm', _) => "%B",
                ('d' | 'D', 1 | 2) => "%d",
                ('E', _) => "%A",
                ('H', _) => "%H",
                ('h', _) if text.contains('a') => "%I",
                ('h', _) => "%H",
                ('s', _) => "%S",
                ('S', _) => "%f",
                ('a', _) => "%p",
                ('X' | 'x' | 'Z', _) => "%#z",
                ('T', 1) => "T",
                _ if letter.is_ascii_alphabetic() => return None,
                _ => &letter.to_string().repeat(count),
            };
            strftime.push_str(field);
        }
    }
    Some(strftime)
}
