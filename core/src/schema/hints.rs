//! What a record type says about a field beyond its type: other names for it, and a default.
//!
//! Hints ride in the metadata of the schema that columns are bound to, and never reach a result.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, UInt32Array, new_null_array};
use datafusion::arrow::compute::take;
use datafusion::arrow::datatypes::{DataType, Field, FieldRef, Fields};
use itertools::Itertools;
use serde_json::Value;

use super::{convert, json};
use crate::{Error, Result, names};

const ALIASES: &str = "purvey.aliases";
const DEFAULT: &str = "purvey.default";

pub(crate) fn with_aliases(mut field: Field, aliases: &[String]) -> Field {
    if !aliases.is_empty() {
        field.metadata_mut().insert(ALIASES.into(), Value::from(aliases).to_string());
    }
    field
}

/// Gives the field a default, if its type can hold that value.
pub(crate) fn with_default(field: Field, default: &Value) -> Field {
    let mut hinted = field.clone();
    hinted.metadata_mut().insert(DEFAULT.into(), default.to_string());
    if default_of(&hinted).is_ok() { hinted } else { field }
}

pub(crate) fn has_default(field: &Field) -> bool {
    field.metadata().contains_key(DEFAULT)
}

/// The field's default, as an array of one value.
pub(crate) fn default_of(field: &Field) -> Result<Option<ArrayRef>> {
    let Some(text) = field.metadata().get(DEFAULT) else { return Ok(None) };
    let value: Value = serde_json::from_str(text).map_err(Error::external)?;
    let bare = Field::new(field.name(), field.data_type().clone(), field.is_nullable());
    convert(&json::to_array(field.name(), &[&value])?, &bare).map(Some)
}

/// What stands for a column that is not there: the field's default, or else nulls.
pub(crate) fn absent(field: &Field, rows: usize) -> Result<ArrayRef> {
    Ok(match default_of(field)? {
        Some(default) => take(&default, &UInt32Array::from(vec![0; rows]), None)?,
        None => new_null_array(without_hints(field).data_type(), rows),
    })
}

/// The field as results have it, at every depth.
pub fn without_hints(field: &Field) -> Field {
    let mut plain = field.clone();
    plain.metadata_mut().retain(|key, _| key != ALIASES && key != DEFAULT);
    plain.with_data_type(map_children(field.data_type(), without_hints))
}

/// The field as a reader should give it, at every depth: where there is a default it is nullable
/// instead, and binding fills in the default afterwards. Aliases stay.
pub fn without_defaults(field: &Field) -> Field {
    let mut lenient = field.clone().with_nullable(field.is_nullable() || has_default(field));
    lenient.metadata_mut().remove(DEFAULT);
    lenient.with_data_type(map_children(field.data_type(), without_defaults))
}

/// The type with each field directly inside it changed.
pub(crate) fn map_children(data_type: &DataType, change: impl Fn(&Field) -> Field) -> DataType {
    let child = |field: &FieldRef| Arc::new(change(field));
    match data_type {
        DataType::List(item) => DataType::List(child(item)),
        DataType::LargeList(item) => DataType::LargeList(child(item)),
        DataType::FixedSizeList(item, size) => DataType::FixedSizeList(child(item), *size),
        DataType::Map(entries, sorted) => DataType::Map(child(entries), *sorted),
        DataType::Struct(fields) => DataType::Struct(fields.iter().map(child).collect()),
        other => other.clone(),
    }
}

/// For each target, the position of the one of `known` that holds its values.
///
/// A name that one target spells exactly is not offered to the others.
pub(crate) fn pair(targets: &Fields, known: &[&str]) -> Result<Vec<Option<usize>>, String> {
    let find = |target: &FieldRef| {
        if let Some(exact) = known.iter().position(|name| name == target.name()) {
            return Ok(Some(exact));
        }
        for wanted in std::iter::once(target.name().clone()).chain(aliases_of(target)) {
            let mut found = names::matches(&wanted, known.iter().copied());
            found.retain(|&at| targets.find(known[at]).is_none());
            match found[..] {
                [] => {}
                [only] => return Ok(Some(only)),
                _ => {
                    let choices = found.iter().map(|&at| format!("`{}`", known[at])).join(" or ");
                    return Err(format!("`{}` could be {choices}; rename one", target.name()));
                }
            }
        }
        Ok(None)
    };
    targets.iter().map(find).collect()
}

/// The other names that a column for this field may have.
pub fn aliases_of(field: &Field) -> Vec<String> {
    let aliases = field.metadata().get(ALIASES);
    aliases.and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default()
}
