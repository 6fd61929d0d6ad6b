//! The options from one flat map of keys, as a plan file has them.

use std::fmt;
use std::sync::LazyLock;

use purvey_formats::ReadOptions;
use serde::de::value::MapAccessDeserializer;
use serde::de::{self, DeserializeSeed, IntoDeserializer, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::FilesOptions;

const OWN_KEYS: [&str; 11] = [
    "path",
    "format",
    "schema",
    "partitions",
    "file_column",
    "exclude",
    "rejects",
    "stream",
    "max_files",
    "max_bytes",
    "order",
];

static KEYS: LazyLock<Vec<&str>> = LazyLock::new(|| [&OWN_KEYS, ReadOptions::KEYS].concat());

/// `#[serde(flatten)]` would accept unknown keys, and lose the places of errors.
impl<'de> Deserialize<'de> for FilesOptions {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(OptionsVisitor)
    }
}

struct OptionsVisitor;

impl<'de> Visitor<'de> for OptionsVisitor {
    type Value = FilesOptions;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the options of files")
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<FilesOptions, A::Error> {
        let mut sieve = Sieve { map, path: None, own: FilesOptions::new("") };
        let read = ReadOptions::deserialize(MapAccessDeserializer::new(&mut sieve))?;
        let path = sieve.path.ok_or_else(|| de::Error::missing_field("path"))?;
        Ok(FilesOptions { path, read, ..sieve.own })
    }
}

/// Keeps the entries that are our own, and lets those of `ReadOptions` through.
struct Sieve<A> {
    map: A,
    path: Option<String>,
    own: FilesOptions,
}

impl<'de, A: MapAccess<'de>> MapAccess<'de> for Sieve<A> {
    type Error = A::Error;

    fn next_key_seed<K: DeserializeSeed<'de>>(
        &mut self,
        seed: K,
    ) -> Result<Option<K::Value>, A::Error> {
        let Self { map, path, own } = self;
        while let Some(Key(key)) = map.next_key()? {
            match key {
                "path" => *path = Some(map.next_value()?),
                "format" => own.format = map.next_value()?,
                "schema" => own.schema = map.next_value()?,
                "partitions" => own.partitions = map.next_value()?,
                "file_column" => own.file_column = map.next_value()?,
                "exclude" => own.exclude = map.next_value()?,
                "rejects" => own.rejects = map.next_value()?,
                "stream" => own.stream = map.next_value()?,
                "max_files" => own.max_files = map.next_value()?,
                "max_bytes" => own.max_bytes = map.next_value()?,
                "order" => own.order = map.next_value()?,
                _ => return seed.deserialize(key.into_deserializer()).map(Some),
            }
        }
        Ok(None)
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Result<V::Value, A::Error> {
        self.map.next_value_seed(seed)
    }
}

struct Key(&'static str);

impl<'de> Deserialize<'de> for Key {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let key = String::deserialize(deserializer)?;
        let known = KEYS.iter().find(|known| **known == key);
        known.map(|known| Self(known)).ok_or_else(|| de::Error::unknown_field(&key, &KEYS))
    }
}
