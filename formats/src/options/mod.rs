//! What a user can say about reading and writing. The fields' names are the keys of plan files.

mod read;
mod write;

use purvey_core::{Error, Result};
use serde::{Deserialize, Deserializer, de};

pub use read::{BadRows, JsonLayout, ReadOptions};
pub use write::WriteOptions;

use crate::Format;

/// Reads one character, or a word for one that is awkward to type. Empty text is `'\0'`.
fn character<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<char>, D::Error> {
    let Some(text) = Option::<String>::deserialize(deserializer)? else { return Ok(None) };
    Ok(Some(match text.as_str() {
        "" => '\0',
        "tab" | "\\t" => '\t',
        "space" => ' ',
        _ => {
            text.parse().map_err(|_| de::Error::custom(format!("{text:?} is not one character")))?
        }
    }))
}

/// Refuses the first option that is set, unless `applies`.
fn refuse_unless(applies: bool, format: Format, options: &[(&str, bool)]) -> Result<()> {
    match options.iter().find(|(_, is_set)| *is_set && !applies) {
        Some((key, _)) => Err(Error::setting(*key, format!("does not apply to {format}"))),
        None => Ok(()),
    }
}

/// Checks a character that gives CSV its structure.
fn check_punctuation(key: &str, character: Option<char>) -> Result<()> {
    let is_allowed =
        |c: char| c.is_ascii() && !c.is_ascii_alphanumeric() && !matches!(c, '\n' | '\r' | '\0');
    match character {
        Some(character) if !is_allowed(character) => Err(Error::setting(
            key,
            format!(
                "must be an ASCII character but no letter, digit or line end, not {character:?}"
            ),
        )),
        _ => Ok(()),
    }
}
