//! The columns that a reader is told.

use datafusion::arrow::datatypes::{Schema, SchemaRef};
use purvey_core::{Result, schema};

/// Those of the schema string `text`, or else those of the `record` type, whose defaults are filled
/// in only after reading.
pub(crate) fn columns(text: Option<&str>, record: Option<&SchemaRef>) -> Result<Option<Schema>> {
    let of_record = |record: &SchemaRef| {
        let fields = record.fields().iter().map(|field| schema::without_defaults(field));
        Schema::new(fields.collect::<Vec<_>>())
    };
    Ok(text.map(schema::parse).transpose()?.or_else(|| record.map(of_record)))
}
