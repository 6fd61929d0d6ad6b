//! An executor's error on its way to the client.
//!
//! Ballista passes on only text, with words of its own around it. Ours rides in that as one word,
//! and is the same [`Error`] again on the other side.

use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;
use datafusion::error::DataFusionError;
use purvey_core::{Error, Place};
use serde::{Deserialize, Serialize};

const MARK: &str = "purvey-error:";

#[derive(Serialize, Deserialize)]
enum Sent {
    Plan(String),
    Setting(String, String),
    Schema(String),
    Data(Option<String>, Option<u64>, Option<String>, Option<String>, String),
    Overflow(String),
    NotFound(String, String),
    TooLarge(String),
    OutOfMemory(String),
    Io(String, String),
    Panic(String, String),
    External(String),
    Step(String, Box<Sent>),
    Other(String),
    /// No fault of the job: the rows of an earlier stage could not be fetched.
    LostInput(String),
}

/// `executor` is named in those errors that may be its machine's fault.
pub(crate) fn send(error: Error, executor: &str) -> DataFusionError {
    Sent::of(error, executor).into_word()
}

/// The failure of a fragment's input. Ballista must not know it for that, or it would repeat stages.
pub(crate) fn send_of_input(failure: &DataFusionError, executor: &str) -> DataFusionError {
    let text = failure.to_string();
    let lost =
        || Sent::LostInput(format!("the executor at {executor} could not fetch rows: {text}"));
    Sent::in_text(&text).unwrap_or_else(lost).into_word()
}

/// The error in the text of a job's failure.
pub(crate) fn receive(text: &str) -> Error {
    Sent::in_text(text).unwrap_or_else(|| Sent::LostInput(text.trim().to_owned())).into_error()
}

/// What could not be fetched, if that is why a job failed.
pub(crate) fn lost_input(text: &str) -> Option<String> {
    match Sent::in_text(text)? {
        Sent::LostInput(why) => Some(why),
        _ => None,
    }
}

impl Sent {
    fn into_word(self) -> DataFusionError {
        let json = super::to_json(&self).unwrap_or_default();
        DataFusionError::Execution(format!("{MARK}{}", BASE64.encode(json)))
    }

    fn in_text(text: &str) -> Option<Self> {
        let is_in_word = |c: char| c.is_ascii_alphanumeric() || "-_".contains(c);
        let word = text.split_once(MARK)?.1.split(|c| !is_in_word(c)).next()?;
        super::from_json(&BASE64.decode(word).ok()?).ok()
    }

    fn of(error: Error, executor: &str) -> Self {
        let there = |message: String| format!("{message} (on the executor at {executor})");
        match error {
            Error::Plan { message, .. } => Self::Plan(message),
            Error::Setting { key, message, .. } => Self::Setting(key, there(message)),
            Error::Schema { message, .. } => Self::Schema(message),
            Error::Data { place, message, .. } => {
                Self::Data(place.source, place.line, place.column, place.value, message)
            }
            Error::Overflow { message, .. } => Self::Overflow(message),
            Error::NotFound { path, message, .. } => Self::NotFound(path, there(message)),
            Error::TooLarge { message, .. } => Self::TooLarge(message),
            Error::OutOfMemory { message, .. } => Self::OutOfMemory(there(message)),
            Error::Io { action, cause, .. } => Self::Io(action, there(cause.to_string())),
            Error::Panic { step, message, .. } => Self::Panic(step, message),
            Error::External(cause) => Self::External(cause.to_string()),
            Error::Step { name, error, .. } => {
                Self::Step(name, Box::new(Self::of(*error, executor)))
            }
            other => Self::Other(other.to_string()),
        }
    }

    fn into_error(self) -> Error {
        match self {
            Self::Plan(message) => Error::plan(message),
            Self::Setting(key, message) => Error::setting(key, message),
            Self::Schema(message) => Error::schema(message),
            Self::Data(source, line, column, value, message) => {
                let mut place = Place::default();
                (place.source, place.line, place.column, place.value) =
                    (source, line, column, value);
                Error::data(place, message)
            }
            Self::Overflow(message) => Error::overflow(message),
            Self::NotFound(path, message) => Error::not_found(path, message),
            Self::TooLarge(message) => Error::too_large(message),
            Self::OutOfMemory(message) => Error::out_of_memory(message),
            Self::Io(action, cause) => Error::io(action, cause),
            Self::Panic(step, message) => Error::panic(step, message),
            Self::External(message) => Error::external(message),
            Self::Step(name, error) => error.into_error().in_step(name),
            Self::LostInput(why) => Error::io("the cluster could not finish the job", why),
            Self::Other(message) => Error::Engine(Arc::new(DataFusionError::Execution(message))),
        }
    }
}
