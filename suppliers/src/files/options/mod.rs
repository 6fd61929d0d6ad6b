//! The options as data.

mod keys;

use std::fmt;

use purvey_core::{Error, Result};
use purvey_formats::{BadRows, Format, ReadOptions};
use purvey_storage::redact;
use serde::{Deserialize, Serialize};

/// Everything that a [`Files`](super::Files) can be told. Each field is described at the method of
/// its name there.
///
/// It deserializes from one flat map, which holds the keys of `read` too. An unknown key is an
/// error.
#[derive(Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct FilesOptions {
    /// A file, a folder or a glob, as a local path or a URL.
    pub path: String,
    /// The format, if the names are not to say it.
    pub format: Option<Format>,
    /// The declared columns.
    pub schema: Option<String>,
    /// Whether folders named `key=value` become columns.
    pub partitions: bool,
    /// The name of a column with the path of each row's file.
    pub file_column: Option<String>,
    /// Files to leave out.
    pub exclude: Vec<String>,
    /// The folder that bad rows are written to.
    pub rejects: Option<String>,
    /// Whether the files are a stream.
    pub stream: bool,
    /// The most files of one epoch.
    pub max_files: Option<usize>,
    /// About the most data of one epoch.
    pub max_bytes: Option<u64>,
    /// The order of a stream's files.
    pub order: Option<FileOrder>,
    /// How the contents of a file are read.
    #[serde(flatten)]
    pub read: ReadOptions,
}

/// The order in which a stream takes the files that wait.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum FileOrder {
    /// Oldest first, and then by name.
    #[default]
    Modified,
    /// By name, with numbers in their natural order: `f2` before `f10`.
    Name,
}

impl FilesOptions {
    /// The default options for `path`.
    pub fn new(path: impl Into<String>) -> Self {
        Self {
            path: path.into(),
            format: None,
            schema: None,
            partitions: true,
            file_column: None,
            exclude: Vec::new(),
            rejects: None,
            stream: false,
            max_files: None,
            max_bytes: None,
            order: None,
            read: ReadOptions::default(),
        }
    }

    pub(super) fn check(&self) -> Result<()> {
        let of_streams = [
            ("max_files", self.max_files.map(|files| files > 0)),
            ("max_bytes", self.max_bytes.map(|bytes| bytes > 0)),
            ("order", self.order.map(|_| true)),
        ];
        for (key, is_valid) in of_streams {
            match is_valid {
                Some(_) if !self.stream => {
                    return Err(Error::setting(key, "applies only to a stream; set `stream`"));
                }
                Some(false) => return Err(Error::setting(key, "must be at least 1")),
                _ => {}
            }
        }
        self.format.map_or(Ok(()), |format| self.read_options(format).map(drop))
    }

    /// The options for reading a file of `format` that another tool wrote.
    pub(super) fn read_options(&self, format: Format) -> Result<ReadOptions> {
        let mut read = self.read.clone();
        if self.rejects.is_some() {
            read.bad_rows = BadRows::Skip;
        }
        if matches!(format, Format::Parquet | Format::Arrow) && read.bad_rows != BadRows::Fail {
            let key = if self.rejects.is_some() { "rejects" } else { "bad_rows" };
            let message = format!(
                "does not apply to {format}; read the column with its own type, and \
                 filter out the values that do not fit"
            );
            return Err(Error::setting(key, message));
        }
        read.check(format)?;
        Ok(read)
    }
}

impl fmt::Debug for FilesOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FilesOptions")
            .field("path", &redact(&self.path))
            .field("format", &self.format)
            .field("schema", &self.schema)
            .field("stream", &self.stream)
            .finish_non_exhaustive()
    }
}
