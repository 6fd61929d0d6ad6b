//! One column of values that are not nested.

use std::sync::Arc;

use base64::prelude::{BASE64_STANDARD, Engine};
use datafusion::arrow::array::{ArrayRef, StringArray};
use datafusion::arrow::datatypes::{ArrowPrimitiveType, DataType, FieldRef, Float16Type};
use purvey_core::schema::Number;
use purvey_core::{Error, Result, schema};

use super::kind::{Kind, values_of};
use super::misread::Misread;
use super::moment::{self, Zone};
use super::number::{double, exact_double, is_code, is_kept_by, scaled, scaled_within, single};
use super::store::{Store, cast};
use super::{Convention, Mark, Rules, quick, spelling};
use crate::flaw::{Flaw, Flawed};

/// How a value stood in its file.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Origin {
    /// Text that may be one of the user's `null_values`.
    Text,
    /// Text that stands for itself.
    Verbatim,
    /// A number or a boolean of JSON, whose spelling is fixed.
    Literal,
}

pub(crate) struct Column {
    field: FieldRef,
    /// The column's name, after those of the structs around it.
    path: String,
    kind: Kind,
    convention: Convention,
    rules: Arc<Rules>,
    store: Store,
}

impl Column {
    pub(crate) fn new(
        field: &FieldRef,
        path: String,
        mut convention: Convention,
        rules: &Arc<Rules>,
    ) -> Result<Self> {
        let Some(kind) = Kind::of(field.data_type()) else {
            return Err(Error::schema(format!(
                "column `{path}` is {}, which this format cannot hold; declare it as string",
                schema::display_type(field.data_type()),
            )));
        };
        // Strict reading takes a point, whatever the delimiter makes likely.
        convention.mark =
            rules.mark.unwrap_or(if rules.is_strict { Mark::Point } else { convention.mark });
        let (field, rules) = (Arc::clone(field), Arc::clone(rules));
        Ok(Self { field, path, kind, convention, rules, store: Store::default() })
    }

    pub(crate) fn is_text(&self) -> bool {
        matches!(self.kind, Kind::Text)
    }

    pub(crate) fn is_integer(&self) -> bool {
        matches!(self.kind, Kind::Integer { .. })
    }

    #[inline]
    pub(crate) fn push(&mut self, text: &[u8], origin: Origin) -> Flawed<()> {
        if origin == Origin::Text && self.rules.is_null_value(text) {
            return self.push_null();
        }
        match self.push_quickly(text, origin) {
            Some(()) => Ok(()),
            None => self.push_slowly(text, origin),
        }
    }

    /// Adds `value` if this is a column of integers that holds it.
    #[inline]
    pub(crate) fn push_integer(&mut self, value: i64) -> Option<()> {
        let Kind::Integer { least, most } = self.kind else { return None };
        (least..=most).contains(&value).then(|| self.store.integers.push(value))
    }

    pub(crate) fn push_null(&mut self) -> Flawed<()> {
        if !self.field.is_nullable() {
            return Err(Flaw::required(&self.path));
        }
        self.pad();
        Ok(())
    }

    /// Adds a null even if the column is required, for a row whose struct is null.
    pub(crate) fn pad(&mut self) {
        self.store.push_null(self.kind);
    }

    pub(crate) fn truncate(&mut self, rows: usize) {
        self.store.truncate(rows);
    }

    pub(crate) fn finish(self) -> Result<ArrayRef> {
        Ok(self.store.finish(self.kind, self.field.data_type())?)
    }

    /// The flaw of a value that is of another shape altogether, such as a list.
    pub(crate) fn misfit(&self, text: &[u8]) -> Box<Flaw> {
        self.flaw(Misread::NotOfType, text)
    }

    #[inline]
    fn push_quickly(&mut self, text: &[u8], origin: Origin) -> Option<()> {
        let decimal = || {
            let has_point = matches!(self.mark(origin), Mark::Point | Mark::Presumed);
            quick::Decimal::parse(text).filter(|decimal| has_point || decimal.scale == 0)
        };
        match self.kind {
            Kind::Text => self.store.push_bytes(text),
            Kind::Integer { .. } => self.push_integer(quick::integer(text)?)?,
            Kind::Double => {
                let value = decimal()?.double()?;
                self.store.floats.push(value);
            }
            Kind::Exact { scale, least, most } => {
                let value = decimal()?.scaled(scale).filter(|it| (least..=most).contains(it))?;
                self.store.exacts.push(value);
            }
            Kind::Boolean if matches!(text, b"true" | b"false") => {
                self.store.integers.push(i64::from(text == b"true"));
            }
            Kind::Date { ticks_a_day } if !self.rules.has_patterns() => {
                self.store.integers.push(quick::date(text)? * ticks_a_day);
            }
            Kind::Instant { tick, .. } if let Some(digits) = self.rules.epoch_digits => {
                let count = quick::integer(text).filter(|_| !self.rules.is_null_value(text))?;
                self.store.integers.push(quick::ticks_of_count(count, digits, tick)?);
            }
            Kind::Instant { tick, .. } if !self.rules.has_patterns() => {
                let instant = quick::instant(text)?;
                if !instant.has_offset && self.rules.zone.is_some() {
                    return None;
                }
                self.store.integers.push(instant.ticks(tick)?);
            }
            _ => return None,
        }
        Some(())
    }

    #[inline(never)]
    fn push_slowly(&mut self, bytes: &[u8], origin: Origin) -> Flawed<()> {
        let text = self.rules.unpadded(str::from_utf8(bytes).map_err(|_| self.misfit(bytes))?);
        match self.kind {
            Kind::Single | Kind::Double if let Some(value) = spelling::not_finite(text) => {
                self.store.floats.push(value);
                Ok(())
            }
            Kind::Bytes { .. } => self.read(text, origin).map_err(|why| self.flaw(why, bytes)),
            _ if self.rules.is_null(text) => self.push_null(),
            _ => self.read(text, origin).map_err(|why| self.flaw(why, bytes)),
        }
    }

