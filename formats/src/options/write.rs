//! The options of writing.

use purvey_core::{Error, Result};
use serde::{Deserialize, Serialize};

use super::read::LARGEST_RECORD_BYTES;
use super::{character, check_punctuation, refuse_unless};
use crate::format::delimiter_of_path;
use crate::{Compression, Format, ReadOptions};

/// How to write.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct WriteOptions {
    /// By default zstd for Parquet, and none for the other formats.
    pub compression: Option<Compression>,
    /// What stands between the fields of CSV. A comma by default.
    #[serde(deserialize_with = "character")]
    pub delimiter: Option<char>,
    /// Whether CSV starts with the columns' names. It does by default.
    pub header: Option<bool>,
    /// Starts CSV with a byte-order mark, and puts `'` before text that starts like a formula.
    pub spreadsheet: bool,
}

impl WriteOptions {
    /// The names of the options.
    pub const KEYS: &[&str] = &["compression", "delimiter", "header", "spreadsheet"];

    /// Fills in what the name of a single file promises, such as the tabs and gzip of `a.tsv.gz`.
    #[must_use]
    pub fn for_path(self, name: &str) -> Self {
        let named = Some(Compression::of_path(name)).filter(|&named| named != Compression::None);
        Self {
            compression: self.compression.or(named),
            delimiter: self.delimiter.or_else(|| delimiter_of_path(name)),
            ..self
        }
    }

    /// The ending of a file that is written with these options, such as `csv.gz`.
    pub fn extension(&self, format: Format) -> String {
        match self.compression.and_then(Compression::extension) {
            Some(outer) if format.is_text() => format!("{}.{outer}", format.extension()),
            _ => format.extension().to_owned(),
        }
    }

    /// The options under which, given the schema, what was written reads back the same.
    pub fn read_options(&self, format: Format) -> ReadOptions {
        let strict = ReadOptions {
            strict: true,
            max_record_bytes: Some(LARGEST_RECORD_BYTES),
            ..ReadOptions::default()
        };
        match format {
            Format::Csv => ReadOptions {
                delimiter: Some(self.delimiter.unwrap_or(',')),
                header: Some(self.header.unwrap_or(true)),
                spreadsheet: self.spreadsheet,
                ..strict
            },
            _ => strict,
        }
    }

    pub(crate) fn check(&self, format: Format) -> Result<()> {
        let of_csv = [
            ("delimiter", self.delimiter.is_some()),
            ("header", self.header.is_some()),
            ("spreadsheet", self.spreadsheet),
        ];
        refuse_unless(format == Format::Csv, format, &of_csv)?;
        if self.delimiter == Some('"') {
            return Err(Error::setting("delimiter", "must differ from the quote"));
        }
        check_punctuation("delimiter", self.delimiter)
    }
}
