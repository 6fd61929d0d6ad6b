//! One table of a plan, whose keys are taken one by one until none may be left.

use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use purvey_core::{Error, names};
use serde::de::DeserializeOwned;

use super::deserialize::{Problem, Reading, Wrong};
use super::document::{Kind, Table, Value};
use crate::Fault;
use crate::fault::Origin;
use crate::graph::Written;

/// A key that is wrong is noted and read as absent, so that one pass finds every fault.
pub(crate) struct Section {
    pub written: Written,
    pub folder: PathBuf,
    keys: Table,
    known: Vec<&'static str>,
    missing: Vec<&'static str>,
    unknown: Vec<(String, usize)>,
    faults: Vec<Fault>,
    is_broken: bool,
}

impl Section {
    pub fn new(origin: Origin, keys: Table, folder: &Path) -> Self {
        let lines = keys.iter().map(|(key, value)| (key.clone(), value.line)).collect();
        Self {
            written: Written { origin, lines },
            folder: folder.to_owned(),
            keys,
            known: Vec::new(),
            missing: Vec::new(),
            unknown: Vec::new(),
            faults: Vec::new(),
            is_broken: false,
        }
    }

    /// The place of `key`, or of the section if it has no such key.
    pub fn origin(&self, key: &str) -> Origin {
        self.written.key(key).unwrap_or_else(|| self.written.origin.clone())
    }

    pub fn is_of_type(&self, name: &str) -> bool {
        self.keys.get("type").and_then(Value::scalar).is_some_and(|kind| kind == name)
    }

    pub fn has_keys_left(&self) -> bool {
        !self.keys.is_empty()
    }

    /// Whether a key that was asked for is wrong or missing.
    pub fn is_broken(&self) -> bool {
        self.is_broken
    }

    pub fn add(&mut self, faults: impl IntoIterator<Item = Fault>) {
        for fault in faults {
            self.is_broken = true;
            self.faults.push(fault);
        }
    }

    /// The value of `result`. Its error is a fault of the key that it names, or else of `key`.
    pub fn or_fault<T>(&mut self, key: &str, result: Result<T, Error>) -> Option<T> {
        let fault = |error: Error| match &error {
            Error::Setting { key, .. } if let Some(origin) = self.written.key(key) => {
                origin.fault(error)
            }
            _ => self.origin(key).fault(error),
        };
        result.map_err(fault).map_err(|fault| self.add([fault])).ok()
    }

    pub fn take_value(&mut self, key: &'static str) -> Option<Value> {
        self.known.push(key);
        let value = self.keys.shift_remove(key)?;
        self.is_broken |= value.is_unknown();
        Some(value).filter(|value| !value.is_unknown())
    }

    pub fn take<T: DeserializeOwned>(&mut self, key: &'static str) -> Option<T> {
        let value = self.take_value(key)?;
        let read = T::deserialize(Reading { value: &value, folder: &self.folder });
        read.map_err(|wrong| self.note(wrong.under(key, value.line))).ok()
    }

    pub fn require<T: DeserializeOwned>(&mut self, key: &'static str) -> Option<T> {
        self.insist(key);
        self.take(key)
    }

    /// Notes a fault unless `key` was written.
    pub fn insist(&mut self, key: &'static str) {
        if self.written.key(key).is_none() {
            self.is_broken = true;
            self.missing.push(key);
        }
    }

    /// The table at `key`, as a section of its own.
    pub fn take_section(&mut self, key: &'static str) -> Option<Self> {
        self.known.push(key);
        let value = self.keys.shift_remove(key)?;
        self.inner(key, value)
    }

    /// The tables in the table at `key`, by name.
    pub fn take_sections(&mut self, key: &'static str) -> IndexMap<String, Self> {
        let Some(mut outer) = self.take_section(key) else { return IndexMap::new() };
        let entries = std::mem::take(&mut outer.keys).into_iter();
        let inner =
            |(name, value): (String, Value)| Some((name.clone(), outer.inner(&name, value)?));
        let sections = entries.filter_map(inner).collect();
        self.absorb(outer);
        sections
    }

    fn inner(&mut self, key: &str, value: Value) -> Option<Self> {
        let origin = self.written.origin.child(key, value.line);
        match value.kind {
            Kind::Table(keys) => return Some(Self::new(origin, keys, &self.folder)),
            Kind::Unknown => self.is_broken = true,
            _ => self.add([origin.wrong(format!("must be a table, not {}", value.sort()))]),
        }
        None
    }

    /// All keys that are left, as a `T`.
    pub fn rest<T: DeserializeOwned>(&mut self) -> Option<T> {
        let mut keys = std::mem::take(&mut self.keys);
        self.is_broken |= keys.values().any(Value::is_unknown);
        keys.retain(|_, value| !value.is_unknown());
        // Serde stops at the first fault, so each is taken out in turn.
        loop {
            let value = Value::made(Kind::Table(keys.clone()));
            let wrong = match T::deserialize(Reading { value: &value, folder: &self.folder }) {
                Ok(settings) => return Some(settings),
                Err(wrong) => wrong,
            };
            let removed = wrong.keys.first().and_then(|(key, _)| keys.shift_remove(key));
            self.note(wrong);
            removed?;
        }
    }

    /// Takes over the faults of a section that was inside this one.
    pub fn absorb(&mut self, inner: Self) {
        self.is_broken |= inner.is_broken;
        self.add(inner.finish());
    }

    /// Drops the keys that are left, as nothing is known of what they should be.
    pub fn abandon(&mut self) {
        self.is_broken = true;
        self.keys.clear();
    }

    fn note(&mut self, wrong: Wrong) {
        self.is_broken = true;
        match (&wrong.problem, &wrong.keys[..]) {
            (Problem::MissingKey(key), []) => self.insist(key),
            (Problem::UnknownKey { known, .. }, [unknown]) => {
                self.known.extend(*known);
                self.unknown.push(unknown.clone());
            }
            (problem, keys) => {
                let top = self.written.origin.clone();
                let origin = keys.iter().fold(top, |origin, (key, line)| origin.child(key, *line));
                self.faults.push(origin.wrong(match problem {
                    Problem::UnknownKey { key, known } => unknown_key(key, known),
                    // Our own errors start with the option's name, which is said already.
                    _ => match wrong.to_string().split_once("`: ") {
                        Some((start, rest)) if start.starts_with("option `") => rest.to_owned(),
                        _ => wrong.to_string(),
                    },
                }));
            }
        }
    }

    /// The faults that were noted, and one for each key that nothing took.
    pub fn finish(mut self) -> Vec<Fault> {
        self.unknown.extend(self.keys.iter().map(|(key, value)| (key.clone(), value.line)));
        for (key, line) in &self.unknown {
            // A slip in a key that is required is one fault, not two.
            let meant = names::nearest(key, self.known.iter().copied());
            self.missing.retain(|&missing| Some(missing) != meant);
            let origin = self.written.origin.child(key, *line);
            self.faults.push(origin.wrong(unknown_key(key, &self.known)));
        }
        let missing = self.missing.iter().map(|key| format!("the key `{key}` is missing"));
        self.faults.extend(missing.map(|message| self.written.origin.wrong(message)));
        self.faults
    }
}

fn unknown_key(key: &str, known: &[&str]) -> String {
    format!("unknown key{}", names::hint(key, known.iter().copied()))
}
