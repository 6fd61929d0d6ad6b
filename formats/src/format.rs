//! The formats, and the names that they go by.

use std::fmt;
use std::str::FromStr;

use purvey_core::{Error, Result, names};
use serde::{Deserialize, Serialize};

use crate::Compression;

/// How rows are laid out in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", try_from = "String")]
#[non_exhaustive]
pub enum Format {
    /// Text with a delimiter between its fields.
    Csv,
    /// JSON: one value a line, one array, or indented objects.
    Json,
    /// One line a row, in a column called `value`.
    Text,
    /// Apache Parquet.
    Parquet,
    /// Arrow IPC, as a file or as a stream.
    Arrow,
}

impl Format {
    /// The format that a file's name stands for. It looks behind an ending such as `.gz`.
    #[doc(hidden)]
    pub fn of_path(name: &str) -> Option<Self> {
        Self::of_extension(&inner_extension(name)?)
    }

    /// The ending of the files that are written in this format, without its dot.
    #[doc(hidden)]
    pub fn extension(self) -> &'static str {
        match self {
            Self::Csv => "csv",
            Self::Json => "jsonl",
            Self::Text => "txt",
            Self::Parquet => "parquet",
            Self::Arrow => "arrow",
        }
    }

    pub(crate) fn is_text(self) -> bool {
        matches!(self, Self::Csv | Self::Json | Self::Text)
    }

    fn of_extension(name: &str) -> Option<Self> {
        Some(match name {
            "csv" | "tsv" | "tab" | "psv" => Self::Csv,
            "json" | "jsonl" | "ndjson" => Self::Json,
            "text" | "txt" | "log" => Self::Text,
            "parquet" | "pq" => Self::Parquet,
            "arrow" | "arrows" | "ipc" | "feather" => Self::Arrow,
            _ => return None,
        })
    }
}

/// The delimiter that a file's name promises.
pub(crate) fn delimiter_of_path(name: &str) -> Option<char> {
    match inner_extension(name)?.as_str() {
        "tsv" | "tab" => Some('\t'),
        "psv" => Some('|'),
        _ => None,
    }
}

/// The last ending that is not one of compression, in lower case.
fn inner_extension(name: &str) -> Option<String> {
    let name = match Compression::of_path(name) {
        Compression::None => name,
        _ => name.rsplit_once('.')?.0,
    };
    Some(name.rsplit_once('.')?.1.to_ascii_lowercase())
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Csv => "csv",
            Self::Json => "json",
            Self::Text => "text",
            Self::Parquet => "parquet",
            Self::Arrow => "arrow",
        })
    }
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let word = name.trim().to_ascii_lowercase();
        let hint = match Self::of_extension(&word) {
            Some(format) if format.to_string() == word => return Ok(format),
            Some(Self::Csv) => "; write `csv`, and set `delimiter`".to_owned(),
            Some(format) => format!("; write `{format}`"),
            None => names::hint(name, ["csv", "json", "text", "parquet", "arrow"]),
        };
        Err(Error::setting("format", format!("no format `{name}`{hint}")))
    }
}

#[doc(hidden)]
impl TryFrom<String> for Format {
    type Error = Error;

    fn try_from(name: String) -> Result<Self> {
        name.parse()
    }
}
