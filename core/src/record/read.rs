//! Batches into records.
//!
//! Columns are first converted to the types that the record asks for, so deserializing only hands
//! values over. One reader serves whole batches and [`Row::get`](super::Row::get) alike.

use std::any::Any;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, RecordBatch, StructArray};
use datafusion::arrow::datatypes::Field;
use itertools::Itertools;
use serde::de::value::{SeqDeserializer, StrDeserializer};
use serde::de::{self, DeserializeSeed, Deserializer, Expected, MapAccess, SeqAccess, Visitor};

use super::cell::{self, Cell, Column};
use super::layout::{Layout, VALUE};
use super::{Record, known, row};
use crate::schema::resolve::{Keep, fits, may_be_missing, mismatch, missing, names_of, resolve};
use crate::schema::{convert, hints, is_text};
use crate::{Error, Place, Result};

/// Makes a record of each row, binding columns to fields by name as `typed` does.
///
/// A column may have any type whose values the field holds unchanged.
pub fn from_batch<T: Record>(batch: &RecordBatch) -> Result<Vec<T>> {
    if row::is_row::<T>() {
        let rows: Box<dyn Any> = Box::new(row::from_batch(batch));
        return Ok(rows.downcast().map(|rows| *rows).unwrap_or_default());
    }
    let layout = Layout::of::<T>()?;
    let records = bound(batch, &layout)?;
    let column = Column::new(&records)?;
    let mut made = Vec::with_capacity(batch.num_rows());
    for row in 0..batch.num_rows() {
        let record = T::deserialize(Reader { column: &column, row });
        made.push(record.map_err(|fault| fault.within((!layout.is_struct).then_some(VALUE)))?);
    }
    Ok(made)
}

/// One value of a column.
pub(super) fn value<T: Record>(array: &ArrayRef, name: &str, row: usize) -> Result<T> {
    let read = |array: &ArrayRef, row| {
        let column = Column::new(array)?;
        T::deserialize(Reader { column: &column, row }).map_err(|fault| fault.within(Some(name)))
    };
    let target = &Layout::of::<T>()?.field;
    let (from, to) = (array.data_type(), target.data_type());
    let is_ready = from == to || (is_text(from) && is_text(to));
    if is_ready && (target.is_nullable() || array.is_valid(row)) {
        return read(array, row);
    }
    let target = resolve(from, &target.clone().with_name(name), name, Keep::Digits);
    read(&convert(&array.slice(row, 1), &target.map_err(Error::schema)?)?, 0)
}

/// The batch as one array, whose values have the record's own shape.
fn bound(batch: &RecordBatch, layout: &Layout) -> Result<ArrayRef> {
    let explain = |reason| mismatch(reason, batch.schema_ref(), &layout.plain);
    let known = names_of(batch.schema_ref().fields());
    let targets = layout.hinted.fields();

    let mut columns = Vec::with_capacity(targets.len());
    for (target, position) in targets.iter().zip(hints::pair(targets, &known).map_err(explain)?) {
        columns.push(match position.map(|at| batch.column(at)) {
            Some(column) => {
                let from = column.data_type();
                let target = resolve(from, target, target.name(), Keep::Digits).map_err(explain)?;
                let has_stray_nulls = !target.is_nullable() && column.logical_null_count() > 0;
                match fits(from, target.data_type()) && !has_stray_nulls {
                    true => column.clone(),
                    false => convert(column, &target)?,
                }
            }
            None if may_be_missing(target) => hints::absent(target, batch.num_rows())?,
            None => return Err(explain(missing(target.name(), target, &known))),
        });
    }
    if !layout.is_struct {
        return Ok(columns.remove(0));
    }
    let fields = targets.iter().zip(&columns);
    let fields =
        fields.map(|(target, column)| Field::new(target.name(), column.data_type().clone(), true));
    Ok(Arc::new(StructArray::try_new(fields.collect(), columns, None)?))
}

/// A value that the record's type refused.
#[derive(Debug)]
struct Fault(Box<(Vec<String>, String)>);

impl Fault {
    fn inside(mut self, field: &str) -> Self {
        self.0.0.push(field.to_owned());
        self
    }

    fn within(self, column: Option<&str>) -> Error {
        let (path, message) = *self.0;
        let path = column.into_iter().chain(path.iter().rev().map(String::as_str)).join(".");
        let column = (!path.is_empty()).then_some(path);
        Error::data(Place { column, ..Place::default() }, message)
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.1)
    }
}

impl std::error::Error for Fault {}

impl de::Error for Fault {
    fn custom<M: fmt::Display>(message: M) -> Self {
        Self(Box::new((Vec::new(), message.to_string())))
    }
}

