//! The dynamic record.

use std::any::TypeId;
use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch, UInt64Array};
use datafusion::arrow::compute::{concat_batches, take};
use datafusion::arrow::datatypes::{Field, Schema, SchemaRef};
use itertools::Itertools;
use serde::de::{self, MapAccess, Visitor};
use serde::ser::{self, SerializeMap};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::cell::{Cell, Column, readable};
use super::{Record, read, write};
use crate::schema::{convert, json};
use crate::{Result, batch_of, names};

pub(super) const EXPECTING: &str = "a row, as a map from column names to values";

/// A record whose columns are known only at run time.
///
/// It serializes as a map, with decimals, dates and times as text. Rows are equal when they have
/// the same names and values, whatever the order of their columns or the width of their types.
/// A row shares the batch that it came from, so it is cheap to make and keeps that batch alive.
///
/// ```
/// # use purvey_core::Row;
/// let row: Row = serde_json::from_str(r#"{"id": 7, "email": null}"#)?;
/// assert_eq!(row.get::<u8>("id")?, 7);
/// assert_eq!(row.get::<Option<String>>("email")?, None);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Row {
    batch: Arc<RecordBatch>,
    index: usize,
}

impl Row {
    /// The value in the column `name`, as any type that holds it unchanged.
    ///
    /// A column that may be null is read as an `Option`.
    pub fn get<T: Record>(&self, name: &str) -> Result<T> {
        let at = match self.names().position(|known| known == name) {
            Some(exact) => exact,
            None => names::find("column", name, self.names())?,
        };
        read::value(self.batch.column(at), name, self.index)
    }

    /// The names and types of the columns.
    pub fn schema(&self) -> &SchemaRef {
        self.batch.schema_ref()
    }

    fn names(&self) -> impl Iterator<Item = &str> + Clone {
        self.schema().fields().iter().map(|field| field.name().as_str())
    }

    fn with_cell<T>(&self, at: usize, look: impl FnOnce(Cell) -> T) -> Result<T> {
        let array = self.batch.column(at);
        if let Ok(column) = Column::new(array) {
            return Ok(look(column.cell(self.index)));
        }
        let value = readable(&array.slice(self.index, 1), self.schema().field(at).name())?;
        Ok(look(Column::new(&value)?.cell(0)))
    }
}

pub(super) fn is_row<T: 'static>() -> bool {
    TypeId::of::<T>() == TypeId::of::<Row>()
}

pub(super) fn from_batch(batch: &RecordBatch) -> Vec<Row> {
    let batch = Arc::new(batch.clone());
    (0..batch.num_rows()).map(|index| Row { batch: batch.clone(), index }).collect()
}

pub(super) fn to_batch<'a>(
    rows: impl Iterator<Item = &'a Row>,
    schema: &SchemaRef,
) -> Result<RecordBatch> {
    let mut batches = Vec::new();
    for (_, run) in &rows.chunk_by(|row| Arc::as_ptr(&row.batch)) {
        let run = run.collect_vec();
        let source = &run[0].batch;
        let indices = UInt64Array::from_iter_values(run.iter().map(|row| row.index as u64));
        let column =
            |at, wanted: &Field| convert(&take(source.column(at), &indices, None)?, wanted);
        batches.push(write::assemble(source.schema_ref().fields(), schema, run.len(), column)?);
    }
    Ok(concat_batches(schema, &batches)?)
}

impl PartialEq for Row {
    fn eq(&self, other: &Self) -> bool {
        let same = |(at, name): (usize, &str)| {
            let Some(other_at) = other.names().position(|known| known == name) else {
                return false;
            };
            let compared = self.with_cell(at, |own| other.with_cell(other_at, |cell| own == cell));
            matches!(compared, Ok(Ok(true)))
        };
        self.batch.num_columns() == other.batch.num_columns() && self.names().enumerate().all(same)
    }
}

impl fmt::Debug for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut row = f.debug_struct("Row");
        for (at, name) in self.names().enumerate() {
            if let Err(error) = self.with_cell(at, |cell| _ = row.field(name, &cell)) {
                row.field(name, &format_args!("<{error}>"));
            }
        }
        row.finish()
    }
}

impl Serialize for Row {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(Some(self.batch.num_columns()))?;
        for (at, name) in self.names().enumerate() {
            self.with_cell(at, |cell| map.serialize_entry(name, &cell))
                .map_err(ser::Error::custom)??;
        }
        map.end()
    }
}

impl<'de> Deserialize<'de> for Row {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(RowVisitor)
    }
}

struct RowVisitor;

impl<'de> Visitor<'de> for RowVisitor {
    type Value = Row;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(EXPECTING)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Row, A::Error> {
        let (mut fields, mut columns): (Vec<Field>, Vec<ArrayRef>) = (Vec::new(), Vec::new());
        while let Some((name, value)) = map.next_entry::<String, serde_json::Value>()? {
            if fields.iter().any(|field| *field.name() == name) {
                return Err(de::Error::custom(format!("column `{name}` is there twice")));
            }
            let column = json::to_array(&name, &[&value]).map_err(de::Error::custom)?;
            fields.push(Field::new(name, column.data_type().clone(), true));
            columns.push(column);
        }
        let batch = batch_of(&Schema::new(fields).into(), columns, 1);
        Ok(Row { batch: Arc::new(batch.map_err(de::Error::custom)?), index: 0 })
    }
}
