//! DataFusion's messages about types, in the words of a schema string and with a remedy.

use datafusion::arrow::datatypes::DataType;
use itertools::Itertools;

use crate::schema::display_type;

const REMEDY: &str = "add a `cast`, or declare the column's type where it is read";

/// A message from planning. One that is not about types stays as it is.
pub(super) fn of_plan(message: &str) -> String {
    let operation = |start, end| Some(renamed(message.split_once(start)?.1.trim_end_matches(end)));
    let mismatch = operation("Cannot coerce arithmetic expression ", " to valid types")
        .or_else(|| operation("Cannot infer common argument type for comparison operation ", ""));
    let mismatch = mismatch.map(|operation| format!("cannot compute {operation}; {REMEDY}"));
    mismatch.or_else(|| of_call(message)).unwrap_or_else(|| message.to_owned())
}

/// A message from a cast that failed on a value.
pub(super) fn of_cast(message: &str) -> String {
    let parts = message.strip_prefix("Cannot cast string ").and_then(|rest| {
        let (value, data_type) = rest.strip_suffix(" type")?.rsplit_once(" to value of ")?;
        Some((value, renamed(data_type)))
    });
    let Some((value, data_type)) = parts else { return message.to_owned() };
    format!(
        "the text {value} is not a valid {data_type}; declare the column's type where it is read, \
         or write `try_cast` to get null"
    )
}

/// DataFusion calls some of these an internal error, and asks for a bug report.
fn of_call(message: &str) -> Option<String> {
    let (reason, rest) =
        message.split_once(". No function matches the given name and argument types '")?;
    let (call, rest) = rest.rsplit_once("'. You might need to add explicit type casts.")?;
    let forms = rest.lines().map(str::trim).filter(|line| line.ends_with(')'));
    let forms = forms.map(|form| renamed(form).to_lowercase()).unique().join(", ");
    // Such a function has no list of forms, and gives reasons of its own.
    let why =
        if forms.contains("userdefined") { reason.into() } else { format!("there is {forms}") };
    Some(format!("no function fits {}: {why}; {REMEDY}", renamed(call)))
}

/// `text` with Arrow's names of types replaced.
fn renamed(mut text: &str) -> String {
    let mut renamed = String::new();
    while let Some(first) = text.chars().next() {
        let word = text.find(|next: char| !next.is_alphanumeric() && next != '_');
        let word = word.unwrap_or(text.len()).max(first.len_utf8());
        let end = word + bracketed(&text[word..]);
        match text[..end].parse::<DataType>() {
            Ok(data_type) => {
                renamed += &display_type(&data_type);
                text = &text[end..];
            }
            Err(_) => {
                renamed += &text[..word];
                text = &text[word..];
            }
        }
    }
    renamed
}

/// The length of the brackets that `text` starts with, or 0.
fn bracketed(text: &str) -> usize {
    let mut depth = 0;
    for (at, character) in text.char_indices() {
        match character {
            '(' => depth += 1,
            ')' if depth == 1 => return at + 1,
            ')' if depth > 1 => depth -= 1,
            _ if depth == 0 => break,
            _ => {}
        }
    }
    0
}
