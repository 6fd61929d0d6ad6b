//! One method for each option.

use std::path::Path;

use purvey_formats::{Compression, Format, JsonLayout};

use super::{FileOrder, Files, FilesOptions};
use crate::read_options::{read_options, record_options};

impl<T> Files<T> {
    /// Reads the files as `format`, whatever their names say.
    pub fn format(self, format: Format) -> Self {
        self.with(|options| options.format = Some(format))
    }

    /// Declares the columns, as in `id bigint not null, day date`. Other columns are left out.
    pub fn schema(self, schema: impl Into<String>) -> Self {
        self.with(|options| options.schema = Some(schema.into()))
    }

    /// Whether folders named `key=value` become columns, as they do by default.
    pub fn partitions(self, partitions: bool) -> Self {
        self.with(|options| options.partitions = partitions)
    }

    /// Adds a column called `name` with the path of each row's file.
    pub fn file_column(self, name: impl Into<String>) -> Self {
        self.with(|options| options.file_column = Some(name.into()))
    }

    /// Leaves out these files, each named by its path from the folder that is read.
    pub fn exclude(self, files: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.with(|options| options.exclude.extend(files.into_iter().map(Into::into)))
    }

    /// Skips bad rows and writes them to `folder`, as JSON lines with `file`, `line`, `text` and
    /// `reason`.
    pub fn rejects(self, folder: impl AsRef<Path>) -> Self {
        self.with(|options| options.rejects = Some(folder.as_ref().to_string_lossy().into()))
    }

    /// Makes an endless stream that takes each file once, as it appears.
    pub fn stream(self) -> Self {
        self.with(|options| options.stream = true)
    }

    /// The most files that one epoch of a stream takes: 1,000 by default.
    pub fn max_files(self, files: usize) -> Self {
        self.with(|options| options.max_files = Some(files))
    }

    /// About how much uncompressed data one epoch of a stream takes: 128 MiB by default. A larger
    /// file takes several epochs.
    pub fn max_bytes(self, bytes: u64) -> Self {
        self.with(|options| options.max_bytes = Some(bytes))
    }

    /// The order in which a stream takes the files that wait.
    pub fn order(self, order: FileOrder) -> Self {
        self.with(|options| options.order = Some(order))
    }

    read_options! {
        /// How the files are compressed as a whole.
        compression: Compression,
        /// Lines of CSV that start with this are not read.
        comment: char,
        /// Whether CSV has a header. Without one, a schema binds by position.
        header: bool,
        /// How many lines at the top of each file are not read.
        skip_lines: u64,
        /// How the records of JSON follow each other.
        json_layout: JsonLayout,
    }

    record_options!();

    fn with(mut self, change: impl FnOnce(&mut FilesOptions)) -> Self {
        change(&mut self.options);
        self
    }
}
