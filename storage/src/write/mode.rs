//! What to do about data that is there already.

use std::fmt;
use std::str::FromStr;

use purvey_core::{Error, names};
use serde::{Deserialize, Serialize};

/// What a write does when its target already holds data.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
#[non_exhaustive]
pub enum SaveMode {
    /// Fails, and touches nothing.
    #[default]
    Error,
    /// Writes nothing, and does not run the query.
    Ignore,
    /// Adds files to the folder.
    Append,
    /// Replaces the file, or all of the folder's data.
    Overwrite,
    /// Replaces the partitions that it has rows for, and leaves the others.
    OverwritePartitions,
}

impl SaveMode {
    const ALL: [Self; 5] =
        [Self::Error, Self::Ignore, Self::Append, Self::Overwrite, Self::OverwritePartitions];

    fn name(self) -> &'static str {
        match self {
            Self::Error => "error",
            Self::Ignore => "ignore",
            Self::Append => "append",
            Self::Overwrite => "overwrite",
            Self::OverwritePartitions => "overwrite_partitions",
        }
    }
}

impl fmt::Display for SaveMode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for SaveMode {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::ALL.into_iter().find(|mode| mode.name().eq_ignore_ascii_case(text)).ok_or_else(|| {
            let hint = names::hint(text, Self::ALL.map(Self::name));
            Error::setting("save_mode", format!("`{text}` is not a save mode{hint}"))
        })
    }
}

#[doc(hidden)]
impl TryFrom<String> for SaveMode {
    type Error = Error;

    fn try_from(text: String) -> Result<Self, Error> {
        text.parse()
    }
}

#[doc(hidden)]
impl From<SaveMode> for String {
    fn from(mode: SaveMode) -> Self {
        mode.to_string()
    }
}
