//! Binding batches that come with their own types, as those of Parquet and Arrow files do.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch, new_empty_array, new_null_array};
use datafusion::arrow::datatypes::{FieldRef, Fields, Schema, SchemaRef};
use itertools::Itertools;
use purvey_core::{Error, Result, batch_of, schema};

use crate::names;

/// Binds the columns of one file to those of a table by name.
///
/// No value is changed, and a column that the file lacks is null.
#[derive(Clone, Debug)]
pub struct Binder {
    name: String,
    columns: Vec<usize>,
    /// Each wanted field, with its position among `columns`.
    wanted: Vec<(FieldRef, Option<usize>)>,
    schema: SchemaRef,
}

impl Binder {
    /// Binds `file`, which is called `name`, to the columns of `table` that `projection` picks.
    pub fn new(
        name: &str,
        file: &Schema,
        table: &Schema,
        projection: Option<&[usize]>,
    ) -> Result<Self> {
        let found = file.fields().iter().map(|field| field.name().as_str()).collect_vec();
        let positions = names::bind(name, table.fields(), &found)?;
        let picked = picked(table, projection)?;
        let columns = picked.iter().filter_map(|&at| positions[at]).sorted().dedup().collect_vec();
        let wanted = picked.iter().map(|&at| {
            let position = positions[at].and_then(|column| columns.binary_search(&column).ok());
            (Arc::clone(&table.fields()[at]), position)
        });
        let (wanted, schema) = (wanted.collect(), projected(table, &picked));
        let binder = Self { name: name.to_owned(), columns, wanted, schema };
        let empty = binder.columns.iter().map(|&at| new_empty_array(file.field(at).data_type()));
        binder.convert(&empty.collect_vec(), 0)?;
        Ok(binder)
    }

    /// The columns of the file that must be read, in rising order.
    pub fn columns(&self) -> &[usize] {
        &self.columns
    }

    /// Gives the table's columns from a batch that has just [`Self::columns`].
    pub fn bind(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        batch_of(&self.schema, self.convert(batch.columns(), batch.num_rows())?, batch.num_rows())
    }

    fn convert(&self, columns: &[ArrayRef], rows: usize) -> Result<Vec<ArrayRef>> {
        let convert = |((field, position), plain): (&(FieldRef, Option<usize>), &FieldRef)| {
            let Some(position) = position else {
                return Ok(new_null_array(plain.data_type(), rows));
            };
            let column = columns.get(*position).ok_or_else(|| Error::schema("a column is lost"))?;
            schema::convert(column, field)
        };
        let converted = self.wanted.iter().zip(self.schema.fields()).map(convert);
        converted.collect::<Result<_>>().map_err(|error| match error {
            Error::Data { mut place, message, .. } => {
                place.source = Some(self.name.clone());
                Error::data(*place, message)
            }
            Error::Schema { message, .. } => Error::schema(format!("{}: {message}", self.name)),
            other => other,
        })
    }
}

/// The positions that `projection` picks, which are all if it is `None`.
pub(crate) fn picked(table: &Schema, projection: Option<&[usize]>) -> Result<Vec<usize>> {
    let count = table.fields().len();
    let picked = projection.map_or_else(|| (0..count).collect(), <[usize]>::to_vec);
    match picked.iter().find(|&&at| at >= count) {
        Some(at) => Err(Error::plan(format!("no column {at} among {count}"))),
        None => Ok(picked),
    }
}

/// The schema of the batches that have these columns of `table`.
pub(crate) fn projected(table: &Schema, picked: &[usize]) -> SchemaRef {
    let fields: Fields = picked.iter().map(|&at| schema::without_hints(table.field(at))).collect();
    Arc::new(Schema::new_with_metadata(fields, table.metadata().clone()))
}
