//! A driver's command line.

use std::fmt::{self, Display};
use std::str::FromStr;

use indexmap::IndexMap;
use purvey_core::{Error, Result};

/// The `--name value` and `--name=value` pairs of a command line. A name alone is `true`.
///
/// A name is found in any spelling: `--groupId`, `--group-id` and `--group_id` are one.
#[derive(Clone, Default)]
pub struct Parameters(IndexMap<String, String>);

impl Parameters {
    /// Reads `arguments`, which do not include the program's name.
    pub fn parse(arguments: impl IntoIterator<Item = impl Into<String>>) -> Result<Self> {
        let mut words = arguments.into_iter().map(Into::into).enumerate().peekable();
        let mut parameters = Self::default();
        while let Some((at, word)) = words.next() {
            // The word may be a secret, so the message leaves it out.
            let name =
                word.strip_prefix("--").filter(|name| !name.is_empty()).ok_or_else(|| {
                    Error::plan(format!("argument {} has no name; write `--name value`", at + 1))
                })?;
            let (name, value) = match name.split_once('=') {
                Some((name, value)) => (name, value.to_owned()),
                None => {
                    let next = words.next_if(|(_, next)| !next.starts_with("--"));
                    (name, next.map_or_else(|| "true".to_owned(), |(_, value)| value))
                }
            };
            if parameters.text(name).is_some() {
                return Err(Error::setting(name, "is given twice"));
            }
            parameters.0.insert(name.to_owned(), value);
        }
        Ok(parameters)
    }

    /// A parameter, parsed as a `T`. One that was not given is `None`.
    pub fn get<T: FromStr<Err: Display>>(&self, name: &str) -> Result<Option<T>> {
        let unreadable = |why: T::Err| Error::setting(name, format!("cannot be read: {why}"));
        self.text(name).map(|text| text.parse().map_err(unreadable)).transpose()
    }

    /// Like [`get`](Self::get), where it is an error if the parameter was not given.
    pub fn require<T: FromStr<Err: Display>>(&self, name: &str) -> Result<T> {
        self.get(name)?.ok_or_else(|| missing(&[name]))
    }

    pub(super) fn require_all(&self, names: &[&str]) -> Result<()> {
        let absent: Vec<&str> =
            names.iter().copied().filter(|it| self.text(it).is_none()).collect();
        if absent.is_empty() { Ok(()) } else { Err(missing(&absent)) }
    }

    pub(super) fn text(&self, name: &str) -> Option<&str> {
        let plain = |name: &str| name.replace(['-', '_'], "").to_lowercase();
        self.0.iter().find(|(known, _)| plain(known) == plain(name)).map(|(_, value)| &**value)
    }

    /// Each name as it was written, with its value.
    pub(super) fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }
}

fn missing(names: &[&str]) -> Error {
    let names: Vec<String> = names.iter().map(|name| format!("`--{name}`")).collect();
    Error::plan(format!("required parameters are missing: {}", names.join(", ")))
}

impl fmt::Debug for Parameters {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Values may be secrets.
        f.debug_tuple("Parameters").field(&self.0.keys()).finish()
    }
}
