//! The kinds of value that a column has, and the narrowest type that keeps them all unchanged.

use datafusion::arrow::datatypes::{DECIMAL128_MAX_PRECISION, DataType, TimeUnit};
use purvey_core::schema::{self, Number};

use crate::value::number::{DOUBLE_DIGITS, exact_double, is_code};
use crate::value::quick::Decimal;

/// A set of kinds of value.
pub(super) type Kinds = u16;

pub(super) const TEXT: Kinds = 1;
pub(super) const BOOLEAN: Kinds = 1 << 1;
pub(super) const DATE: Kinds = 1 << 2;
pub(super) const INSTANT: Kinds = 1 << 3;
pub(super) const NANOSECONDS: Kinds = 1 << 4;
pub(super) const TIME: Kinds = 1 << 5;
pub(super) const INTEGER: Kinds = 1 << 6;
pub(super) const FRACTION: Kinds = 1 << 7;
/// An integer beyond 64 bits.
const LONG: Kinds = 1 << 8;
/// A number that a double would change.
const INEXACT: Kinds = 1 << 9;
/// `NaN`, which is a number among numbers and a null marker elsewhere.
pub(super) const NAN: Kinds = 1 << 10;
pub(super) const INFINITY: Kinds = 1 << 11;
/// A number that JSON wrote as one, and that is therefore no code.
pub(super) const LITERAL: Kinds = 1 << 12;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tally {
    pub(super) kinds: Kinds,
    /// The most digits before a point, and after one.
    pub(super) places: (i64, i64),
}

impl Tally {
    pub(super) fn number(&mut self, number: &Number) {
        let places = number.places();
        let kind = match number.is_integer() {
            _ if is_code(number) => TEXT,
            true if number.text.parse::<i64>().is_ok() => INTEGER,
            true => LONG,
            false => FRACTION,
        };
        let is_exact = self.has(INEXACT)
            || places.0 + places.1 <= DOUBLE_DIGITS as i64
            || exact_double(number).is_some();
        self.merge(Self { kinds: if is_exact { kind } else { kind | INEXACT }, places });
    }

    /// As [`Self::number`], for one that is short enough for any type. `None` for another.
    #[inline]
    pub(super) fn short_number(&mut self, number: &Decimal) -> Option<()> {
        let kinds = if number.scale == 0 { INTEGER } else { FRACTION };
        let places = (number.whole.into(), number.scale.into());
        ((number.whole + number.scale) as usize <= DOUBLE_DIGITS)
            .then(|| self.merge(Self { kinds, places }))
    }

    pub(super) fn merge(&mut self, other: Self) {
        self.kinds |= other.kinds;
        self.places = (self.places.0.max(other.places.0), self.places.1.max(other.places.1));
    }

    pub(super) fn has(self, kinds: Kinds) -> bool {
        self.kinds & kinds != 0
    }

    pub(super) fn data_type(self) -> DataType {
        let is_within = |kinds: Kinds| self.has(kinds) && !self.has(!(kinds | NAN));
        let numbers = INTEGER | FRACTION | LONG | LITERAL;
        if is_within(BOOLEAN) {
            DataType::Boolean
        } else if is_within(TIME) {
            DataType::Time64(TimeUnit::Nanosecond)
        } else if is_within(DATE) {
            DataType::Date32
        } else if is_within(DATE | INSTANT) {
            schema::instant()
        } else if is_within(DATE | INSTANT | NANOSECONDS) {
            DataType::Timestamp(TimeUnit::Nanosecond, Some("UTC".into()))
        } else if self.has(numbers) && is_within(numbers | INEXACT | INFINITY) {
            self.number_type().unwrap_or(DataType::Utf8)
        } else {
            DataType::Utf8
        }
    }

    fn number_type(self) -> Option<DataType> {
        let most = DECIMAL128_MAX_PRECISION;
        let fits_decimal =
            self.places.0 + self.places.1 <= most.into() && !self.has(NAN | INFINITY);
        let decimal = fits_decimal.then_some(DataType::Decimal128(most, self.places.1 as i8));
        if !self.has(FRACTION | LONG | NAN | INFINITY) {
            Some(DataType::Int64)
        } else if self.has(LONG) && !self.has(FRACTION) {
            decimal.filter(|_| self.has(LITERAL))
        } else if self.has(INEXACT) {
            decimal
        } else {
            Some(DataType::Float64)
        }
    }
}
