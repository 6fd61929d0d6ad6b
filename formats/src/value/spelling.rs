//! How people write numbers, booleans and nulls.

use purvey_core::schema::{Number, split_digits};

/// What other tools write for a null. They count only in a column that is not text.
const NULL_MARKERS: [&str; 8] = ["null", "na", "n/a", "#n/a", "<na>", "nan", "nat", "\\N"];

/// No number that is typed with groups is longer.
const LONGEST_NUMBER: usize = 256;

pub(crate) fn is_null_marker(text: &str) -> bool {
    is_one_of(text, &NULL_MARKERS)
}

/// `true` or `false` in any letter case: all that is taken for a boolean without being told.
pub(crate) fn plain_boolean(text: &str) -> Option<bool> {
    let is_true = text.eq_ignore_ascii_case("true");
    (is_true || text.eq_ignore_ascii_case("false")).then_some(is_true)
}

pub(super) fn boolean(text: &str) -> Option<bool> {
    let is_true = is_one_of(text, &["true", "t", "yes", "y", "on", "1"]);
    (is_true || is_one_of(text, &["false", "f", "no", "n", "off", "0"])).then_some(is_true)
}

/// NaN or an infinity.
pub(crate) fn not_finite(text: &str) -> Option<f64> {
    let word = text.strip_prefix(['-', '+']).unwrap_or(text);
    is_one_of(word, &["nan", "inf", "infinity"]).then(|| text.parse().ok())?
}

/// Writes a number that has `mark` for its decimal mark, and perhaps groups, as [`Number`] reads it.
pub(crate) fn without_groups(text: &str, mark: char) -> Option<String> {
    if text.len() > LONGEST_NUMBER {
        return None;
    }
    let text: String = text.chars().map(as_ascii).collect();
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(&text);
    let mut plain = text[..text.len() - unsigned.len()].to_owned();
    let (first, mut rest) = split_digits(unsigned);
    plain.push_str(first);

    let separates = |next: &char| *next != mark && matches!(next, ',' | '.' | ' ' | '\'');
    if let Some(separator) = rest.chars().next().filter(separates) {
        let mut sizes = Vec::new();
        while let Some(after) = rest.strip_prefix(separator) {
            let (group, after) = split_digits(after);
            plain.push_str(group);
            sizes.push(group.len());
            rest = after;
        }
        if first.starts_with('0') || !are_groups(first.len(), &sizes, separator) {
            return None;
        }
    }
    match rest.strip_prefix(mark) {
        Some(fraction) if fraction.starts_with(|next: char| next.is_ascii_digit()) => {
            plain.extend([".", fraction]);
        }
        None if rest.is_empty() || rest.starts_with(['e', 'E']) => plain.push_str(rest),
        _ => return None,
    }
    Number::parse(&plain).is_some().then_some(plain)
}

/// Whether digits in groups are more likely an address or a telephone number than an amount.
pub(crate) fn is_grouped_code(text: &str) -> bool {
    let is_address = text.parse::<std::net::Ipv4Addr>().is_ok();
    is_address || (text.matches(' ').count() == 2 && text.len() == 11 && !text.contains([',', '.']))
}

/// Groups are of three digits, or in India of two before the last.
fn are_groups(first: usize, sizes: &[usize], separator: char) -> bool {
    let [middle @ .., 3] = sizes else { return false };
    let are_of = |size: usize| (1..=size).contains(&first) && middle.iter().all(|&is| is == size);
    are_of(3) || (separator == ',' && are_of(2))
}

fn as_ascii(character: char) -> char {
    const FULL_WIDTH_SHIFT: u32 = '０' as u32 - '0' as u32;
    match character {
        '\u{a0}' | '\u{202f}' | '\u{2009}' => ' ',
        '−' => '-',
        '’' => '\'',
        '＋'..='９' => char::from((u32::from(character) - FULL_WIDTH_SHIFT) as u8),
        _ => character,
    }
}

fn is_one_of(text: &str, words: &[&str]) -> bool {
    words.iter().any(|word| text.eq_ignore_ascii_case(word))
}
