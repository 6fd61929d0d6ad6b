//! Records into batches.
//!
//! serde_arrow builds the arrays, but it would cut digits off decimals and times. So it is given
//! text columns for those, and [`convert`] makes the real ones.

use std::any::Any;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch};
use datafusion::arrow::datatypes::{DataType, Field, FieldRef, Fields, SchemaRef};
use itertools::Itertools;
use serde::Serialize;
use serde_arrow::ArrayBuilder;

use super::layout::Layout;
use super::{Record, Row, row};
use crate::schema::resolve::{may_be_missing, missing, names_of};
use crate::schema::{convert, hints, without_hints};
use crate::{Error, Place, Result, batch_of};

/// Makes a batch with the columns of `schema`, taken from the records' fields by name.
///
/// The schema is usually [`schema_of::<T>`](super::schema_of), perhaps with other types for some
/// fields. A value that its column cannot hold unchanged is an error.
pub fn to_batch<T: Record>(records: &[T], schema: &SchemaRef) -> Result<RecordBatch> {
    if row::is_row::<T>() {
        let rows = records.iter().filter_map(|row| (row as &dyn Any).downcast_ref::<Row>());
        return row::to_batch(rows, schema);
    }

    #[derive(Serialize)]
    struct OneColumn<'a, T> {
        value: &'a T,
    }

    let layout = Layout::of::<T>()?;
    let staged = layout.plain.fields().iter().map(|field| Arc::new(staged(field))).collect_vec();
    let mut builder = ArrayBuilder::from_arrow(&staged).map_err(unwritable)?;
    builder.reserve(records.len());
    for record in records {
        let pushed = match layout.is_struct {
            true => builder.push(record),
            false => builder.push(OneColumn { value: record }),
        };
        pushed.map_err(unwritable)?;
    }
    finish(&layout, &builder.into_arrow().map_err(unwritable)?, schema, records.len())
}

fn unwritable(error: serde_arrow::Error) -> Error {
    Error::data(Place::default(), format!("a record is not written as its type is read: {error}"))
}

/// A struct's fields are all nullable here, because one that is skipped may have a default.
fn staged(field: &Field) -> Field {
    let data_type = match field.data_type() {
        exact if exact.is_temporal() || exact.is_decimal() => DataType::LargeUtf8,
        DataType::Map(entries, sorted) => {
            let entry = |part: &Field| staged(part).with_nullable(part.name() != "key");
            let pair = hints::map_children(entries.data_type(), entry);
            DataType::Map(Arc::new(entries.as_ref().clone().with_data_type(pair)), *sorted)
        }
        other => hints::map_children(other, staged),
    };
    Field::new(field.name(), data_type, true)
}

fn finish(
    layout: &Layout,
    staged: &[ArrayRef],
    schema: &SchemaRef,
    rows: usize,
) -> Result<RecordBatch> {
    let own = layout.hinted.fields();
    assemble(own, schema, rows, |at, wanted| {
        let own = &own[at];
        // Only the type's own field knows the defaults of what was skipped.
        let same_type = without_hints(own).data_type() == wanted.data_type();
        if same_type || (hints::has_default(own) && staged[at].null_count() > 0) {
            return convert(&convert(&staged[at], own)?, wanted);
        }
        convert(&staged[at], wanted)
    })
}

/// A batch of `schema`, in which `column` makes each column that has a match among `sources`.
pub(super) fn assemble(
    sources: &Fields,
    schema: &SchemaRef,
    rows: usize,
    column: impl Fn(usize, &Field) -> Result<ArrayRef>,
) -> Result<RecordBatch> {
    let known = names_of(sources);
    let make = |(wanted, position): (&FieldRef, Option<usize>)| match position {
        Some(at) => column(at, wanted),
        None if may_be_missing(wanted) => hints::absent(wanted, rows),
        None => Err(Error::schema(missing(wanted.name(), wanted, &known))),
    };
    let positions = hints::pair(schema.fields(), &known).map_err(Error::schema)?;
    let columns = schema.fields().iter().zip(positions).map(make).try_collect()?;
    batch_of(schema, columns, rows)
}
