//! Converting arrays without changing a value.
//!
//! Arrow's casts cut fractions, round decimals and drop the time of day. Each conversion here
//! gives null where the value would change, and [`convert`] turns a new null into an error.

mod nested;
mod numbers;
mod route;
mod times;

use datafusion::arrow::array::{Array, ArrayRef, new_null_array};
use datafusion::arrow::compute::{cast, interleave};
use datafusion::arrow::datatypes::{DataType, Field};
use datafusion::arrow::util::display::array_value_to_string;
use itertools::Itertools;

pub(super) use route::Route;
pub use route::is_lossless;

use super::resolve::{impossible, item_of};
use super::{display_type, hints, without_hints};
use crate::{Error, Place, Result};

/// Gives `array` the type of `field`, or fails on the first value that this would change.
///
/// The fields of structs are matched by name. A null where `field` or a field inside it is
/// required is an error too.
pub fn convert(array: &ArrayRef, field: &Field) -> Result<ArrayRef> {
    convert_field(array, field, field.name(), &|_| true)
}

/// `counts` says which rows hold a value at all: those of a null struct do not.
fn convert_field(
    array: &ArrayRef,
    field: &Field,
    path: &str,
    counts: &dyn Fn(usize) -> bool,
) -> Result<ArrayRef> {
    let converted = convert_values(array, field, path)?;
    if field.is_nullable() || converted.logical_null_count() == 0 {
        return Ok(converted);
    }
    let Some(valid) = converted.logical_nulls() else { return Ok(converted) };
    if let Some(default) = hints::default_of(field)? {
        let choose = |(row, is_valid)| if is_valid { (0, row) } else { (1, 0) };
        let choices = valid.iter().enumerate().map(choose).collect_vec();
        return Ok(interleave(&[&converted, &default], &choices)?);
    }
    if valid.iter().enumerate().any(|(row, is_valid)| !is_valid && counts(row)) {
        let message = "null in a required field; make the field optional, or fill in the nulls";
        return Err(Error::data(Place::default().column(path), message));
    }
    Ok(converted)
}

fn convert_values(array: &ArrayRef, field: &Field, path: &str) -> Result<ArrayRef> {
    use DataType::*;
    let plain = || without_hints(field).data_type().clone();
    let (from, to) = (array.data_type(), field.data_type());
    if from == to {
        return Ok(array.clone());
    }
    match (from, to) {
        (Null, _) => Ok(new_null_array(&plain(), array.len())),
        (Dictionary(_, values), _) => convert_values(&cast(array, values)?, field, path),
        (RunEndEncoded(_, values), _) => {
            convert_values(&cast(array, values.data_type())?, field, path)
        }
        (Struct(_), Struct(members)) => nested::structs(array, members, path),
        (Map(..) | Struct(_), Map(entries, sorted)) => nested::maps(array, entries, *sorted, path),
        _ => match (item_of(from), item_of(to)) {
            (Some(_), Some(item)) => {
                let lists = nested::lists(array, item, path)?;
                checked(array, cast(&lists, &plain())?, path)
            }
            _ => {
                let route = Route::between(from, to)
                    .ok_or_else(|| Error::schema(impossible(path, from, to)))?;
                checked(array, route.follow(array, to, path)?, path)
            }
        },
    }
}

fn checked(source: &ArrayRef, converted: ArrayRef, path: &str) -> Result<ArrayRef> {
    if converted.logical_null_count() <= source.logical_null_count() {
        return Ok(converted);
    }
    let (before, after) = (source.logical_nulls(), converted.logical_nulls());
    let was_valid = |row: &usize| before.as_ref().is_none_or(|valid| valid.is_valid(*row));
    let is_null = |row: &usize| after.as_ref().is_some_and(|valid| valid.is_null(*row));
    let Some(row) = (0..source.len()).filter(was_valid).find(is_null) else { return Ok(converted) };

    let mut place = Place::default().column(path);
    place.value = array_value_to_string(source, row).ok();
    let to = converted.data_type();
    let remedy = match to {
        DataType::Timestamp(..) => {
            "mend or round it first, or keep nanoseconds with the type `timestamp(9)`"
        }
        _ => "mend or round it first, or choose a type that holds it",
    };
    Err(Error::data(place, format!("does not fit {}; {remedy}", display_type(to))))
}
