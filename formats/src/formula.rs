//! Keeping a spreadsheet from running text as a formula.

/// What a formula starts with. Some spreadsheets take the full-width forms too.
const STARTS: [&str; 11] = ["=", "+", "-", "@", "\t", "\r", "\n", "＝", "＋", "－", "＠"];

/// Whether `text` gets a `'` before it. Text that already looks guarded gets one more, so that
/// taking one off always gives the text again.
pub(crate) fn needs_guard(text: &[u8]) -> bool {
    let passed = text.iter().take_while(|byte| matches!(byte, b'\'' | b' ')).count();
    STARTS.iter().any(|start| text[passed..].starts_with(start.as_bytes()))
}
