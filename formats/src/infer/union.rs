//! The columns of several files that come with their own types, as one schema.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DECIMAL128_MAX_PRECISION, DataType, Field, Fields};
use hashbrown::HashMap;
use itertools::Itertools;
use purvey_core::schema::{display_type, is_lossless};

use crate::names::fold;

/// The columns of both, each of a type that holds its values from both; or the reason against it.
pub(crate) fn union(ours: &Fields, theirs: &Fields) -> Result<Fields, String> {
    if ours == theirs {
        return Ok(ours.clone());
    }
    let known = ours.iter().map(|field| field.name().as_str()).collect_vec();
    let positions = counterparts(&known, theirs.iter().map(|field| field.name().as_str()));
    let optional = |field: &Field| field.clone().with_nullable(true);
    let mut fields = ours.iter().map(|field| optional(field)).collect_vec();
    for (field, position) in theirs.iter().zip(positions) {
        match position {
            Some(at) => fields[at] = wider(&ours[at], field)?,
            None => fields.push(optional(field)),
        }
    }
    Ok(fields.into())
}

/// For each of `incoming`, the position of the same column among `known`, if that is beyond doubt.
pub(super) fn counterparts<'a>(
    known: &[&str],
    incoming: impl Iterator<Item = &'a str>,
) -> Vec<Option<usize>> {
    let incoming = incoming.collect_vec();
    let mut free: HashMap<&str, usize> = known.iter().copied().zip(0..).collect();
    let mut positions = incoming.iter().map(|name| free.remove(name)).collect_vec();
    let free = free.into_iter().map(|(name, at)| (fold(name), at)).into_group_map();
    let unmatched = (0..incoming.len()).filter(|&at| positions[at].is_none());
    for (name, claims) in unmatched.into_group_map_by(|&at| fold(incoming[at])) {
        if let (&[claim], Some(&[at])) = (&claims[..], free.get(&name).map(Vec::as_slice)) {
            positions[claim] = Some(at);
        }
    }
    positions
}

fn wider(ours: &Field, theirs: &Field) -> Result<Field, String> {
    use DataType::*;
    let data_type = match (ours.data_type(), theirs.data_type()) {
        (one, other) if one == other => one.clone(),
        (Null, other) | (other, Null) => other.clone(),
        (Struct(one), Struct(other)) => Struct(union(one, other)?),
        (List(one) | LargeList(one), List(other) | LargeList(other)) => {
            List(Arc::new(wider(one, other)?))
        }
        (Map(one, _), Map(other, _)) => Map(Arc::new(wider_entries(one, other)?), false),
        (Dictionary(_, values), _) => {
            return wider(&ours.clone().with_data_type(*values.clone()), theirs);
        }
        (_, Dictionary(_, values)) => {
            return wider(ours, &theirs.clone().with_data_type(*values.clone()));
        }
        (one, other) => {
            wider_scalar(one, other).or_else(|| wider_scalar(other, one)).ok_or_else(|| {
                let (one, other) = (display_type(one), display_type(other));
                format!("column `{}` is {other} here, and {one} in an earlier file", ours.name())
            })?
        }
    };
    Ok(ours
        .clone()
        .with_data_type(data_type)
        .with_nullable(ours.is_nullable() || theirs.is_nullable()))
}

/// Writers name the key and the value of a map as they like.
fn wider_entries(ours: &Field, theirs: &Field) -> Result<Field, String> {
    let (DataType::Struct(one), DataType::Struct(other)) = (ours.data_type(), theirs.data_type())
    else {
        return Ok(ours.clone());
    };
    let pair: Vec<Field> =
        one.iter().zip(other).map(|(one, other)| wider(one, other)).try_collect()?;
    Ok(ours.clone().with_data_type(DataType::Struct(pair.into())))
}

/// A value that does not fit the type after all is an error when its file is read.
fn wider_scalar(one: &DataType, other: &DataType) -> Option<DataType> {
    use DataType::*;
    Some(match (one, other) {
        _ if is_lossless(other, one) => one.clone(),
        _ if is_lossless(one, other) => other.clone(),
        _ if one.is_integer() && other.is_integer() => Int64,
        _ if one.is_floating() && other.is_numeric() => Float64,
        (Decimal128(_, scale), Decimal128(_, other)) => {
            Decimal128(DECIMAL128_MAX_PRECISION, *scale.max(other))
        }
        (Decimal128(_, scale), _) if other.is_integer() => {
            Decimal128(DECIMAL128_MAX_PRECISION, *scale)
        }
        (Timestamp(unit, zone), Timestamp(other_unit, other_zone)) => {
            Timestamp(*unit.max(other_unit), zone.clone().or_else(|| other_zone.clone()))
        }
        (Timestamp(..) | Date32, Date32 | Date64) => one.clone(),
        (Time64(unit), Time32(other) | Time64(other)) => Time64(*unit.max(other)),
        (Duration(unit), Duration(other)) => Duration(*unit.max(other)),
        _ => return None,
    })
}
