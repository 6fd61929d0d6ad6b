//! Learning a type's shape by deserializing it from nothing.
//!
//! The tracer answers each of the type's requests with a made-up value and notes what was asked.
//! A pass that learns something which it cannot use at once ends with [`Stop::Again`]; the shape
//! is kept, so each pass gets further than the last.

mod inside;

use std::any::type_name;
use std::fmt;

use datafusion::arrow::datatypes::DataType;
use serde::de::{self, Deserializer, Expected, Visitor};

use super::known;
use super::shape::{Kind, Part, Shape};
use inside::{Entry, Parts, Variant};

const MAX_DEPTH: usize = 64;

const RECURSIVE: &str =
    "it contains itself, and columns have a fixed depth; refer to the inner value by an id";

/// Why a pass ended early.
#[derive(Debug)]
pub(super) enum Stop {
    /// The shape has changed: run another pass.
    Again,
    /// The type did not take the made-up value.
    Rejected,
    /// Two names given to a struct belong to the field called this.
    Alias(&'static str),
    /// The type cannot be a record.
    Refused { path: Vec<String>, reason: String },
}

impl fmt::Display for Stop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

impl std::error::Error for Stop {}

impl de::Error for Stop {
    fn custom<M: fmt::Display>(_: M) -> Self {
        Self::Rejected
    }

    fn duplicate_field(field: &'static str) -> Self {
        Self::Alias(field)
    }
}

fn refuse<T>(reason: impl Into<String>) -> Result<T, Stop> {
    Err(Stop::Refused { path: Vec::new(), reason: reason.into() })
}

/// Runs `make` on a tracer of `shape`, and notes what to do differently if it fails.
pub(super) fn attempt<T>(
    shape: &mut Shape,
    outer: &[&'static str],
    make: impl FnOnce(Tracer) -> Result<T, Stop>,
) -> Result<T, Stop> {
    match make(Tracer { shape, outer: outer.to_vec(), optional: false }) {
        Err(Stop::Rejected | Stop::Alias(_)) => {
            let is_text = matches!(shape.kind, Kind::Leaf(DataType::Utf8));
            shape.offered += 1;
            shape.stuck = !is_text || shape.offered >= known::SAMPLES.len();
            Err(Stop::Again)
        }
        other => other,
    }
}

pub(super) struct Tracer<'a> {
    shape: &'a mut Shape,
    /// The types that this one is inside.
    outer: Vec<&'static str>,
    optional: bool,
}

impl<'a> Tracer<'a> {
    fn leaf(&mut self, data_type: DataType) {
        self.shape.kind = Kind::Leaf(data_type);
    }

    /// Goes inside the container `T`, whose kind is `kind()` if this is the first visit.
    fn enter<T>(mut self, kind: impl FnOnce() -> Kind) -> Result<Parts<'a>, Stop> {
        if self.outer.contains(&type_name::<T>()) || self.outer.len() > MAX_DEPTH {
            return refuse(RECURSIVE);
        }
        self.outer.push(type_name::<T>());
        if matches!(self.shape.kind, Kind::Unknown) {
            self.shape.kind = kind();
        }
        Ok(Parts { parts: self.shape.parts(), outer: self.outer, next: 0, repeats: None })
    }

    fn list<'de, V: Visitor<'de>>(self, length: usize, visitor: V) -> Result<V::Value, Stop> {
        let mut parts = self.enter::<V::Value>(|| Kind::List(vec![Part::new("item")]))?;
        parts.repeats = Some(length);
        visitor.visit_seq(parts)
    }
}

fn expecting<'de>(visitor: &impl Visitor<'de>) -> String {
    (visitor as &dyn Expected).to_string()
}

macro_rules! leaves {
    ($($method:ident => $data_type:ident, $visit:ident($($sample:expr)?);)*) => {$(
        fn $method<V: Visitor<'de>>(mut self, visitor: V) -> Result<V::Value, Stop> {
            self.leaf(DataType::$data_type);
            visitor.$visit($($sample)?)
        }
    )*};
}

