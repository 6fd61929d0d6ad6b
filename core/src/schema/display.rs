//! Schemas as text.

use datafusion::arrow::datatypes::{DataType, Field, Fields, Schema, TimeUnit};
use itertools::Itertools;

use super::{UTC, digits_of};

/// Writes a schema as [`parse`](super::parse) reads it.
///
/// Arrow's layouts of one type, such as its three kinds of string, are written alike.
pub fn display(schema: &Schema) -> String {
    members(schema.fields(), " ")
}

/// Writes a type as [`parse_type`](super::parse_type) reads it.
pub fn display_type(data_type: &DataType) -> String {
    use DataType::*;
    let word = match data_type {
        Null => "void",
        Boolean => "boolean",
        Int8 => "tinyint",
        Int16 => "smallint",
        Int32 => "int",
        Int64 => "bigint",
        UInt8 => "tinyint unsigned",
        UInt16 => "smallint unsigned",
        UInt32 => "int unsigned",
        UInt64 => "bigint unsigned",
        Float32 => "float",
        Float64 => "double",
        Utf8 | Utf8View | LargeUtf8 => "string",
        Binary | BinaryView | LargeBinary => "binary",
        Date32 => "date",
        Time64(TimeUnit::Nanosecond) => "time",
        Interval(datafusion::arrow::datatypes::IntervalUnit::MonthDayNano) => "interval",
        Time32(unit) | Time64(unit) => return format!("time({})", digits_of(*unit)),
        Timestamp(unit, None) => return timestamp("timestamp_ntz", *unit),
        Timestamp(unit, Some(zone)) if zone.as_ref() == UTC => {
            return timestamp("timestamp", *unit);
        }
        Decimal128(precision, scale) => return format!("decimal({precision},{scale})"),
        Decimal256(precision @ 39.., scale) => return format!("decimal({precision},{scale})"),
        List(item) | LargeList(item) => return format!("array<{}>", typed(item)),
        Struct(fields) => return format!("struct<{}>", members(fields, ": ")),
        Map(entries, _) => match super::resolve::key_and_value(entries) {
            Some((key, value)) => {
                return format!("map<{}, {}>", display_type(key.data_type()), typed(value));
            }
            None => return arrow(data_type),
        },
        _ => return arrow(data_type),
    };
    word.to_owned()
}

fn arrow(data_type: &DataType) -> String {
    format!("arrow('{}')", data_type.to_string().replace('\'', "''"))
}

fn timestamp(word: &str, unit: TimeUnit) -> String {
    match unit {
        TimeUnit::Microsecond => word.to_owned(),
        _ => format!("{word}({})", digits_of(unit)),
    }
}

fn members(fields: &Fields, separator: &str) -> String {
    fields
        .iter()
        .map(|field| format!("{}{separator}{}", quoted(field.name()), typed(field)))
        .join(", ")
}

fn typed(field: &Field) -> String {
    let required = if field.is_nullable() { "" } else { " not null" };
    format!("{}{required}", display_type(field.data_type()))
}

/// `name` as SQL must have it.
pub(crate) fn quoted(name: &str) -> String {
    if !name.is_empty() && name.chars().all(super::parse::is_word_character) {
        name.to_owned()
    } else {
        format!("\"{}\"", name.replace('"', "\"\""))
    }
}
