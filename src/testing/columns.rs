//! One schema for rows that each have their own, as those read from JSON do.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, Fields, Schema, SchemaRef};
use datafusion::logical_expr::type_coercion::binary::type_union_coercion;
use purvey_core::schema::display_type;

use crate::{Error, Result, Row};

/// Every column that any of `rows` has, in a type that holds the values of all.
pub(super) fn common_schema<'a>(rows: impl Iterator<Item = &'a Row>) -> Result<SchemaRef> {
    let mut schemas: Vec<&SchemaRef> = rows.map(Row::schema).collect();
    schemas.dedup();
    if let [only] = schemas[..] {
        return Ok(Arc::clone(only));
    }
    let merge = |all: Fields, next: &SchemaRef| common_fields(&all, next.fields());
    Ok(Arc::new(Schema::new(schemas.into_iter().try_fold(Fields::empty(), merge)?)))
}

fn common_fields(ours: &Fields, theirs: &Fields) -> Result<Fields> {
    let new = theirs.iter().filter(|field| ours.find(field.name()).is_none());
    let merged = ours.iter().chain(new).map(|field| match theirs.find(field.name()) {
        Some((_, other)) => common_field(field.name(), field, other),
        None => common_field(field.name(), field, field),
    });
    Ok(merged.collect::<Result<Vec<Field>>>()?.into())
}

/// `column` is what a message calls the field.
fn common_field(column: &str, ours: &Field, theirs: &Field) -> Result<Field> {
    let (a, b) = (ours.data_type(), theirs.data_type());
    let are_alike = a.is_numeric() && b.is_numeric() || a.is_temporal() && b.is_temporal();
    let common = match (a, b) {
        (DataType::Null, only) | (only, DataType::Null) => only.clone(),
        (DataType::Struct(a), DataType::Struct(b)) => DataType::Struct(common_fields(a, b)?),
        (DataType::List(a), DataType::List(b)) => {
            DataType::List(common_field(column, a, b)?.into())
        }
        _ if display_type(a) == display_type(b) => a.clone(),
        _ => type_union_coercion(a, b).filter(|_| are_alike).ok_or_else(|| {
            let (a, b) = (display_type(a), display_type(b));
            Error::schema(format!("`{column}` is {a} in one row and {b} in another"))
        })?,
    };
    Ok(ours.clone().with_data_type(common).with_nullable(true))
}
