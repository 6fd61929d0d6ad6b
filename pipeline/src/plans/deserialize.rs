//! A plan's values as serde types.
//!
//! `toml`'s own deserializer would ignore unknown keys, repeat secrets in its errors, and not take
//! a variable for a number.

use std::fmt;
use std::path::Path;

use serde::de::value::{MapAccessDeserializer, StrDeserializer};
use serde::de::{self, DeserializeSeed, Expected, Unexpected, Visitor};

use super::document::{Kind, Value};
use super::values::{PATH_MARKER, rebased};

/// What is wrong with a value, and the keys that lead to it with their lines.
#[derive(Debug)]
pub(crate) struct Wrong {
    pub keys: Vec<(String, usize)>,
    pub problem: Problem,
}

#[derive(Debug)]
pub(crate) enum Problem {
    UnknownKey { key: String, known: &'static [&'static str] },
    MissingKey(&'static str),
    Other(String),
}

impl Wrong {
    fn of(problem: Problem) -> Self {
        Self { keys: Vec::new(), problem }
    }

    pub fn under(mut self, key: &str, line: usize) -> Self {
        self.keys.insert(0, (key.to_owned(), line));
        self
    }
}

impl fmt::Display for Wrong {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.problem {
            Problem::UnknownKey { key, .. } => write!(f, "unknown key `{key}`"),
            Problem::MissingKey(key) => write!(f, "the key `{key}` is missing"),
            Problem::Other(message) => f.write_str(message),
        }
    }
}

impl std::error::Error for Wrong {}

impl de::Error for Wrong {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Self::of(Problem::Other(message.to_string()))
    }

    fn invalid_type(found: Unexpected<'_>, expected: &dyn Expected) -> Self {
        let found = match found {
            Unexpected::Bool(_) => "a boolean",
            Unexpected::Signed(_) | Unexpected::Unsigned(_) => "a whole number",
            Unexpected::Float(_) => "a number with a fraction",
            Unexpected::Str(_) | Unexpected::Char(_) => "text",
            Unexpected::Seq => "a list",
            Unexpected::Map => "a table",
            _ => "this",
        };
        Self::custom(format!("must be {}, not {found}", in_plain_words(expected)))
    }

    fn invalid_value(_: Unexpected<'_>, expected: &dyn Expected) -> Self {
        Self::custom(format!("must be {}", in_plain_words(expected)))
    }

    fn unknown_variant(word: &str, known: &'static [&'static str]) -> Self {
        let hint = purvey_core::names::hint(word, known.iter().copied());
        Self::custom(format!("unknown value `{word}`{hint}"))
    }

    fn unknown_field(key: &str, known: &'static [&'static str]) -> Self {
        Self::of(Problem::UnknownKey { key: key.to_owned(), known })
    }

    fn missing_field(key: &'static str) -> Self {
        Self::of(Problem::MissingKey(key))
    }
}

/// Serde describes what it expects by Rust's types.
fn in_plain_words(expected: &dyn Expected) -> String {
    let expected = expected.to_string();
    match expected.as_str() {
        "u64" | "usize" | "u128" => "a whole number that is not negative".into(),
        "u32" => format!("a whole number from 0 to {}", u32::MAX),
        "u16" => format!("a whole number from 0 to {}", u16::MAX),
        "u8" => format!("a whole number from 0 to {}", u8::MAX),
        "i64" | "isize" | "i128" => "a whole number".into(),
        "f32" | "f64" => "a number".into(),
        "a boolean" => "`true` or `false`".into(),
        "a string" => "text in quotes".into(),
        "a sequence" => "a list".into(),
        _ if expected == "a map" || expected.starts_with("struct ") => "a table".into(),
        _ => expected,
    }
}

/// A value, and the folder that the paths in it start from.
#[derive(Clone, Copy)]
pub(crate) struct Reading<'a> {
    pub value: &'a Value,
    pub folder: &'a Path,
}

impl Reading<'_> {
    /// Reads text that a variable went into as the number or boolean that is asked for.
    fn plain<'de, V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Wrong> {
        match &self.value.kind {
            Kind::Filled(text) => match text.trim().parse() {
                Ok(boolean) => visitor.visit_bool(boolean),
                Err(_) => number(text.trim(), visitor),
            },
            _ => de::Deserializer::deserialize_any(self, visitor),
        }
    }
}

