//! A number as its digits, so that it can be asked whether a type would change it.

use super::misread::Misread;

/// A double tells apart all numbers of this many digits.
pub(crate) const DOUBLE_DIGITS: usize = 15;

/// With a plus before them, this many digits are a telephone number.
const TELEPHONE_DIGITS: usize = 7;

/// A number that is written with a point for its decimal mark, and no groups.
pub(crate) struct Number<'a> {
    text: &'a str,
    whole: &'a str,
    fraction: Option<&'a str>,
    exponent: Option<i64>,
}

impl<'a> Number<'a> {
    pub(crate) fn parse(text: &'a str) -> Option<Self> {
        let (whole, mut rest) = split_digits(text.strip_prefix(['-', '+']).unwrap_or(text));
        let mut fraction = None;
        if let Some(after) = rest.strip_prefix('.') {
            let (digits, after) = split_digits(after);
            (fraction, rest) = (Some(digits), after);
        }
        let exponent = match rest.strip_prefix(['e', 'E']) {
            Some(exponent) => Some(exponent.parse::<i16>().ok()?.into()),
            None if rest.is_empty() => None,
            None => return None,
        };
        let has_digits = !whole.is_empty() || fraction.is_some_and(|digits| !digits.is_empty());
        has_digits.then_some(Self { text, whole, fraction, exponent })
    }

    /// Whether it has neither point nor exponent.
    pub(crate) fn is_integer(&self) -> bool {
        self.fraction.is_none() && self.exponent.is_none()
    }

    /// Whether it is an integer of 64 bits.
    pub(crate) fn fits_64_bits(&self) -> bool {
        self.text.parse::<i64>().is_ok()
    }

    /// Whether it has a zero or a plus in front that a number would not keep, and a code needs.
    pub(crate) fn is_code(&self) -> bool {
        let is_telephone = self.is_integer() && self.whole.len() >= TELEPHONE_DIGITS;
        (self.whole.len() > 1 && self.whole.starts_with('0'))
            || (is_telephone && self.text.starts_with('+'))
    }

    /// Whether its point could as well stand between thousands.
    pub(crate) fn could_be_grouped(&self) -> bool {
        self.fraction.is_some_and(|digits| digits.len() == 3)
            && self.exponent.is_none()
            && (1..=3).contains(&self.whole.len())
            && !self.whole.starts_with('0')
    }

    /// How many digits it has before its point and after it, once the exponent is applied.
    pub(crate) fn places(&self) -> (i64, i64) {
        let exponent = self.exponent.unwrap_or(0);
        let after = self.fraction.map_or(0, str::len) as i64;
        ((self.whole.len() as i64 + exponent).max(0), (after - exponent).max(0))
    }

    /// The number times ten to the power of `scale`.
    pub(super) fn scaled(&self, scale: i8) -> Result<i128, Misread> {
        let (mut digits, zeros) = self.significant(scale)?;
        let add = |sum: i128, digit: u8| sum.checked_mul(10)?.checked_add((digit - b'0').into());
        let size = digits.try_fold(0, add);
        let size = size.and_then(|size| size.checked_mul(10_i128.checked_pow(zeros)?));
        size.map(|size| if self.is_negative() { -size } else { size }).ok_or(Misread::OutOfRange)
    }

    /// As [`Self::scaled`], in any number of digits.
    pub(super) fn scaled_text(&self, scale: i8) -> Result<String, Misread> {
        let (digits, zeros) = self.significant(scale)?;
        let mut text = String::from(if self.is_negative() { "-0" } else { "0" });
        text.extend(digits.map(char::from).chain((0..zeros).map(|_| '0')));
        Ok(text)
    }

    pub(super) fn single(&self) -> Option<f32> {
        self.text.parse().ok().filter(|&value: &f32| self.is_in_range(value.into()))
    }

    pub(super) fn double(&self) -> Option<f64> {
        self.text.parse().ok().filter(|&value| self.is_in_range(value))
    }

    /// Whether the `nearest` float is a rounding of it, and not an overflow or a fall to zero.
    pub(super) fn is_in_range(&self, nearest: f64) -> bool {
        nearest.is_finite() && (nearest != 0.0 || self.digits().1 == 0)
    }

    /// Whether the digits of an integer can be had back from the `nearest` float.
    pub(super) fn is_kept_by(&self, nearest: f32) -> bool {
        nearest.abs() < (1 << f32::MANTISSA_DIGITS) as f32
            || self.has_digits_of(ryu::Buffer::new().format_finite(nearest))
            || self.has_digits_of(&format!("{nearest:.0}"))
    }

    /// The nearest double, if the digits can be had back from it.
    pub(crate) fn exact_double(&self) -> Option<f64> {
        let value = self.double()?;
        let (_, count, _) = self.digits();
        let is_kept = count == 0
            || (count <= DOUBLE_DIGITS && value.is_normal())
            || self.has_digits_of(ryu::Buffer::new().format_finite(value))
            || (count <= 4 * DOUBLE_DIGITS
                && self.has_digits_of(&format!("{value:.*e}", count - 1)));
        is_kept.then_some(value)
    }

    fn has_digits_of(&self, text: &str) -> bool {
        Number::parse(text).is_some_and(|written| written.digits().0.eq(self.digits().0))
    }

    fn is_negative(&self) -> bool {
        self.text.starts_with('-')
    }

    /// The digits without the zeros around them, and how many zeros follow them at `scale`.
    fn significant(&self, scale: i8) -> Result<(impl Iterator<Item = u8>, u32), Misread> {
        let (digits, count, power) = self.digits();
        let zeros = if count == 0 { 0 } else { power + i64::from(scale) };
        Ok((digits, u32::try_from(zeros).map_err(|_| Misread::Fraction)?))
    }

    /// The digits without the zeros around them, their count, and the power of the last one.
    fn digits(&self) -> (impl Iterator<Item = u8> + Clone, usize, i64) {
        let mut fraction = self.fraction.unwrap_or("").trim_end_matches('0');
        let mut whole = self.whole.trim_start_matches('0');
        let mut power = self.exponent.unwrap_or(0) - fraction.len() as i64;
        if fraction.is_empty() {
            let kept = whole.trim_end_matches('0');
            power += (whole.len() - kept.len()) as i64;
            whole = kept;
        } else if whole.is_empty() {
            fraction = fraction.trim_start_matches('0');
        }
        (whole.bytes().chain(fraction.bytes()), whole.len() + fraction.len(), power)
    }
}

/// The digits that `text` starts with, and the rest.
pub(super) fn split_digits(text: &str) -> (&str, &str) {
    text.split_at(text.bytes().take_while(u8::is_ascii_digit).count())
}
