//! Whether rows keep all of their columns, at every depth, in another schema.

use datafusion::arrow::datatypes::{DataType, Fields, Schema};
use purvey_core::{Error, Result, schema};
use purvey_formats::match_fields;

/// The path of the first of the `stored` columns and members that `kept` has no place for.
pub(super) fn first_lost(stored: &Fields, kept: &Fields) -> Result<Option<String>> {
    let names: Vec<&str> = stored.iter().map(|field| field.name().as_str()).collect();
    let positions = match_fields(kept, &names)?;
    let place = |at| Some(kept[positions.iter().position(|&it| it == Some(at))?].data_type());
    first_lost_among(stored, place)
}

fn first_lost_among<'a>(
    stored: &Fields,
    place: impl Fn(usize) -> Option<&'a DataType>,
) -> Result<Option<String>> {
    for (at, field) in stored.iter().enumerate() {
        let Some(kept) = place(at) else { return Ok(Some(field.name().clone())) };
        if let Some(member) = first_lost_inside(field.data_type(), kept)? {
            return Ok(Some(format!("{}.{member}", field.name())));
        }
    }
    Ok(None)
}

fn first_lost_inside(stored: &DataType, kept: &DataType) -> Result<Option<String>> {
    match (stored, kept, item(stored), item(kept)) {
        (DataType::Struct(stored), DataType::Struct(kept), ..) => first_lost(stored, kept),
        // A JSON object is guessed to be a struct, and a map takes any of its keys.
        (DataType::Struct(stored), DataType::Map(..), _, value) => {
            first_lost_among(stored, |_| value)
        }
        (.., Some(stored), Some(kept)) => first_lost_inside(stored, kept),
        _ => Ok(None),
    }
}

/// The type of a list's items, or of a map's values.
fn item(data_type: &DataType) -> Option<&DataType> {
    match data_type {
        DataType::List(item) | DataType::LargeList(item) | DataType::FixedSizeList(item, _) => {
            Some(item.data_type())
        }
        DataType::Map(entries, _) => match entries.data_type() {
            DataType::Struct(pair) => pair.last().map(|value| value.data_type()),
            _ => None,
        },
        _ => None,
    }
}

/// A union compares only the columns, and would drop or null the members that differ.
pub(super) fn refuse_others(stored: &Schema, new: &Schema) -> Result<()> {
    let only_stored = first_lost(stored.fields(), new.fields())?;
    let Some(path) = only_stored.or(first_lost(new.fields(), stored.fields())?) else {
        return Ok(());
    };
    Err(Error::schema(format!(
        "the new records must have the same columns as the stored ones, and only one side has \
         `{path}`\n  stored: {}\n  new: {}",
        schema::display(stored),
        schema::display(new),
    )))
}
