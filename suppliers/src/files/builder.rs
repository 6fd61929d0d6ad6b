//! One method for each option.

use std::path::Path;

use purvey_formats::{BadRows, Compression, Format, JsonLayout};

use super::{FileOrder, Files, FilesOptions};

/// Methods that set a field of `ReadOptions` to what they are given.
macro_rules! read_options {
    ($($(#[$doc:meta])* $name:ident: $type:ty,)*) => {$(
        $(#[$doc])*
        pub fn $name(self, $name: $type) -> Self {
            self.with(|options| options.read.$name = Some($name.into()))
        }
    )*};
}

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

    /// What becomes of a row that cannot be read. Those that are skipped are counted in
    /// [`Counters::BAD_ROWS`](purvey_core::Counters::BAD_ROWS).
    pub fn bad_rows(self, bad_rows: BadRows) -> Self {
        self.with(|options| options.read.bad_rows = bad_rows)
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

    /// About how much uncompressed data one epoch of a stream takes: 64 MiB by default. A larger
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
        /// The encoding of text with no byte-order mark, such as `windows-1252`.
        encoding: impl Into<String>,
        /// What stands between the fields of CSV.
        delimiter: char,
        /// What stands around a field of CSV: `"` by default, and nothing if it is `'\0'`.
        quote: char,
        /// What stands before a quote inside quotes.
        escape: char,
        /// Lines of CSV that start with this are not read.
        comment: char,
        /// Whether CSV has a header. Without one, a schema binds by position.
        header: bool,
        /// How many lines at the top of each file are not read.
        skip_lines: u64,
        /// Whether white space around unquoted text in CSV is taken off.
        trim: bool,
        /// The decimal mark of numbers that are written as text: `.` or `,`.
        decimal: char,
        /// How dates are written, such as `%d/%m/%Y` or `dd/MM/yyyy`.
        date_format: impl Into<String>,
        /// How instants are written: a pattern, or a unit such as `epoch_millis`.
        timestamp_format: impl Into<String>,
        /// The zone of instants that are written with none, such as `Europe/Paris`.
        time_zone: impl Into<String>,
        /// How the records of JSON follow each other.
        json_layout: JsonLayout,
        /// The size of the largest record that is read: 64 MiB by default.
        max_record_bytes: usize,
    }

    /// The values that mean null in every column, in place of the usual markers.
    pub fn null_values(self, values: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let values = values.into_iter().map(Into::into).collect();
        self.with(|options| options.read.null_values = Some(values))
    }

    /// Takes off the `'` that the writer's option of this name puts before a formula.
    pub fn spreadsheet(self, spreadsheet: bool) -> Self {
        self.with(|options| options.read.spreadsheet = spreadsheet)
    }

    /// Guesses no encoding, dialect or spelling, and drops no padding, marker or empty row.
    pub fn strict(self, strict: bool) -> Self {
        self.with(|options| options.read.strict = strict)
    }

    fn with(mut self, change: impl FnOnce(&mut FilesOptions)) -> Self {
        change(&mut self.options);
        self
    }
}
