//! Written numbers, read digit by digit so that none is lost.

use datafusion::arrow::datatypes::ArrowNativeTypeOp;

/// A number that is written with a point for its decimal mark, and no groups or spaces.
#[derive(Debug)]
pub struct Number<'a> {
    /// All of it.
    pub text: &'a str,
    /// The digits before the point.
    pub whole: &'a str,
    /// The digits after the point, if it has one.
    pub fraction: Option<&'a str>,
    /// What follows the `e`, cut to the range of 32 bits, which is far beyond that of any type.
    pub exponent: Option<i64>,
}

/// The digits of a number without the zeros around them.
struct Significant<'a> {
    is_negative: bool,
    whole: &'a str,
    fraction: &'a str,
    /// The power of ten that the last one stands for.
    power: i64,
}

impl Significant<'_> {
    fn len(&self) -> usize {
        self.whole.len() + self.fraction.len()
    }

    fn digits(&self) -> impl Iterator<Item = u8> {
        self.whole.bytes().chain(self.fraction.bytes()).map(|byte| byte - b'0')
    }

    fn fits_scale(&self, scale: i8) -> bool {
        self.len() == 0 || self.power + i64::from(scale) >= 0
    }

    fn rounded<N: ArrowNativeTypeOp>(&self, precision: u8, scale: i8) -> Option<N> {
        let before_point = self.len() as i64 + self.power + i64::from(scale);
        if self.len() == 0 || before_point < 0 {
            return Some(N::ZERO);
        }
        let kept = u8::try_from(before_point).ok().filter(|&kept| kept <= precision)?;
        let ten = N::usize_as(10);
        let append =
            |number: N, digit: u8| number.mul_wrapping(ten).add_wrapping(N::usize_as(digit.into()));
        let mut digits = self.digits();
        let mut value = digits.by_ref().take(kept.into()).fold(N::ZERO, append);
        match digits.next() {
            None => {
                let zeros = usize::from(kept) - self.len();
                value = value.mul_wrapping(ten.pow_wrapping(zeros as u32));
            }
            Some(5..) => {
                value = value.add_wrapping(N::ONE);
                if value == ten.pow_wrapping(precision.into()) {
                    return None;
                }
            }
            Some(_) => {}
        }
        Some(if self.is_negative { value.neg_wrapping() } else { value })
    }
}

impl<'a> Number<'a> {
    /// `None` for any other text, `NaN` and `inf` included.
    #[inline]
    pub fn parse(text: &'a str) -> Option<Self> {
        let (whole, mut rest) = split_digits(unsigned(text));
        let mut fraction = None;
        if let Some(after) = rest.strip_prefix('.') {
            let (digits, after) = split_digits(after);
            (fraction, rest) = (Some(digits), after);
        }
        let exponent = match rest.strip_prefix(['e', 'E']) {
            Some(exponent) => Some(parse_exponent(exponent)?),
            None if rest.is_empty() => None,
            None => return None,
        };
        let has_digits = !whole.is_empty() || fraction.is_some_and(|digits| !digits.is_empty());
        has_digits.then_some(Self { text, whole, fraction, exponent })
    }

    /// Whether it has neither point nor exponent.
    pub fn is_integer(&self) -> bool {
        self.fraction.is_none() && self.exponent.is_none()
    }

    /// How many digits it has without the zeros around them.
    pub fn significant_digits(&self) -> usize {
        self.significant().len()
    }

    /// How many digits it has before its point and after it, once the exponent is applied.
    pub fn places(&self) -> (i64, i64) {
        let exponent = self.exponent.unwrap_or(0);
        let after = self.fraction.map_or(0, str::len) as i64;
        ((self.whole.len() as i64 + exponent).max(0), (after - exponent).max(0))
    }

    /// Whether `text` writes the same number.
    pub fn equals(&self, text: &str) -> bool {
        let Some(other) = Number::parse(text) else { return false };
        let (ours, theirs) = (self.significant(), other.significant());
        let is_alike = (ours.is_negative, ours.power) == (theirs.is_negative, theirs.power);
        ours.digits().eq(theirs.digits()) && (is_alike || ours.len() == 0)
    }

    /// Whether the `nearest` float is a rounding of it, and not an overflow or a fall to zero.
    pub fn is_in_range(&self, nearest: f64) -> bool {
        nearest.is_finite() && (nearest != 0.0 || self.significant_digits() == 0)
    }

    /// Whether it needs no more than `scale` digits after its point.
    pub fn fits_scale(&self, scale: i8) -> bool {
        self.significant().fits_scale(scale)
    }

    /// The number times ten to the `scale`, if that is whole and has at most `precision` digits.
    pub fn scaled<N: ArrowNativeTypeOp>(&self, precision: u8, scale: i8) -> Option<N> {
        let significant = self.significant();
        significant.fits_scale(scale).then(|| significant.rounded(precision, scale))?
    }

    /// The number times ten to the `scale`, with a half rounded away from zero, if that has at most
    /// `precision` digits.
    pub fn rounded<N: ArrowNativeTypeOp>(&self, precision: u8, scale: i8) -> Option<N> {
        self.significant().rounded(precision, scale)
    }

    fn significant(&self) -> Significant<'a> {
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
        Significant { is_negative: self.text.starts_with('-'), whole, fraction, power }
    }
}

/// The digits that `text` starts with, and the rest.
#[inline]
pub fn split_digits(text: &str) -> (&str, &str) {
    text.split_at(text.bytes().take_while(u8::is_ascii_digit).count())
}

fn unsigned(text: &str) -> &str {
    text.strip_prefix(['-', '+']).unwrap_or(text)
}

fn parse_exponent(text: &str) -> Option<i64> {
    let (digits, rest) = split_digits(unsigned(text));
    let size = i64::from(digits.parse().unwrap_or(i32::MAX));
    let exponent = if text.starts_with('-') { -size } else { size };
    (!digits.is_empty() && rest.is_empty()).then_some(exponent)
}
