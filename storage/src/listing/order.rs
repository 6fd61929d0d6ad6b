//! The order in which people count files.

use std::cmp::Ordering;

/// Compares names with their runs of digits as numbers, so that `f2` comes before `f10`. Only
/// equal names are equal.
pub fn natural_order(a: &str, b: &str) -> Ordering {
    pieces(a).cmp(pieces(b)).then_with(|| a.cmp(b))
}

/// Each number and each other byte, as something that sorts rightly. Numbers of any length work.
fn pieces(name: &str) -> impl Iterator<Item = (u8, usize, &[u8])> {
    name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit()).map(|piece| {
        if !piece[0].is_ascii_digit() {
            return (piece[0], 0, &piece[..0]);
        }
        let digits = &piece[piece.iter().take_while(|digit| **digit == b'0').count()..];
        (b'0', digits.len(), digits)
    })
}
