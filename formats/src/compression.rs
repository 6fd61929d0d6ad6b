//! The kinds of compression, and the names that they go by.

use std::fmt;
use std::str::FromStr;

use purvey_core::{Error, Result, names};
use serde::{Deserialize, Serialize};

/// How a file is compressed: as a whole if it is text, and inside if it is Parquet or Arrow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", try_from = "String")]
#[non_exhaustive]
pub enum Compression {
    /// Not at all.
    None,
    /// gzip, for text and Parquet.
    Gzip,
    /// Zstandard, for every format.
    Zstd,
    /// bzip2, for text.
    Bzip2,
    /// xz, for text.
    Xz,
    /// Snappy, for Parquet.
    Snappy,
    /// LZ4, for Parquet and Arrow.
    Lz4,
}

impl Compression {
    /// The compression that the last ending of a file's name stands for.
    #[doc(hidden)]
    pub fn of_path(name: &str) -> Self {
        let ending = name.rsplit_once('.').map(|(_, ending)| ending.to_ascii_lowercase());
        let named = ending.and_then(|ending| Self::named(&ending));
        named.filter(|named| named.extension().is_some()).unwrap_or(Self::None)
    }

    /// The ending of a file that is compressed as a whole in this way, without its dot.
    #[doc(hidden)]
    pub fn extension(self) -> Option<&'static str> {
        match self {
            Self::Gzip => Some("gz"),
            Self::Zstd => Some("zst"),
            Self::Bzip2 => Some("bz2"),
            Self::Xz => Some("xz"),
            Self::None | Self::Snappy | Self::Lz4 => None,
        }
    }

    fn named(name: &str) -> Option<Self> {
        Some(match name {
            "none" | "uncompressed" => Self::None,
            "gzip" | "gz" => Self::Gzip,
            "zstd" | "zst" => Self::Zstd,
            "bzip2" | "bz2" => Self::Bzip2,
            "xz" => Self::Xz,
            "snappy" => Self::Snappy,
            "lz4" => Self::Lz4,
            _ => return None,
        })
    }
}

impl fmt::Display for Compression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::None => "none",
            Self::Gzip => "gzip",
            Self::Zstd => "zstd",
            Self::Bzip2 => "bzip2",
            Self::Xz => "xz",
            Self::Snappy => "snappy",
            Self::Lz4 => "lz4",
        })
    }
}

impl FromStr for Compression {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let word = name.trim().to_ascii_lowercase();
        let hint = match Self::named(&word) {
            Some(compression) if compression.to_string() == word => return Ok(compression),
            Some(compression) => format!("; write `{compression}`"),
            None => names::hint(name, ["none", "gzip", "zstd", "bzip2", "xz", "snappy", "lz4"]),
        };
        Err(Error::setting("compression", format!("no compression `{name}`{hint}")))
    }
}

#[doc(hidden)]
impl TryFrom<String> for Compression {
    type Error = Error;

    fn try_from(name: String) -> Result<Self> {
        name.parse()
    }
}
