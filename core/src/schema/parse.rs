//! Schema strings: SQL column definitions, with Spark's spellings too.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, Fields, IntervalUnit, Schema, TimeUnit};

use super::resolve::map_of;
use super::{UTC, decimal, unit_of};
use crate::{Error, Result, names};

const MAX_DEPTH: usize = 64;

/// The usual spellings, which an error suggests.
const TYPE_NAMES: [&str; 22] = [
    "string",
    "boolean",
    "tinyint",
    "smallint",
    "int",
    "bigint",
    "float",
    "double",
    "decimal",
    "date",
    "time",
    "timestamp",
    "timestamp_ntz",
    "binary",
    "array",
    "map",
    "struct",
    "long",
    "integer",
    "varchar",
    "text",
    "uuid",
];

/// Reads column definitions such as `id bigint not null, tags array<string>`.
///
/// A column may be null unless it says `not null`. A name keeps its letter case; one that is not a
/// plain word goes in double quotes or backticks.
pub fn parse(text: &str) -> Result<Schema> {
    let mut parser = Parser::new(text);
    let fields = parser.members()?;
    parser.end("a comma or the end")?;
    Ok(Schema::new(fields))
}

/// Reads one type, such as `decimal(10,2)` or `map<string, int>`.
pub fn parse_type(text: &str) -> Result<DataType> {
    let mut parser = Parser::new(text);
    let data_type = parser.data_type()?;
    parser.end("the end of the type")?;
    Ok(data_type)
}