fn number<'de, V: Visitor<'de>>(text: &str, visitor: V) -> Result<V::Value, Wrong> {
    match (text.parse(), text.parse(), text.parse()) {
        (Ok(signed), ..) => visitor.visit_i64(signed),
        (_, Ok(unsigned), _) => visitor.visit_u64(unsigned),
        (.., Ok(float)) => visitor.visit_f64(float),
        _ => visitor.visit_str(text),
    }
}

macro_rules! plain {
    ($($method:ident)+) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Wrong> {
            self.plain(visitor)
        }
    )+};
}

impl<'de> de::Deserializer<'de> for Reading<'_> {
    type Error = Wrong;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Wrong> {
        let folder = self.folder;
        match &self.value.kind {
            Kind::Integer(text) | Kind::Float(text) => number(text, visitor),
            Kind::Boolean(value) => visitor.visit_bool(*value),
            Kind::Array(items) => visitor.visit_seq(Items { items: items.iter(), folder }),
            Kind::Table(table) => {
                visitor.visit_map(Entries { entries: table.iter(), current: None, folder })
            }
            _ => visitor.visit_string(self.value.scalar().unwrap_or_default()),
        }
    }

    plain! {
        deserialize_bool deserialize_f32 deserialize_f64
        deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64 deserialize_i128
        deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64 deserialize_u128
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Wrong> {
        visitor.visit_some(self)
    }

    /// Text stands for a list of just that text.
    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Wrong> {
        match &self.value.kind {
            Kind::Text(_) | Kind::Filled(_) => {
                let items = std::slice::from_ref(self.value).iter();
                visitor.visit_seq(Items { items, folder: self.folder })
            }
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        visitor: V,
    ) -> Result<V::Value, Wrong> {
        match &self.value.kind {
            Kind::Text(path) | Kind::Filled(path) if name == PATH_MARKER => {
                visitor.visit_newtype_struct(StrDeserializer::new(&rebased(self.folder, path)))
            }
            _ => visitor.visit_newtype_struct(self),
        }
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        known: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Wrong> {
        let Kind::Table(table) = &self.value.kind else {
            return Err(de::Error::custom(format!("must be a table, not {}", self.value.sort())));
        };
        match table.iter().find(|(key, _)| !known.contains(&key.as_str())) {
            Some((key, value)) => {
                Err(<Wrong as de::Error>::unknown_field(key, known).under(key, value.line))
            }
            None => self.deserialize_any(visitor),
        }
    }

    fn deserialize_unit<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Wrong> {
        self.deserialize_struct("", &[], de::IgnoredAny)?;
        visitor.visit_unit()
    }

    fn deserialize_unit_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value, Wrong> {
        self.deserialize_unit(visitor)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Wrong> {
        match &self.value.kind {
            Kind::Text(word) | Kind::Filled(word) => visitor.visit_enum(StrDeserializer::new(word)),
            Kind::Table(table) if table.len() == 1 => {
                let entries = Entries { entries: table.iter(), current: None, folder: self.folder };
                visitor.visit_enum(MapAccessDeserializer::new(entries))
            }
            _ => Err(de::Error::custom(format!("must be a word, not {}", self.value.sort()))),
        }
    }

    serde::forward_to_deserialize_any! {
        char str string bytes byte_buf tuple tuple_struct map identifier ignored_any
    }
}

struct Items<'a> {
    items: std::slice::Iter<'a, Value>,
    folder: &'a Path,
}

impl<'de> de::SeqAccess<'de> for Items<'_> {
    type Error = Wrong;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Wrong> {
        let read = |value| seed.deserialize(Reading { value, folder: self.folder });
        self.items.next().map(read).transpose()
    }
}

struct Entries<'a> {
    entries: indexmap::map::Iter<'a, String, Value>,
    current: Option<(&'a String, &'a Value)>,
    folder: &'a Path,
}

impl<'de> de::MapAccess<'de> for Entries<'_> {
    type Error = Wrong;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Wrong> {
        self.current = self.entries.next();
        let Some((key, value)) = self.current else { return Ok(None) };
        let read = seed.deserialize(StrDeserializer::<Wrong>::new(key));
        read.map(Some).map_err(|wrong| wrong.under(key, value.line))
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Wrong> {
        let Some((key, value)) = self.current.take() else {
            return Err(de::Error::custom("a value was asked for before its key"));
        };
        let read = seed.deserialize(Reading { value, folder: self.folder });
        read.map_err(|wrong| wrong.under(key, value.line))
    }
}
