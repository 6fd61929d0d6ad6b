//! The options of reading.

use purvey_core::{Error, Result};
use serde::{Deserialize, Serialize};

use super::{character, check_punctuation, refuse_unless};
use crate::input::encoding;
use crate::value::Rules;
use crate::{Compression, Format};

/// Arrow counts the text of a batch in 31 bits.
pub(super) const LARGEST_RECORD_BYTES: usize = 1 << 30;

/// How to read. What is left as `None` is guessed, or has its usual value under `strict`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ReadOptions {
    /// How the files are compressed as a whole. By default their first bytes say.
    pub compression: Option<Compression>,
    /// The encoding of text with no byte-order mark, such as `utf-8` or `windows-1252`.
    pub encoding: Option<String>,
    /// What stands between the fields of CSV.
    #[serde(deserialize_with = "character")]
    pub delimiter: Option<char>,
    /// What stands around a field of CSV: `"` by default, and nothing if it is `'\0'`.
    #[serde(deserialize_with = "character")]
    pub quote: Option<char>,
    /// What stands before a quote inside quotes. A doubled quote is always understood.
    #[serde(deserialize_with = "character")]
    pub escape: Option<char>,
    /// Lines of CSV that start with this are not read.
    #[serde(deserialize_with = "character")]
    pub comment: Option<char>,
    /// Whether CSV has a header. Without one, a schema binds by position.
    pub header: Option<bool>,
    /// How many lines at the top of each file are not read.
    pub skip_lines: Option<u64>,
    /// Whether white space around unquoted text in CSV is taken off. It is, unless `strict`.
    pub trim: Option<bool>,
    /// The values that mean null in every column, in place of the usual markers.
    pub null_values: Option<Vec<String>>,
    /// The decimal mark of numbers that are written as text: `.` or `,`.
    #[serde(deserialize_with = "character")]
    pub decimal: Option<char>,
    /// How dates are written, such as `%d/%m/%Y` or `dd/MM/yyyy`.
    pub date_format: Option<String>,
    /// How instants are written: a pattern, or `epoch_seconds`, `epoch_millis`, `epoch_micros` or
    /// `epoch_nanos`.
    pub timestamp_format: Option<String>,
    /// The zone of instants that are written with none, such as `Europe/Paris`. UTC by default.
    pub time_zone: Option<String>,
    /// How the records of JSON follow each other.
    pub json_layout: Option<JsonLayout>,
    /// Takes off the `'` that the writer's option of this name puts before a formula.
    pub spreadsheet: bool,
    /// Guesses no encoding, dialect or spelling, and drops no padding, marker or empty row.
    pub strict: bool,
    /// What becomes of a row that cannot be read.
    pub bad_rows: BadRows,
    /// The size of the largest record that is read. 64 MiB by default.
    pub max_record_bytes: Option<usize>,
}

/// What becomes of a row that cannot be read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum BadRows {
    /// Reading fails, with the row's place and the reason.
    #[default]
    Fail,
    /// The row is left out and counted.
    Skip,
}

/// How the records of JSON follow each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum JsonLayout {
    /// One record a line.
    Lines,
    /// The items of one array.
    Array,
    /// One record after another, each on any number of lines.
    Indented,
}

impl ReadOptions {
    /// The names of the options.
    pub const KEYS: &[&str] = &[
        "compression",
        "encoding",
        "delimiter",
        "quote",
        "escape",
        "comment",
        "header",
        "skip_lines",
        "trim",
        "null_values",
        "decimal",
        "date_format",
        "timestamp_format",
        "time_zone",
        "json_layout",
        "spreadsheet",
        "strict",
        "bad_rows",
        "max_record_bytes",
    ];

    /// Refuses a value that is not allowed, and an option that does not apply to `format`.
    pub fn check(&self, format: Format) -> Result<()> {
        self.check_format(format)?;
        self.check_dialect()?;
        if let Some(inner @ (Compression::Snappy | Compression::Lz4)) = self.compression {
            let message = format!("a whole file can be gzip, zstd, bzip2 or xz, not {inner}");
            return Err(Error::setting("compression", message));
        }
        encoding::told(self)?;
        Rules::new(self, false)?;
        if !matches!(self.decimal, None | Some('.' | ',')) {
            return Err(Error::setting("decimal", "must be \".\" or \",\""));
        }
        if !(1..=LARGEST_RECORD_BYTES).contains(&self.record_limit()) {
            let message = format!("must be from 1 to {LARGEST_RECORD_BYTES}");
            return Err(Error::setting("max_record_bytes", message));
        }
        Ok(())
    }

    pub(crate) fn record_limit(&self) -> usize {
        self.max_record_bytes.unwrap_or(64 << 20)
    }

    pub(crate) fn quote_character(&self) -> Option<char> {
        Some(self.quote.unwrap_or('"')).filter(|&quote| quote != '\0')
    }

    fn check_format(&self, format: Format) -> Result<()> {
        let of_csv = [
            ("delimiter", self.delimiter.is_some()),
            ("quote", self.quote.is_some()),
            ("escape", self.escape.is_some()),
            ("comment", self.comment.is_some()),
            ("header", self.header.is_some()),
            ("trim", self.trim.is_some()),
            ("spreadsheet", self.spreadsheet),
        ];
        let of_text = [
            ("encoding", self.encoding.is_some()),
            ("skip_lines", self.skip_lines.is_some()),
            ("null_values", self.null_values.is_some()),
            ("decimal", self.decimal.is_some()),
            ("date_format", self.date_format.is_some()),
            ("timestamp_format", self.timestamp_format.is_some()),
            ("time_zone", self.time_zone.is_some()),
        ];
        let of_json = [("json_layout", self.json_layout.is_some())];
        refuse_unless(format == Format::Csv, format, &of_csv)?;
        refuse_unless(format == Format::Json, format, &of_json)?;
        refuse_unless(format.is_text(), format, &of_text)
    }

    fn check_dialect(&self) -> Result<()> {
        let escape = self.escape.filter(|&escape| escape != '\0');
        let others =
            [("quote", self.quote_character()), ("escape", escape), ("comment", self.comment)];
        check_punctuation("delimiter", self.delimiter)?;
        for (key, character) in others {
            check_punctuation(key, character)?;
            if character.is_some() && character == self.delimiter {
                return Err(Error::setting(key, "must differ from `delimiter`"));
            }
        }
        Ok(())
    }
}
