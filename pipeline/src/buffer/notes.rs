//! What the entries of a stage's log say.
//!
//! Entry 0 has a [`Header`], and all rows if the data is bounded. In a stream, entry `n + 1` has
//! the rows of epoch `n` and its [`EpochNote`].

use std::collections::BTreeMap;

use datafusion::arrow::datatypes::SchemaRef;
use purvey_core::stream::OutputMode;
use purvey_core::{Result, Versioned};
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

/// It covers all that a durable buffer stores, since rows are reached only through their entry.
const FORMAT: Versioned = Versioned {
    name: "an entry of the buffer",
    version: 1,
    remedy: "start the pipeline again with a new run id",
};

pub(super) fn write(note: &impl Serialize) -> Result<String> {
    FORMAT.write(note)
}

pub(super) fn read<T: DeserializeOwned>(note: impl AsRef<[u8]>, buffer: &str) -> Result<T> {
    FORMAT.read(note.as_ref(), buffer)
}
