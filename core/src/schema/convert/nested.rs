//! Structs, lists and maps, converted part by part.
//!
//! Arrow keeps arbitrary values under a null and outside a slice. They are left behind first, so
//! that no value fails that no row has.

use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, BinaryArray, BooleanArray, ListArray, MapArray, StringArray,
    StructArray, UInt8Array, UInt32Array, new_empty_array,
};
use datafusion::arrow::buffer::{NullBuffer, OffsetBuffer};
use datafusion::arrow::compute::{cast, interleave, nullif, take};
use datafusion::arrow::datatypes::{DataType, Field, FieldRef, Fields, UInt8Type};
use itertools::Itertools;

use super::{convert_field, convert_values};
use crate::schema::resolve::{item_of, key_and_value, may_be_missing, missing, names_of};
use crate::schema::{hints, without_hints};
use crate::{Error, Result};

pub(super) fn structs(array: &ArrayRef, targets: &Fields, path: &str) -> Result<ArrayRef> {
    let array = array.as_struct();
    let known = names_of(array.fields());
    let positions = hints::pair(targets, &known).map_err(Error::schema)?;

    let mut members = Vec::with_capacity(targets.len());
    for (target, position) in targets.iter().zip(positions) {
        let path = format!("{path}.{}", target.name());
        let source = match position {
            Some(at) => member(array, at)?,
            None if may_be_missing(target) => hints::absent(target, array.len())?,
            None => return Err(Error::schema(missing(&path, target, &known))),
        };
        members.push(convert_field(&source, target, &path, &|row| array.is_valid(row))?);
    }
    let fields = targets.iter().map(|target| without_hints(target)).collect();
    let nulls = array.nulls().cloned();
    Ok(Arc::new(StructArray::try_new_with_length(fields, members, nulls, array.len())?))
}

/// Gives a `List`, whichever kind of list `array` is.
pub(super) fn lists(array: &ArrayRef, item: &Field, path: &str) -> Result<ArrayRef> {
    let array = match item_of(array.data_type()) {
        Some(item) => cast(array, &DataType::List(item.clone()))?,
        None => array.clone(),
    };
    let array = array.as_list::<i32>();
    let (offsets, items) = live_items(array.offsets(), array.nulls(), array.values())?;
    let items = convert_field(&items, item, &format!("{path}[]"), &|_| true)?;
    let item = Arc::new(without_hints(item));
    Ok(Arc::new(ListArray::try_new(item, offsets, items, array.nulls().cloned())?))
}

/// Takes a map, or a struct whose field names are the keys, as JSON objects are read.
pub(super) fn maps(
    array: &ArrayRef,
    entries: &FieldRef,
    sorted: bool,
    path: &str,
) -> Result<ArrayRef> {
    let (key, value) = key_and_value(entries)
        .ok_or_else(|| Error::schema(format!("`{path}` is a malformed map")))?;
    let (offsets, keys, values) = match array.as_map_opt() {
        Some(map) => {
            let (offsets, keys) = live_items(map.offsets(), map.nulls(), map.keys())?;
            (offsets, keys, live_items(map.offsets(), map.nulls(), map.values())?.1)
        }
        None => entries_of(array.as_struct(), value, path)?,
    };
    let keys = convert_field(&keys, key, &format!("{path}[key]"), &|_| true)?;
    let values = convert_field(&values, value, &format!("{path}[value]"), &|_| true)?;
    let fields = Fields::from(vec![without_hints(key), without_hints(value)]);
    let pairs = StructArray::try_new(fields, vec![keys, values], None)?;
    let entries = Arc::new(without_hints(entries));
    Ok(Arc::new(MapArray::try_new(entries, offsets, pairs, array.nulls().cloned(), sorted)?))
}

/// A struct cannot tell a key that is absent from one that is null: a null is no entry.
fn entries_of(
    array: &StructArray,
    value: &Field,
    path: &str,
) -> Result<(OffsetBuffer<i32>, ArrayRef, ArrayRef)> {
    let names = names_of(array.fields());
    let members: Vec<ArrayRef> = (names.iter().enumerate())
        .map(|(at, name)| convert_values(&member(array, at)?, value, &format!("{path}.{name}")))
        .try_collect()?;

    let (mut lengths, mut picks) = (Vec::new(), Vec::new());
    for row in 0..array.len() {
        let before = picks.len();
        picks.extend(members.iter().positions(|member| member.is_valid(row)).map(|at| (at, row)));
        lengths.push(picks.len() - before);
    }
    let keys = StringArray::from_iter_values(picks.iter().map(|&(at, _)| names[at]));
    let values = match &members[..] {
        [] => new_empty_array(&DataType::Null),
        members => interleave(&members.iter().map(AsRef::as_ref).collect_vec(), &picks)?,
    };
    Ok((OffsetBuffer::from_lengths(lengths), Arc::new(keys), values))
}

/// From bytes to lists of integers, or back.
pub(super) fn bytes(array: &ArrayRef, to: &DataType, path: &str) -> Result<ArrayRef> {
    let byte = Field::new_list_field(DataType::UInt8, false);
    if item_of(to).is_some() {
        let binary = cast(array, &DataType::Binary)?;
        let (offsets, bytes, nulls) = binary.as_binary::<i32>().clone().into_parts();
        let bytes = Arc::new(UInt8Array::new(bytes.into(), None));
        let lists: ArrayRef = Arc::new(ListArray::try_new(Arc::new(byte), offsets, bytes, nulls)?);
        return convert_values(&lists, &Field::new(path, to.clone(), true), path);
    }
    let (_, offsets, bytes, nulls) =
        lists(array, &byte, path)?.as_list::<i32>().clone().into_parts();
    let bytes = bytes.as_primitive::<UInt8Type>().values().inner().clone();
    Ok(cast(&BinaryArray::try_new(offsets, bytes, nulls)?, to)?)
}

/// A struct's member, null wherever the struct is.
fn member(array: &StructArray, at: usize) -> Result<ArrayRef> {
    let member = array.column(at);
    Ok(match array.nulls().filter(|valid| valid.null_count() > 0) {
        Some(valid) if !member.data_type().is_null() => {
            nullif(member, &BooleanArray::new(!valid.inner(), None))?
        }
        _ => member.clone(),
    })
}

/// The items of the lists that are not null, with offsets from zero.
fn live_items(
    offsets: &OffsetBuffer<i32>,
    valid: Option<&NullBuffer>,
    items: &ArrayRef,
) -> Result<(OffsetBuffer<i32>, ArrayRef)> {
    let ranges = || {
        offsets.iter().tuple_windows().enumerate().map(|(row, (&start, &end))| {
            let end = if valid.is_none_or(|valid| valid.is_valid(row)) { end } else { start };
            start.unsigned_abs()..end.unsigned_abs()
        })
    };
    let live = OffsetBuffer::<i32>::from_lengths(ranges().map(|range| range.len()));
    let (first, last) = (offsets[0], offsets[offsets.len() - 1]);
    let items = if live[live.len() - 1] == last - first {
        items.slice(first as usize, (last - first) as usize)
    } else {
        take(items, &UInt32Array::from_iter_values(ranges().flatten()), None)?
    };
    Ok((live, items))
}
