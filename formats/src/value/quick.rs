//! The spellings that programs write, read with no allocation. `None` sends a value the long way.

/// More digits than this may overflow 63 bits.
const MOST_DIGITS: usize = 18;

/// A double holds these powers, and every number of as many digits, exactly.
const POWERS: [f64; 16] =
    [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];

/// Digits with an optional minus and point, and no padding zero.
pub(crate) struct Decimal {
    negative: bool,
    digits: i64,
    /// How many digits stand before the point.
    pub(crate) whole: u32,
    pub(crate) scale: u32,
}

impl Decimal {
    #[inline]
    pub(crate) fn parse(text: &[u8]) -> Option<Self> {
        let (negative, text) = unsigned(text)?;
        let (mut digits, mut scale) = (0, 0);
        for (at, &byte) in text.iter().enumerate() {
            match byte {
                b'0'..=b'9' => digits = digits * 10 + i64::from(byte - b'0'),
                b'.' if scale == 0 && at > 0 && at + 1 < text.len() => scale = text.len() - at - 1,
                _ => return None,
            }
        }
        let whole = text.len() - scale - usize::from(scale > 0);
        Some(Self { negative, digits, whole: whole as u32, scale: scale as u32 })
    }

    /// Both operands are exact, so the quotient is the nearest double.
    #[inline]
    pub(super) fn double(&self) -> Option<f64> {
        let size = self.digits as f64 / POWERS.get(self.scale as usize)?;
        (self.digits < 10_i64.pow(15)).then_some(if self.negative { -size } else { size })
    }

    #[inline]
    pub(super) fn scaled(&self, scale: i8) -> Option<i128> {
        let shift = u32::try_from(scale).ok()?.checked_sub(self.scale)?;
        let size = i128::from(self.digits) * i128::from(10_i64.checked_pow(shift)?);
        Some(if self.negative { -size } else { size })
    }
}

#[inline]
pub(super) fn integer(text: &[u8]) -> Option<i64> {
    let (negative, text) = unsigned(text)?;
    let size = digits(text)?;
    Some(if negative { -size } else { size })
}

#[inline]
fn unsigned(text: &[u8]) -> Option<(bool, &[u8])> {
    let (negative, text) = match text {
        [b'-', rest @ ..] => (true, rest),
        _ => (false, text),
    };
    let is_odd = matches!(text, [] | [b'0', b'0'..=b'9', ..]) || text.len() > MOST_DIGITS;
    (!is_odd).then_some((negative, text))
}

#[inline]
fn digits(text: &[u8]) -> Option<i64> {
    text.iter().try_fold(0, |sum, byte| {
        let digit = byte.wrapping_sub(b'0');
        (digit < 10).then(|| sum * 10 + i64::from(digit))
    })
}

/// `count` units of `10^digits` nanoseconds as ticks of `tick` nanoseconds, which are no longer.
#[inline]
pub(super) fn ticks_of_count(count: i64, digits: i8, tick: i64) -> Option<i64> {
    let unit = 10_i64.checked_pow(digits.try_into().ok()?).filter(|&unit| unit >= tick)?;
    // Division by a constant is several times as quick.
    count.checked_mul(if tick == 1000 { unit / 1000 } else { unit / tick })
}

/// `2026-01-14`, as days since 1970.
#[inline]
pub(crate) fn date(text: &[u8]) -> Option<i64> {
    let &[y0, y1, y2, y3, b'-', m0, m1, b'-', d0, d1] = text else { return None };
    let (year, month, day) = (digits(&[y0, y1, y2, y3])?, digits(&[m0, m1])?, digits(&[d0, d1])?);
    let date = chrono::NaiveDate::from_ymd_opt(year as i32, month as u32, day as u32)?;
    Some(date.to_epoch_days().into())
}

pub(crate) struct Instant {
    /// Since 1970.
    seconds: i64,
    pub(crate) nanoseconds: u32,
    pub(super) has_offset: bool,
}

impl Instant {
    /// The count of ticks, each of `tick` nanoseconds, if it is whole and fits.
    #[inline]
    pub(super) fn ticks(&self, tick: i64) -> Option<i64> {
        // Division by a constant is several times as quick.
        let (a_second, fraction) = match tick {
            1000 => (1_000_000, self.nanoseconds / 1000),
            _ => (1_000_000_000 / tick, self.nanoseconds / tick as u32),
        };
        let is_whole = i64::from(fraction) * tick == i64::from(self.nanoseconds);
        self.seconds.checked_mul(a_second)?.checked_add(fraction.into()).filter(|_| is_whole)
    }
}

/// `2026-01-14T10:15:00.250+01:00`; the fraction and the offset may be missing.
#[inline]
pub(crate) fn instant(text: &[u8]) -> Option<Instant> {
    let (head, mut rest) = text.split_first_chunk::<19>()?;
    let &[ref day @ .., b'T' | b' ', h0, h1, b':', m0, m1, b':', s0, s1] = head else {
        return None;
    };
    let second = digits(&[s0, s1]).filter(|&second| second < 60)?;
    let seconds = date(day)? * 86_400 + clock([h0, h1], [m0, m1])? + second;

    let mut nanoseconds = 0;
    if let [b'.', fraction @ ..] = rest {
        let count = fraction.iter().take_while(|byte| byte.is_ascii_digit()).count();
        if !(1..=9).contains(&count) {
            return None;
        }
        nanoseconds = digits(&fraction[..count])? as u32 * 10_u32.pow(9 - count as u32);
        rest = &fraction[count..];
    }
    let offset = match *rest {
        [] | [b'Z'] => 0,
        [b'+', h0, h1, b':', m0, m1] => clock([h0, h1], [m0, m1])?,
        [b'-', h0, h1, b':', m0, m1] => -clock([h0, h1], [m0, m1])?,
        _ => return None,
    };
    Some(Instant { seconds: seconds - offset, nanoseconds, has_offset: !rest.is_empty() })
}

#[inline]
fn clock(hour: [u8; 2], minute: [u8; 2]) -> Option<i64> {
    let (hour, minute) = (digits(&hour)?, digits(&minute)?);
    (hour < 24 && minute < 60).then_some(hour * 3600 + minute * 60)
}
