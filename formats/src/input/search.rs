//! Finding a byte that is near, eight bytes at a time. `memchr` takes longer to start than a
//! field is long.

const LOW_BITS: u64 = u64::from_le_bytes([0x01; 8]);
const HIGH_BITS: u64 = u64::from_le_bytes([0x80; 8]);

/// The first position from `at` that holds `delimiter` or a line end, or else the end of `text`.
#[inline]
pub(crate) fn field_end(text: &[u8], at: usize, delimiter: u8) -> usize {
    first(text, at, |word| equal(word, delimiter) | equal(word, b'\n') | equal(word, b'\r'))
}

/// The first position from `at` that holds `one` or `other`, or else the end of `text`.
#[inline]
pub(crate) fn either(text: &[u8], at: usize, one: u8, other: u8) -> usize {
    first(text, at, |word| equal(word, one) | equal(word, other))
}

/// The first position from `at` that a JSON string cannot hold as it is, or else the end of `text`.
#[inline]
pub(crate) fn string_end(text: &[u8], at: usize) -> usize {
    first(text, at, |word| equal(word, b'"') | equal(word, b'\\') | below(word, b' '))
}

/// `mark` sets the high bit of the first byte that is sought, and of none before it.
#[inline]
fn first(text: &[u8], mut at: usize, mark: impl Fn(u64) -> u64) -> usize {
    while let Some(word) = text.get(at..).and_then(<[u8]>::first_chunk) {
        let marks = mark(u64::from_le_bytes(*word));
        if marks != 0 {
            return at + marks.trailing_zeros() as usize / 8;
        }
        at += 8;
    }
    (at..text.len()).find(|&at| mark(text[at].into()) & 0x80 != 0).unwrap_or(text.len())
}

#[inline]
fn equal(word: u64, byte: u8) -> u64 {
    below(word ^ (LOW_BITS * u64::from(byte)), 1)
}

#[inline]
fn below(word: u64, bound: u8) -> u64 {
    word.wrapping_sub(LOW_BITS * u64::from(bound)) & !word & HIGH_BITS
}
