//! The options of reading that files and Kafka share, as methods.

/// Methods that set a field of `ReadOptions` to what they are given. The supplier has a method
/// `with`, which changes options that have a field `read`.
macro_rules! read_options {
    ($($(#[$doc:meta])* $name:ident: $type:ty,)*) => {$(
        $(#[$doc])*
        pub fn $name(self, $name: $type) -> Self {
            self.with(|options| options.read.$name = Some($name.into()))
        }
    )*};
}

/// The methods that say how one record is written as text.
macro_rules! record_options {
    () => {
        read_options! {
            /// The encoding of text with no byte-order mark, such as `windows-1252`.
            encoding: impl Into<String>,
            /// What stands between the fields of CSV.
            delimiter: char,
            /// What stands around a field of CSV: `"` by default, and nothing if it is `'\0'`.
            quote: char,
            /// What stands before a quote inside quotes.
            escape: char,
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

        /// What becomes of a row that cannot be read. Those that are skipped are counted in
        /// [`Counters::BAD_ROWS`](purvey_core::Counters::BAD_ROWS).
        pub fn bad_rows(self, bad_rows: purvey_formats::BadRows) -> Self {
            self.with(|options| options.read.bad_rows = bad_rows)
        }
    };
}

pub(crate) use {read_options, record_options};
