//! The command line of a pipeline's program or of a driver.

use std::fmt::{self, Display};
use std::str::FromStr;

use indexmap::IndexMap;
use purvey_core::{Error, Result, names};

/// The `--name value` and `--name=value` pairs of a command line. A name alone is `true`.
///
/// A name is found in any spelling: `--groupId`, `--group-id` and `--group_id` are one.
#[derive(Clone, Default)]
pub struct Parameters {
    /// `None` for a name alone.
    named: IndexMap<String, Option<String>>,
    /// Those of `--set KEY=VALUE`, the one name that may be repeated.
    properties: Vec<(String, String)>,
}

impl Parameters {
    /// Reads `arguments`, which do not include the program's name.
    pub fn parse(arguments: impl IntoIterator<Item = impl Into<String>>) -> Result<Self> {
        let mut words = arguments.into_iter().map(Into::into).enumerate().peekable();
        let mut parameters = Self::default();
        while let Some((at, word)) = words.next() {
            let name = if word == "-h" { Some("help") } else { word.strip_prefix("--") };
            // The word may be a secret, so the message leaves it out.
            let name = name.filter(|name| !name.is_empty() && !name.starts_with('='));
            let name = name.ok_or_else(|| {
                Error::plan(format!("argument {} has no name; write `--name value`", at + 1))
            })?;
            match name.split_once('=') {
                Some((name, value)) => parameters.add(name, Some(value.to_owned()))?,
                None => {
                    let next = words.next_if(|(_, next)| !next.starts_with("--"));
                    parameters.add(name, next.map(|(_, value)| value))?;
                }
            }
        }
        Ok(parameters)
    }

    fn add(&mut self, name: &str, value: Option<String>) -> Result<()> {
        if is_same(name, "set") {
            let pair = value.as_ref().and_then(|pair| pair.split_once('='));
            let (key, value) = pair.ok_or_else(|| Error::plan("write `--set KEY=VALUE`"))?;
            self.properties.push((key.to_owned(), value.to_owned()));
        } else if self.find(name).is_some() {
            return Err(Error::setting(name, "is given twice"));
        } else {
            self.named.insert(name.to_owned(), value);
        }
        Ok(())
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

    pub(crate) fn require_all(&self, names: &[&str]) -> Result<()> {
        let absent: Vec<&str> =
            names.iter().copied().filter(|it| self.find(it).is_none()).collect();
        if absent.is_empty() { Ok(()) } else { Err(missing(&absent)) }
    }

    pub(crate) fn text(&self, name: &str) -> Option<&str> {
        self.find(name).map(or_true)
    }

    /// A parameter that names something. An unset shell variable must not make that `true` or empty.
    pub(crate) fn value(&self, name: &str) -> Result<Option<&str>> {
        match self.find(name).map(Option::as_deref) {
            Some(None | Some("")) => Err(Error::plan(format!("`--{name}` needs a value"))),
            found => Ok(found.flatten()),
        }
    }

    pub(crate) fn is_on(&self, name: &str) -> Result<bool> {
        let wrong = |_| Error::plan(format!("`--{name}` takes no value but `true` or `false`"));
        Ok(self.get(name).map_err(wrong)?.unwrap_or(false))
    }

    pub(crate) fn refuse_all_but(&self, known: &[&str]) -> Result<()> {
        let is_unknown = |name: &&String| !known.iter().any(|known| is_same(known, name));
        let Some(name) = self.named.keys().find(is_unknown) else { return Ok(()) };
        let known: Vec<String> = known.iter().map(|known| format!("--{known}")).collect();
        let hint = names::hint(&format!("--{name}"), known.iter().map(String::as_str));
        Err(Error::plan(format!("unknown argument `--{name}`{hint}")))
    }

    /// Each name as it was written, with its value.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.named.iter().map(|(name, value)| (name.as_str(), or_true(value)))
    }

    pub(crate) fn properties(&self) -> impl Iterator<Item = (&str, &str)> {
        self.properties.iter().map(|(key, value)| (key.as_str(), value.as_str()))
    }

    fn find(&self, name: &str) -> Option<&Option<String>> {
        self.named.iter().find(|(known, _)| is_same(known, name)).map(|(_, value)| value)
    }
}

fn is_same(one: &str, other: &str) -> bool {
    let plain = |name: &str| name.replace(['-', '_'], "").to_lowercase();
    plain(one) == plain(other)
}

fn or_true(value: &Option<String>) -> &str {
    value.as_deref().unwrap_or("true")
}

fn missing(names: &[&str]) -> Error {
    let names: Vec<String> = names.iter().map(|name| format!("`--{name}`")).collect();
    Error::plan(format!("required parameters are missing: {}", names.join(", ")))
}

impl fmt::Debug for Parameters {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Values may be secrets.
        f.debug_tuple("Parameters").field(&self.named.keys()).finish()
    }
}
