//! What is wrong with a record, before it is known where the record is.

use purvey_core::{Error, Place};

/// Boxed, so that the result of reading a good value is one word.
pub(crate) type Flawed<T> = Result<T, Box<Flaw>>;

#[derive(Clone, Debug)]
pub(crate) struct Flaw {
    place: Place,
    reason: String,
    /// The record may be good, and a guess wrong. Skipping it would lose good data.
    pub(crate) is_unforeseen: bool,
}

impl Flaw {
    #[cold]
    pub(crate) fn new(reason: impl Into<String>) -> Box<Self> {
        Box::new(Self { place: Place::default(), reason: reason.into(), is_unforeseen: false })
    }

    /// Something that the sample did not show, or did not settle.
    #[cold]
    pub(crate) fn unforeseen(reason: impl Into<String>) -> Box<Self> {
        Box::new(Self { is_unforeseen: true, ..*Self::new(reason) })
    }

    pub(crate) fn required(column: &str) -> Box<Self> {
        Self::new("has no value, but is required; make it optional, or fill it in").at(column)
    }

    pub(crate) fn new_column(column: &str) -> Box<Self> {
        let reason = "was not in the sample that the columns were inferred from; \
                      declare a `schema`, with this column or without it";
        Self::unforeseen(reason).at(column)
    }

    pub(crate) fn at(mut self: Box<Self>, column: &str) -> Box<Self> {
        self.place.column = Some(column.to_owned());
        self
    }

    pub(crate) fn of(mut self: Box<Self>, value: &[u8]) -> Box<Self> {
        self.place.value = Some(String::from_utf8_lossy(value).into_owned());
        self
    }

    /// The reason, with the column and the value.
    pub(crate) fn describe(self) -> String {
        Error::data(self.place, self.reason).to_string()
    }

    pub(crate) fn into_error(mut self, source: &str, line: Option<u64>) -> Error {
        self.place.source = Some(source.to_owned());
        self.place.line = line;
        Error::data(self.place, self.reason)
    }
}
