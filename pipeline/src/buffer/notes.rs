//! What the entries of a stage's log say.
//!
//! Entry 0 has a [`Header`], and all rows if the data is bounded. In a stream, entry `n + 1` has
//! the rows of epoch `n` and its [`EpochNote`].

use std::collections::BTreeMap;

use datafusion::arrow::datatypes::SchemaRef;
use purvey_core::stream::OutputMode;
use purvey_core::{Error, Place, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Header {
    pub schema: SchemaRef,
    /// `None` for bounded data.
    pub stream: Option<StreamHeader>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct StreamHeader {
    pub id: String,
    pub output_mode: OutputMode,
    pub event_times: Vec<String>,
    pub keys: Vec<String>,
    pub is_finite: bool,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct EpochNote {
    pub watermarks: BTreeMap<String, i64>,
    pub is_last: bool,
}

pub(super) fn write(note: &impl Serialize) -> Result<String> {
    serde_json::to_string(note).map_err(Error::external)
}

pub(super) fn read<T: DeserializeOwned>(note: &str, buffer: &str) -> Result<T> {
    serde_json::from_str(note).map_err(|why| {
        let message = format!("a note cannot be read ({why}); start again with a new run id");
        Error::data(Place::source(buffer), message)
    })
}