#[derive(Clone, Copy)]
struct Reader<'a> {
    column: &'a Column<'a>,
    row: usize,
}

impl<'de> Deserializer<'de> for Reader<'_> {
    type Error = Fault;

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf unit
        unit_struct map struct identifier ignored_any
    }

    #[inline]
    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match self.column.cell(self.row) {
            Cell::Null => visitor.visit_unit(),
            Cell::Boolean(value) => visitor.visit_bool(value),
            Cell::Signed(value) => visitor.visit_i64(value),
            Cell::Unsigned(value) => visitor.visit_u64(value),
            Cell::Float32(value) => visitor.visit_f32(value),
            Cell::Float64(value) => visitor.visit_f64(value),
            Cell::Decimal(value, scale) => {
                let text = decimal_for(&visitor, value, scale)?;
                visitor.visit_str(&text)
            }
            Cell::Text(text) => visitor.visit_str(text),
            Cell::Bytes(bytes) => visitor.visit_bytes(bytes),
            Cell::Temporal(Some(text)) => visitor.visit_str(&text),
            Cell::Temporal(None) => Err(de::Error::custom(cell::BEYOND_THE_CALENDAR)),
            Cell::List(column, rows) => {
                let length = rows.len();
                let mut items = Items { column, rows };
                let made = visitor.visit_seq(&mut items)?;
                match items.rows.is_empty() {
                    true => Ok(made),
                    false => Err(de::Error::invalid_length(length, &"fewer items")),
                }
            }
            Cell::Map(columns, rows) => visitor.visit_map(Entries { columns, rows }),
            Cell::Struct(members, row) => visitor.visit_map(Members { members, row }),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        if self.column.is_null(self.row) { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value, Fault> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match self.column.cell(self.row) {
            Cell::Bytes(bytes) => {
                SeqDeserializer::new(bytes.iter().copied()).deserialize_any(visitor)
            }
            Cell::Struct(members, row) => visitor.visit_seq(Members { members, row }),
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_tuple<V: Visitor<'de>>(self, _: usize, visitor: V) -> Result<V::Value, Fault> {
        self.deserialize_seq(visitor)
    }

    fn deserialize_tuple_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: usize,
        visitor: V,
    ) -> Result<V::Value, Fault> {
        self.deserialize_seq(visitor)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        match self.column.cell(self.row) {
            Cell::Text(variant) => visitor.visit_enum(StrDeserializer::new(variant)),
            _ => self.deserialize_any(visitor),
        }
    }
}

/// `rust_decimal` rounds a number that needs more than its 96 bits or 28 places.
fn decimal_for(visitor: &dyn Expected, value: i128, scale: i8) -> Result<String, Fault> {
    let (value, scale) = cell::reduced(value, scale);
    let text = cell::decimal(value, scale);
    let is_long = value.unsigned_abs() >> 96 != 0 || scale > 28;
    if is_long && visitor.to_string() == known::RUST_DECIMAL {
        return Err(de::Error::custom(format!(
            "{text} has more digits than a `Decimal` holds; round it first, or use `BigDecimal`"
        )));
    }
    Ok(text)
}

struct Items<'a> {
    column: &'a Column<'a>,
    rows: Range<usize>,
}

impl<'de> SeqAccess<'de> for Items<'_> {
    type Error = Fault;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Fault> {
        self.rows
            .next()
            .map(|row| seed.deserialize(Reader { column: self.column, row }))
            .transpose()
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.rows.len())
    }
}

struct Entries<'a> {
    columns: &'a [Column<'a>; 2],
    rows: Range<usize>,
}

impl<'de> MapAccess<'de> for Entries<'_> {
    type Error = Fault;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Fault> {
        let column = &self.columns[0];
        self.rows.next().map(|row| seed.deserialize(Reader { column, row })).transpose()
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Fault> {
        seed.deserialize(Reader { column: &self.columns[1], row: self.rows.start - 1 })
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.rows.len())
    }
}

/// The members of a struct that are still to be read.
struct Members<'a> {
    members: &'a [(&'a str, Column<'a>)],
    row: usize,
}

impl<'de> SeqAccess<'de> for Members<'_> {
    type Error = Fault;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Fault> {
        let Some((name, column)) = self.members.split_off_first() else { return Ok(None) };
        let value = seed.deserialize(Reader { column, row: self.row });
        value.map(Some).map_err(|fault| fault.inside(name))
    }
}

impl<'de> MapAccess<'de> for Members<'_> {
    type Error = Fault;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Fault> {
        self.members
            .first()
            .map(|(name, _)| seed.deserialize(StrDeserializer::new(name)))
            .transpose()
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Fault> {
        self.next_element_seed(seed)?.ok_or_else(|| de::Error::custom("no field is left to read"))
    }
}