    fn read(&mut self, text: &str, origin: Origin) -> Result<(), Misread> {
        let integer = match self.kind {
            Kind::Boolean if self.rules.is_inferred => spelling::plain_boolean(text).map(i64::from),
            Kind::Boolean => spelling::boolean(text).map(i64::from),
            Kind::Date { ticks_a_day } => Some(self.days(text)? * ticks_a_day),
            Kind::Instant { tick, has_zone } => Some(ticks(self.instant(text, has_zone)?, tick)?),
            Kind::Time { tick } => {
                moment::time_of_day(text).map(|time| ticks(time.into(), tick)).transpose()?
            }
            Kind::Duration { tick } => {
                moment::duration(text).map(|it| ticks(it, tick)).transpose()?
            }
            Kind::Bytes { size } => {
                let bytes = BASE64_STANDARD.decode(text).ok().filter(|_| origin != Origin::Literal);
                let bytes = bytes.filter(|it| size.is_none_or(|size| it.len() == size as usize));
                self.store.push_bytes(&bytes.ok_or(Misread::NotOfType)?);
                return Ok(());
            }
            Kind::Interval => {
                let interval = values_of(self.field.data_type());
                cast(&StringArray::from(vec![text]), interval).map_err(|_| Misread::NotOfType)?;
                self.store.push_bytes(text.as_bytes());
                return Ok(());
            }
            Kind::Nothing | Kind::Text => None,
            _ => return self.read_number(text, origin),
        };
        self.store.integers.push(integer.ok_or(Misread::NotOfType)?);
        Ok(())
    }

    fn read_number(&mut self, text: &str, origin: Origin) -> Result<(), Misread> {
        let is_whole = self.field.data_type().is_integer();
        let mark = match self.mark(origin) {
            // The other reading of `1,234` is no integer, which rules it out only if one was declared.
            Mark::Presumed if is_whole && !self.rules.is_inferred => Mark::Point,
            mark => mark,
        };
        let plain = self.rules.number(text, mark, is_whole)?;
        let number = Number::parse(&plain).ok_or(Misread::NotOfType)?;
        if self.rules.is_inferred
            && (is_code(&number) || (plain != text && spelling::is_grouped_code(text)))
        {
            return Err(Misread::LosesDigits);
        }
        match self.kind {
            Kind::Single => self.store.floats.push(self.single(&number)?.into()),
            Kind::Double if self.rules.is_inferred || number.is_integer() => {
                self.store.floats.push(exact_double(&number).ok_or(Misread::LosesDigits)?);
            }
            Kind::Double => self.store.floats.push(double(&number).ok_or(Misread::OutOfRange)?),
            Kind::Exact { scale, least, most } => {
                let value = Some(scaled(&number, scale)?).filter(|it| (least..=most).contains(it));
                self.store.exacts.push(value.ok_or(Misread::OutOfRange)?);
            }
            Kind::Wide { digits, scale } => {
                self.store.wides.push(scaled_within(&number, digits, scale)?);
            }
            _ => {
                let value = i64::try_from(scaled(&number, 0)?).ok();
                value.and_then(|value| self.push_integer(value)).ok_or(Misread::OutOfRange)?;
            }
        }
        Ok(())
    }

    /// A fraction takes the nearest float. A whole number is meant exactly.
    fn single(&self, number: &Number) -> Result<f32, Misread> {
        type Half = <Float16Type as ArrowPrimitiveType>::Native;
        let mut value = single(number).ok_or(Misread::OutOfRange)?;
        let mut is_kept = !number.is_integer() || is_kept_by(number, value);
        if *values_of(self.field.data_type()) == DataType::Float16 {
            let half = Half::from_f32(value).to_f32();
            is_kept &= !number.is_integer() || half == value;
            value = Some(half)
                .filter(|&half| number.is_in_range(half.into()))
                .ok_or(Misread::OutOfRange)?;
        }
        is_kept.then_some(value).ok_or(Misread::LosesDigits)
    }

    /// A spreadsheet writes a date with the time of midnight.
    fn days(&self, text: &str) -> Result<i64, Misread> {
        let moment = self.rules.moment(text)?;
        if moment.time.unwrap_or(0) != 0 || !matches!(moment.zone, None | Some(Zone::Offset(0))) {
            return Err(Misread::NotOfType);
        }
        Ok(moment.date(self.convention.order)?.to_epoch_days().into())
    }

    fn instant(&self, text: &str, has_zone: bool) -> Result<i128, Misread> {
        if let Some((digits, count)) = self.rules.epoch_digits.zip(Number::parse(text)) {
            return scaled(&count, digits);
        }
        let zone = self.rules.zone.filter(|_| has_zone);
        self.rules.moment(text)?.instant(self.convention.order, zone)
    }

    #[inline]
    fn mark(&self, origin: Origin) -> Mark {
        if origin == Origin::Literal { Mark::Point } else { self.convention.mark }
    }

    #[cold]
    fn flaw(&self, why: Misread, text: &[u8]) -> Box<Flaw> {
        why.explain(self.field.data_type(), self.rules.is_inferred).at(&self.path).of(text)
    }
}

fn ticks(nanoseconds: i128, tick: i64) -> Result<i64, Misread> {
    if nanoseconds % i128::from(tick) != 0 {
        return Err(Misread::Fraction);
    }
    i64::try_from(nanoseconds / i128::from(tick)).map_err(|_| Misread::OutOfRange)
}
