//! Written numbers, read digit by digit so that none is lost.

use datafusion::arrow::datatypes::ArrowNativeTypeOp;

/// A number as its significant digits times a power of ten.
pub(crate) struct Number<'a> {
    negative: bool,
    /// From the first digit that is not zero to the last. The point may be among them.
    significant: &'a str,
    length: usize,
    exponent: i64,
}

impl<'a> Number<'a> {
    pub fn parse(text: &'a str) -> Option<Self> {
        let text = text.trim();
        let negative = text.starts_with('-');
        let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
        let (mantissa, exponent) = match unsigned.split_once(['e', 'E']) {
            Some((mantissa, exponent)) => (mantissa, i64::from(exponent.parse::<i32>().ok()?)),
            None => (unsigned, 0),
        };
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let all_digits = whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit());
        if !all_digits || whole.len() + fraction.len() == 0 {
            return None;
        }

        let head = mantissa.trim_end_matches(['0', '.']);
        let significant = head.trim_start_matches(['0', '.']);
        let length = significant.len() - usize::from(significant.contains('.'));
        let digits_in_head = head.len() - usize::from(head.len() > whole.len());
        let exponent = exponent + whole.len() as i64 - digits_in_head as i64;
        Some(Self { negative, significant, length, exponent })
    }

    fn digits(&self) -> impl Iterator<Item = u8> {
        self.significant.bytes().filter(|&byte| byte != b'.').map(|byte| byte - b'0')
    }

    pub fn is_zero(&self) -> bool {
        self.length == 0
    }

    pub fn equals(&self, other: &Self) -> bool {
        self.digits().eq(other.digits())
            && (self.is_zero()
                || (self.negative, self.exponent) == (other.negative, other.exponent))
    }

    /// The number times ten to the `scale`, if that is whole and has at most `precision` digits.
    pub fn scaled<N: ArrowNativeTypeOp>(&self, precision: u8, scale: i8) -> Option<N> {
        let is_whole = self.is_zero() || self.exponent + i64::from(scale) >= 0;
        is_whole.then(|| self.rounded(precision, scale))?
    }

    /// The number times ten to the `scale`, with a half rounded away from zero, if that has at most
    /// `precision` digits.
    pub fn rounded<N: ArrowNativeTypeOp>(&self, precision: u8, scale: i8) -> Option<N> {
        let before_point = self.length as i64 + self.exponent + i64::from(scale);
        if self.is_zero() || before_point < 0 {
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
                let zeros = usize::from(kept) - self.length;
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
        Some(if self.negative { value.neg_wrapping() } else { value })
    }
}
