//! Arrays from values whose type is known only by looking at them.

use std::sync::Arc;

use datafusion::arrow::array::{
    ArrayRef, BooleanArray, Float64Array, Int64Array, ListArray, NullArray, StringArray,
    StructArray, UInt64Array,
};
use datafusion::arrow::buffer::{NullBuffer, OffsetBuffer};
use datafusion::arrow::datatypes::{Field, Fields};
use itertools::Itertools;
use serde_json::Value;

use crate::{Error, Place, Result};

/// The largest integer up to which a double holds every integer.
const EXACT_IN_DOUBLE: u64 = 1 << 53;

/// An array of the narrowest usual type that holds all of `values` unchanged.
pub(crate) fn to_array(column: &str, values: &[&Value]) -> Result<ArrayRef> {
    let all = |is: fn(&Value) -> bool| values.iter().all(|value| value.is_null() || is(value));
    let each = || values.iter().copied();
    let nulls = || Some(each().map(|value| !value.is_null()).collect::<NullBuffer>());

    Ok(if all(Value::is_null) {
        Arc::new(NullArray::new(values.len()))
    } else if all(Value::is_boolean) {
        Arc::new(each().map(Value::as_bool).collect::<BooleanArray>())
    } else if all(Value::is_i64) {
        Arc::new(each().map(Value::as_i64).collect::<Int64Array>())
    } else if all(Value::is_u64) {
        Arc::new(each().map(Value::as_u64).collect::<UInt64Array>())
    } else if all(fits_double) {
        Arc::new(each().map(Value::as_f64).collect::<Float64Array>())
    } else if all(Value::is_string) {
        Arc::new(each().map(Value::as_str).collect::<StringArray>())
    } else if all(Value::is_array) {
        let items = to_array(column, &each().filter_map(Value::as_array).flatten().collect_vec())?;
        let lengths = each().map(|value| value.as_array().map_or(0, Vec::len));
        let item = Arc::new(Field::new_list_field(items.data_type().clone(), true));
        Arc::new(ListArray::try_new(item, OffsetBuffer::from_lengths(lengths), items, nulls())?)
    } else if all(Value::is_object) {
        let keys = each().filter_map(Value::as_object).flat_map(|object| object.keys()).unique();
        let (mut fields, mut members) = (Vec::new(), Vec::new());
        for key in keys {
            let member = each().map(|value| &value[key]).collect_vec();
            let member = to_array(&format!("{column}.{key}"), &member)?;
            fields.push(Field::new(key, member.data_type().clone(), true));
            members.push(member);
        }
        let fields = Fields::from(fields);
        Arc::new(StructArray::try_new_with_length(fields, members, nulls(), values.len())?)
    } else {
        let place = Place::default().column(column);
        return Err(Error::data(place, "no one type holds all of the values"));
    })
}

fn fits_double(value: &Value) -> bool {
    value.is_f64() || value.as_i64().is_some_and(|whole| whole.unsigned_abs() <= EXACT_IN_DOUBLE)
}
