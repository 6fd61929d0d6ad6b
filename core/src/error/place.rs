//! Where a bad value is.

use std::fmt;

/// A value in a message is there to be recognised, so a long one is cut.
const SHOWN_CHARACTERS: usize = 80;

/// Where a bad value is, as far as that is known.
///
/// ```
/// # use purvey_core::Place;
/// let place = Place::source("orders.csv").line(3).column("total").value("n/a");
/// assert_eq!(place.to_string(), r#"orders.csv, line 3, column `total`, value "n/a""#);
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// The file, or the topic with its partition and offset.
    pub source: Option<String>,
    /// The line, counted from 1.
    pub line: Option<u64>,
    /// The column's name.
    pub column: Option<String>,
    /// The value as it was written.
    pub value: Option<String>,
}

impl Place {
    /// A place in a file or a topic.
    pub fn source(source: impl Into<String>) -> Self {
        Self { source: Some(source.into()), ..Self::default() }
    }

    /// Adds the line, counted from 1.
    #[must_use]
    pub fn line(self, line: u64) -> Self {
        Self { line: Some(line), ..self }
    }

    /// Adds the column's name.
    #[must_use]
    pub fn column(self, column: impl Into<String>) -> Self {
        Self { column: Some(column.into()), ..self }
    }

    /// Adds the value as it was written.
    #[must_use]
    pub fn value(self, value: impl Into<String>) -> Self {
        Self { value: Some(value.into()), ..self }
    }

    pub(super) fn is_unknown(&self) -> bool {
        *self == Self::default()
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let value =
            self.value.as_deref().map(|value| match value.char_indices().nth(SHOWN_CHARACTERS) {
                Some((end, _)) => format!("value {:?}…", &value[..end]),
                None => format!("value {value:?}"),
            });
        let parts = [
            self.source.clone(),
            self.line.map(|line| format!("line {line}")),
            self.column.as_ref().map(|column| format!("column `{column}`")),
            value,
        ];
        f.write_str(&parts.into_iter().flatten().collect::<Vec<_>>().join(", "))
    }
}