impl<'de> Deserializer<'de> for Tracer<'_> {
    type Error = Stop;

    leaves! {
        deserialize_bool => Boolean, visit_bool(true);
        deserialize_i8 => Int8, visit_i8(1);
        deserialize_i16 => Int16, visit_i16(1);
        deserialize_i32 => Int32, visit_i32(1);
        deserialize_i64 => Int64, visit_i64(1);
        deserialize_u8 => UInt8, visit_u8(1);
        deserialize_u16 => UInt16, visit_u16(1);
        deserialize_u32 => UInt32, visit_u32(1);
        deserialize_u64 => UInt64, visit_u64(1);
        deserialize_f32 => Float32, visit_f32(1.0);
        deserialize_f64 => Float64, visit_f64(1.0);
        deserialize_char => Utf8, visit_char('a');
        deserialize_bytes => Binary, visit_bytes(&[1; 16]);
        deserialize_byte_buf => Binary, visit_bytes(&[1; 16]);
    }

    serde::forward_to_deserialize_any! { identifier ignored_any }

    fn deserialize_any<V: Visitor<'de>>(mut self, visitor: V) -> Result<V::Value, Stop> {
        let Some((data_type, sample)) = known::recognise(&expecting(&visitor)) else {
            return refuse(
                "its type depends on its value, as with a JSON value or a tagged or untagged \
                 enum; use a struct with optional fields, or keep it as JSON text in a `String`",
            );
        };
        self.leaf(data_type);
        visitor.visit_str(sample)
    }

    fn deserialize_i128<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Stop> {
        refuse("no column holds a 128-bit integer; use a 64-bit one, a decimal or a `String`")
    }

    fn deserialize_u128<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Stop> {
        self.deserialize_i128(visitor)
    }

    fn deserialize_str<V: Visitor<'de>>(mut self, visitor: V) -> Result<V::Value, Stop> {
        let plain = (DataType::Utf8, known::SAMPLES[self.shape.offered % known::SAMPLES.len()]);
        let (data_type, sample) = known::recognise(&expecting(&visitor)).unwrap_or(plain);
        self.leaf(data_type);
        visitor.visit_str(sample)
    }

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Stop> {
        self.deserialize_str(visitor)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Stop> {
        if self.optional {
            return refuse("a column has one kind of null, so use one `Option` and not two");
        }
        self.shape.nullable = true;
        if self.shape.stuck {
            return visitor.visit_none();
        }
        visitor.visit_some(Self { optional: true, ..self })
    }

    fn deserialize_unit<V: Visitor<'de>>(mut self, visitor: V) -> Result<V::Value, Stop> {
        if self.optional {
            return refuse("`Some(())` and `None` would both be null; use a `bool`");
        }
        self.leaf(DataType::Null);
        visitor.visit_unit()
    }

    fn deserialize_unit_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value, Stop> {
        self.deserialize_unit(visitor)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        mut self,
        name: &'static str,
        visitor: V,
    ) -> Result<V::Value, Stop> {
        if self.outer.len() > MAX_DEPTH {
            return refuse(RECURSIVE);
        }
        self.outer.push(name);
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Stop> {
        self.list(1, visitor)
    }

    fn deserialize_tuple<V: Visitor<'de>>(
        self,
        length: usize,
        visitor: V,
    ) -> Result<V::Value, Stop> {
        if length == 0 {
            return refuse("it holds nothing; mark it `#[serde(skip)]`");
        }
        if type_name::<V::Value>().starts_with('[') {
            return self.list(length, visitor);
        }
        // SQL's `struct(a, b)` names its fields so too.
        let parts = || Kind::Tuple((0..length).map(|at| Part::new(format!("c{at}"))).collect());
        visitor.visit_seq(self.enter::<V::Value>(parts)?)
    }

    fn deserialize_tuple_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        length: usize,
        visitor: V,
    ) -> Result<V::Value, Stop> {
        self.deserialize_tuple(length, visitor)
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Stop> {
        match expecting(&visitor).as_str() {
            super::row::EXPECTING => refuse("a `Row` has no fixed columns; use a struct or a map"),
            text if text.starts_with("struct ") => refuse(
                "`#[serde(flatten)]` hides the names of its fields; nest the inner struct, or \
                 repeat its fields",
            ),
            _ => {
                let parts = || Kind::Map(vec![Part::new("key"), Part::new("value")]);
                visitor.visit_map(Entry(self.enter::<V::Value>(parts)?))
            }
        }
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        names: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Stop> {
        if expecting(&visitor).starts_with("adjacently tagged") {
            return self.deserialize_any(visitor);
        }
        if names.is_empty() {
            return refuse("it has no fields; give it one");
        }
        let Self { shape, outer, optional } = self;
        let parts = || Kind::Struct(names.iter().copied().map(Part::new).collect());
        let mut fields = Tracer { shape, outer, optional }.enter::<V::Value>(parts)?;
        let made = visitor.visit_map(&mut fields);
        let repeated = fields.next;
        match (made, &mut shape.kind) {
            // Serde lists a field's names side by side, and reports the second that it is given.
            (Err(Stop::Alias(name)), Kind::Struct(parts))
                if (1..parts.len()).contains(&repeated) =>
            {
                let second = parts.remove(repeated);
                let first = &mut parts[repeated - 1];
                first
                    .aliases
                    .extend([std::mem::replace(&mut first.name, name.into()), second.name]);
                first.aliases.retain(|alias| alias != name);
                Err(Stop::Again)
            }
            (made, _) => made,
        }
    }

    fn deserialize_enum<V: Visitor<'de>>(
        mut self,
        _: &'static str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Stop> {
        self.leaf(DataType::Utf8);
        let Some(variant) = variants.get(self.shape.offered).or(variants.last()) else {
            return refuse("it is an enum with no variants; give it one");
        };
        let value = visitor.visit_enum(Variant(variant))?;
        if self.shape.offered + 1 < variants.len() {
            self.shape.offered += 1;
            return Err(Stop::Again);
        }
        Ok(value)
    }
}
