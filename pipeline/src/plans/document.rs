//! TOML text as values that know their lines.

use std::path::Path;

use indexmap::IndexMap;
use purvey_core::Error;
use toml::de::{DeTable, DeValue};
use toml::value::Datetime;

use crate::Fault;
use crate::fault::Origin;

pub(crate) type Table = IndexMap<String, Value>;

#[derive(Clone)]
pub(crate) struct Value {
    /// In a table, the line of the key.
    pub line: usize,
    pub kind: Kind,
}

#[derive(Clone)]
pub(crate) enum Kind {
    Text(String),
    /// Text that a variable was put in. It can stand for a number or a boolean too.
    Filled(String),
    /// A value whose fault has been reported, such as a variable that is not set.
    Unknown,
    /// Numbers keep their digits, as a decimal column may hold more than a double does.
    Integer(String),
    Float(String),
    Boolean(bool),
    Datetime(Datetime),
    Array(Vec<Value>),
    Table(Table),
}

impl Value {
    /// A value that is in no file.
    pub fn made(kind: Kind) -> Self {
        Self { line: 0, kind }
    }

    /// The value as text, unless it is a list or a table.
    pub fn scalar(&self) -> Option<String> {
        Some(match &self.kind {
            Kind::Text(text) | Kind::Filled(text) | Kind::Integer(text) | Kind::Float(text) => {
                text.clone()
            }
            Kind::Boolean(value) => value.to_string(),
            Kind::Datetime(datetime) => {
                // TOML lets seconds be left out, and RFC 3339 does not.
                let mut datetime = *datetime;
                if let Some(time) = &mut datetime.time {
                    time.second.get_or_insert(0);
                }
                datetime.to_string()
            }
            Kind::Unknown | Kind::Array(_) | Kind::Table(_) => return None,
        })
    }

    /// What sort of value it is, for a message.
    pub fn sort(&self) -> &'static str {
        match self.kind {
            Kind::Text(_) | Kind::Filled(_) | Kind::Unknown => "text",
            Kind::Integer(_) => "a whole number",
            Kind::Float(_) => "a number with a fraction",
            Kind::Boolean(_) => "a boolean",
            Kind::Datetime(_) => "a date or a time",
            Kind::Array(_) => "a list",
            Kind::Table(_) => "a table",
        }
    }

    /// Whether this value, or one inside it, has a fault that has been reported.
    pub fn is_unknown(&self) -> bool {
        match &self.kind {
            Kind::Unknown => true,
            Kind::Array(items) => items.iter().any(Self::is_unknown),
            Kind::Table(table) => table.values().any(Self::is_unknown),
            _ => false,
        }
    }
}

/// The text of the file at `path`.
pub(crate) fn read(path: &Path) -> Result<String, Error> {
    let shown = path.display().to_string();
    // The paths in the file are text, so they would start at a folder of another name.
    if path.parent().is_some_and(|folder| folder.to_str().is_none()) {
        let message = format!("the folder of {shown} has a name that is not UTF-8; rename it");
        return Err(Error::plan(message));
    }
    let bytes = std::fs::read(path).map_err(|why| match why.kind() {
        std::io::ErrorKind::NotFound => Error::plan(format!("there is no file {shown}")),
        _ => Error::plan(format!("cannot read {shown}: {why}")),
    })?;
    // Windows PowerShell saves redirected text as UTF-16, with a mark.
    let (text, _, is_broken) = encoding_rs::UTF_8.decode(&bytes);
    if is_broken {
        let line = text.split('\u{fffd}').next().unwrap_or_default().matches('\n').count() + 1;
        return Err(Error::plan(format!("line {line} of {shown} is not UTF-8; save it as UTF-8")));
    }
    Ok(text.into_owned())
}

/// Parses the text of the file that `top` names.
pub(crate) fn parse(text: &str, top: &Origin) -> Result<Table, Vec<Fault>> {
    let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n");
    let lines = Lines(text.match_indices('\n').map(|(at, _)| at).collect());
    let (table, errors) = DeTable::parse_recoverable(&text);
    if errors.is_empty() {
        return Ok(lines.table(table.get_ref()));
    }
    // The line itself is not shown, as it may hold a password.
    let mut found: Vec<(usize, String)> = (errors.iter())
        .map(|error| {
            let line = error.span().map_or(0, |span| lines.at(span.start));
            (line, format!("this is not TOML: {}", error.message()))
        })
        .collect();
    found.dedup_by_key(|(line, _)| *line);
    Err(found.into_iter().map(|(line, why)| Origin { line, ..top.clone() }.wrong(why)).collect())
}

/// The offsets of the line breaks.
struct Lines(Vec<usize>);

impl Lines {
    fn at(&self, offset: usize) -> usize {
        self.0.partition_point(|&end| end < offset) + 1
    }

    fn table(&self, table: &DeTable<'_>) -> Table {
        let mut entries: Vec<_> = table.iter().collect();
        entries.sort_by_key(|(key, _)| key.span().start);
        (entries.into_iter())
            .map(|(key, value)| {
                (key.get_ref().to_string(), self.value(value.get_ref(), key.span().start))
            })
            .collect()
    }

    fn value(&self, value: &DeValue<'_>, offset: usize) -> Value {
        let kind = match value {
            DeValue::String(text) => Kind::Text(text.to_string()),
            DeValue::Integer(number) => Kind::Integer(
                i128::from_str_radix(number.as_str(), number.radix())
                    .map_or_else(|_| number.to_string(), |number| number.to_string()),
            ),
            DeValue::Float(number) => Kind::Float(number.as_str().trim_start_matches('+').into()),
            DeValue::Boolean(value) => Kind::Boolean(*value),
            DeValue::Datetime(datetime) => Kind::Datetime(*datetime),
            DeValue::Array(items) => Kind::Array(
                items.iter().map(|item| self.value(item.get_ref(), item.span().start)).collect(),
            ),
            DeValue::Table(table) => Kind::Table(self.table(table)),
        };
        Value { line: self.at(offset), kind }
    }
}
