//! Columns as one string of bytes for each row, and back.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::arrow::row::{RowConverter, Rows, SortField};
use datafusion::common::utils::normalize_float_zero;
use purvey_core::Result;

use crate::graph::as_type;

/// Arrow's row format. It may change between releases, so it is never written to a checkpoint.
pub(crate) struct Codec {
    fields: Vec<FieldRef>,
    converter: RowConverter,
}

/// The rows of some columns. With no columns, every row is empty.
pub(crate) struct Encoded(Option<Rows>);

impl Codec {
    /// A checkpoint finds each column by its name, so a name says where the values come from.
    pub fn new(columns: impl IntoIterator<Item = (String, DataType)>) -> Result<Self> {
        let mut uses = HashMap::new();
        let field = |(name, data_type): (String, DataType)| {
            let count = uses.entry(name.clone()).and_modify(|count| *count += 1).or_insert(1);
            let name = if *count == 1 { name } else { format!("{name} ({count})") };
            Arc::new(Field::new(name, data_type, true))
        };
        let fields: Vec<_> = columns.into_iter().map(field).collect();
        let sorts = fields.iter().map(|field| SortField::new(field.data_type().clone()));
        Ok(Self { converter: RowConverter::new(sorts.collect())?, fields })
    }

    pub fn fields(&self) -> &[FieldRef] {
        &self.fields
    }

    pub fn encode(&self, columns: &[ArrayRef]) -> Result<Encoded> {
        if self.fields.is_empty() {
            return Ok(Encoded(None));
        }
        Ok(Encoded(Some(self.converter.convert_columns(&self.typed(columns)?)?)))
    }

    /// Like `encode`, with the same bytes for values that SQL takes to be equal.
    pub fn encode_keys(&self, columns: &[ArrayRef]) -> Result<Encoded> {
        self.encode(&columns.iter().map(normalize_float_zero).collect::<Vec<_>>())
    }

    pub fn decode<'a>(&self, rows: impl IntoIterator<Item = &'a [u8]>) -> Result<Vec<ArrayRef>> {
        if self.fields.is_empty() {
            return Ok(Vec::new());
        }
        let parser = self.converter.parser();
        self.typed(&self.converter.convert_rows(rows.into_iter().map(|row| parser.parse(row)))?)
    }

    fn typed(&self, columns: &[ArrayRef]) -> Result<Vec<ArrayRef>> {
        let pairs = columns.iter().zip(&self.fields);
        pairs.map(|(column, field)| as_type(column, field.data_type())).collect()
    }
}

impl Encoded {
    pub fn row(&self, at: usize) -> &[u8] {
        self.0.as_ref().map_or(&[], |rows| rows.row(at).data())
    }
}