pub(super) fn is_word_character(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

struct Parser<'a> {
    text: &'a str,
    /// What is still to be read. It never starts with white space.
    rest: &'a str,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str) -> Self {
        Self { text, rest: text.trim_start(), depth: 0 }
    }

    fn members(&mut self) -> Result<Fields> {
        let mut fields: Vec<Field> = Vec::new();
        loop {
            let start = self.rest;
            let name = self.name()?;
            if fields.iter().any(|field| *field.name() == name) {
                return Err(self.error_at(start, format!("`{name}` is there twice")));
            }
            self.symbol(':');
            fields.push(self.field(name)?);
            if !self.symbol(',') || self.rest.is_empty() {
                return Ok(fields.into());
            }
        }
    }

    fn name(&mut self) -> Result<String> {
        if let Some(name) = self.quoted(&['"', '`'])? {
            return Ok(name);
        }
        self.word().map(str::to_owned).ok_or_else(|| self.expected("a column's name"))
    }

    fn field(&mut self, name: impl Into<String>) -> Result<Field> {
        let data_type = self.data_type()?;
        let required = self.words(&["not", "null"]);
        if !required {
            self.words(&["null"]);
        }
        Ok(Field::new(name, data_type, !required))
    }

    fn data_type(&mut self) -> Result<DataType> {
        let outer = self.depth;
        self.deeper()?;
        let mut data_type = self.named_type()?;
        while self.symbol('[') {
            self.deeper()?;
            self.require(']')?;
            data_type = DataType::new_list(data_type, true);
        }
        self.depth = outer;
        Ok(data_type)
    }

    fn named_type(&mut self) -> Result<DataType> {
        use DataType::*;
        let start = self.rest;
        let word = self.word().ok_or_else(|| self.expected("a type"))?;
        Ok(match word.to_lowercase().as_str() {
            "void" => Null,
            "boolean" | "bool" => Boolean,
            "tinyint" | "byte" => self.signed(Int8, UInt8),
            "smallint" | "short" => self.signed(Int16, UInt16),
            "int" | "integer" => self.signed(Int32, UInt32),
            "bigint" | "long" => self.signed(Int64, UInt64),
            "float" | "real" => Float32,
            "double" => {
                self.words(&["precision"]);
                Float64
            }
            "decimal" | "numeric" | "dec" => self.decimal()?,
            "string" | "text" | "varchar" | "char" | "uuid" => {
                self.arguments(1)?;
                Utf8
            }
            "binary" | "bytea" | "bytes" => Binary,
            "date" => Date32,
            "time" => match self.unit(TimeUnit::Nanosecond)? {
                unit @ (TimeUnit::Second | TimeUnit::Millisecond) => Time32(unit),
                unit => Time64(unit),
            },
            "timestamp" | "timestamptz" | "timestamp_ltz" | "datetime" => {
                let unit = self.unit(TimeUnit::Microsecond)?;
                let zoned = self.words(&["with", "time", "zone"])
                    || !self.words(&["without", "time", "zone"]);
                Timestamp(unit, zoned.then(|| UTC.into()))
            }
            "timestamp_ntz" => Timestamp(self.unit(TimeUnit::Microsecond)?, None),
            "interval" => Interval(IntervalUnit::MonthDayNano),
            "array" | "list" => List(Arc::new(self.angled(|parser| parser.field("item"))?)),
            "struct" => Struct(self.angled(Self::members)?),
            "map" => self.angled(|parser| {
                let key = parser.field("key")?;
                parser.require(',')?;
                Ok(map_of(key, parser.field("value")?))
            })?,
            "arrow" => self.arrow()?,
            _ => {
                let hint = names::hint(word, TYPE_NAMES);
                let quoting = if names::nearest(word, TYPE_NAMES).is_some() {
                    ""
                } else {
                    "; a name with a space goes in double quotes"
                };
                return Err(self.error_at(start, format!("no type `{word}`{hint}{quoting}")));
            }
        })
    }

    fn signed(&mut self, signed: DataType, unsigned: DataType) -> DataType {
        if self.words(&["unsigned"]) { unsigned } else { signed }
    }

    fn decimal(&mut self) -> Result<DataType> {
        let start = self.rest;
        let (precision, scale) = match self.arguments(2)?[..] {
            [] => return Ok(decimal()),
            [precision] => (precision, 0),
            [precision, scale, ..] => (precision, scale),
        };
        match (u8::try_from(precision), i8::try_from(scale)) {
            (Ok(digits @ 1..=38), Ok(after)) if scale <= precision => {
                Ok(DataType::Decimal128(digits, after))
            }
            (Ok(digits @ 39..=76), Ok(after)) if scale <= precision => {
                Ok(DataType::Decimal256(digits, after))
            }
            _ => Err(self.error_at(
                start,
                "a decimal has 1 to 76 digits, and no more than that after its point",
            )),
        }
    }

    fn unit(&mut self, default: TimeUnit) -> Result<TimeUnit> {
        let start = self.rest;
        let Some(&digits) = self.arguments(1)?.first() else { return Ok(default) };
        u64::try_from(digits)
            .ok()
            .and_then(unit_of)
            .ok_or_else(|| self.error_at(start, "a second has 0 to 9 digits after its point"))
    }

    /// Any type that SQL has no name for, in Arrow's own notation.
    fn arrow(&mut self) -> Result<DataType> {
        self.require('(')?;
        let start = self.rest;
        let name = self.quoted(&['\''])?.ok_or_else(|| self.expected("a quoted Arrow type"))?;
        self.require(')')?;
        if name.matches('(').count() > MAX_DEPTH {
            return Err(self.error_at(start, "the Arrow type has too many parts"));
        }
        name.parse().map_err(|error| self.error_at(start, format!("{error}")))
    }

    fn arguments(&mut self, most: usize) -> Result<Vec<i64>> {
        let mut numbers = Vec::new();
        if self.symbol('(') {
            while numbers.is_empty() || (numbers.len() < most && self.symbol(',')) {
                let start = self.rest;
                let sign = if self.symbol('-') { -1 } else { 1 };
                let number = self.word().and_then(|word| word.parse::<i64>().ok());
                numbers
                    .push(sign * number.ok_or_else(|| self.error_at(start, "expected a number"))?);
            }
            self.require(')')?;
        }
        Ok(numbers)
    }

    fn angled<T>(&mut self, inside: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.require('<')?;
        let parsed = inside(self)?;
        self.require('>')?;
        Ok(parsed)
    }

    fn deeper(&mut self) -> Result<()> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            let message = format!("a type may be nested {MAX_DEPTH} levels deep, and no deeper");
            return Err(Error::too_large(message));
        }
        Ok(())
    }

    fn quoted(&mut self, quotes: &[char]) -> Result<Option<String>> {
        let Some(quote) = self.rest.chars().next().filter(|first| quotes.contains(first)) else {
            return Ok(None);
        };
        let mut text = String::new();
        let mut rest = &self.rest[1..];
        loop {
            let (part, after) = rest
                .split_once(quote)
                .ok_or_else(|| self.error_at(self.rest, "this quote is never closed"))?;
            text.push_str(part);
            let Some(after_doubled) = after.strip_prefix(quote) else {
                self.rest = after.trim_start();
                return Ok(Some(text));
            };
            text.push(quote);
            rest = after_doubled;
        }
    }

    fn word(&mut self) -> Option<&'a str> {
        let end = self.rest.find(|next| !is_word_character(next)).unwrap_or(self.rest.len());
        let (word, rest) = self.rest.split_at(end);
        self.rest = rest.trim_start();
        (!word.is_empty()).then_some(word)
    }

    /// Takes all of `words`, or nothing.
    fn words(&mut self, words: &[&str]) -> bool {
        let start = self.rest;
        let found =
            words.iter().all(|wanted| self.word().is_some_and(|w| w.eq_ignore_ascii_case(wanted)));
        if !found {
            self.rest = start;
        }
        found
    }

    fn symbol(&mut self, symbol: char) -> bool {
        self.rest.strip_prefix(symbol).map(|rest| self.rest = rest.trim_start()).is_some()
    }

    fn require(&mut self, symbol: char) -> Result<()> {
        if self.symbol(symbol) { Ok(()) } else { Err(self.expected(&format!("`{symbol}`"))) }
    }

    fn end(&self, wanted: &str) -> Result<()> {
        if self.rest.is_empty() { Ok(()) } else { Err(self.expected(wanted)) }
    }

    fn expected(&self, wanted: &str) -> Error {
        let next = Self::new(self.rest).word().map(str::to_owned);
        let found = match next.or_else(|| self.rest.chars().next().map(String::from)) {
            Some(next) => format!("`{next}`"),
            None => "the end".to_owned(),
        };
        self.error_at(self.rest, format!("expected {wanted}, found {found}"))
    }

    fn error_at(&self, rest: &str, message: impl AsRef<str>) -> Error {
        let position = self.text[..self.text.len() - rest.len()].chars().count() + 1;
        Error::schema(format!("schema `{}`, character {position}: {}", self.text, message.as_ref()))
    }
}
