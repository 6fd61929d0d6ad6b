//! What can be decided from two types alone: whether one converts to the other, and how much of
//! the source can stay as it is.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, FieldRef, Fields, Schema};
use itertools::Itertools;

use super::convert::Route;
use super::{display, display_type, hints, is_bytes, is_text};
use crate::{Error, names};

/// Which differences from the target a column may keep.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Keep {
    /// Only how strings and bytes lie in memory.
    Layout,
    /// Also the digits of decimals and times, which Rust's types hold in any number.
    Digits,
}

/// `target`, changed where `source` may be kept; or else the reason that it cannot be reached.
/// `path` names the target in that reason.
pub(crate) fn resolve(
    source: &DataType,
    target: &Field,
    path: &str,
    keep: Keep,
) -> Result<Field, String> {
    use DataType::*;
    let inside = |source: &Field, target: &Field| resolve(source.data_type(), target, path, keep);
    let data_type = match (source, target.data_type()) {
        (Null, to) => to.clone(),
        (Dictionary(..), to) if source == to => to.clone(),
        (Dictionary(_, values), _) => return resolve(values, target, path, keep),
        (RunEndEncoded(_, values), _) => return inside(values, target),
        (from, to) if (is_text(from) && is_text(to)) || (is_bytes(from) && is_bytes(to)) => {
            from.clone()
        }
        (Decimal128(..), Decimal128(..)) | (Time64(_), Time64(_)) if keep == Keep::Digits => {
            source.clone()
        }
        (Timestamp(unit, _), Timestamp(_, zone)) if keep == Keep::Digits => {
            Timestamp(*unit, zone.clone())
        }
        (Struct(from), Struct(to)) => Struct(resolve_members(from, to, path, keep)?),
        (Map(from, _), Map(to, _)) => match (key_and_value(from), key_and_value(to)) {
            (Some(from), Some(to)) => map_of(inside(from.0, to.0)?, inside(from.1, to.1)?),
            _ => return Err(format!("`{path}` is a malformed map")),
        },
        (Struct(from), to @ Map(entries, _)) => {
            for (member, (_, value)) in from.iter().cartesian_product(key_and_value(entries)) {
                inside(member, value)?;
            }
            to.clone()
        }
        (from, to) => match (item_of(from), item_of(to)) {
            (Some(from), Some(item)) if !matches!(to, ListView(_) | LargeListView(_)) => {
                let item = inside(from, item)?;
                hints::map_children(to, |_| item.clone())
            }
            _ if Route::between(from, to).is_some() => to.clone(),
            _ => return Err(impossible(path, from, to)),
        },
    };
    Ok(target.clone().with_data_type(data_type))
}

fn resolve_members(from: &Fields, to: &Fields, path: &str, keep: Keep) -> Result<Fields, String> {
    let known = names_of(from);
    let member = |(target, found): (&FieldRef, Option<usize>)| {
        let path = format!("{path}.{}", target.name());
        match found {
            Some(at) => resolve(from[at].data_type(), target, &path, keep),
            None if may_be_missing(target) => Ok(target.as_ref().clone()),
            None => Err(missing(&path, target, &known)),
        }
    };
    to.iter().zip(hints::pair(to, &known)?).map(member).collect()
}

/// Whether every value of `source` is already a value of `target`, which [`resolve`] gave.
pub(crate) fn fits(source: &DataType, target: &DataType) -> bool {
    use DataType::*;
    let field = |from: &Field, to: &Field| {
        (to.is_nullable() || !from.is_nullable()) && fits(from.data_type(), to.data_type())
    };
    match (source, target) {
        (List(from), List(to)) | (LargeList(from), LargeList(to)) => field(from, to),
        (Struct(from), Struct(to)) => {
            names_of(from) == names_of(to) && from.iter().zip(to).all(|(from, to)| field(from, to))
        }
        (Map(from, _), Map(to, _)) => key_and_value(from)
            .zip(key_and_value(to))
            .is_some_and(|(from, to)| field(from.0, to.0) && field(from.1, to.1)),
        _ => source == target,
    }
}

pub(crate) fn may_be_missing(target: &Field) -> bool {
    target.is_nullable() || hints::has_default(target)
}

pub(crate) fn missing(path: &str, target: &Field, known: &[&str]) -> String {
    let nearest = names::nearest(target.name(), known.iter().copied());
    let hint = nearest.map(|name| format!(" (did you mean `{name}`?)")).unwrap_or_default();
    format!(
        "required field `{path}` is missing{hint}; give a column that name, or make it optional"
    )
}

pub(crate) fn mismatch(reason: String, have: &Schema, want: &Schema) -> Error {
    let (have, want) = (display(have), display(want));
    Error::schema(format!("{reason}\n  the data has: {have}\n  wanted:       {want}"))
}

pub(super) fn impossible(path: &str, from: &DataType, to: &DataType) -> String {
    let (from, to) = (display_type(from), display_type(to));
    format!("`{path}` is {from}, which does not convert to {to}; convert it in SQL first")
}

pub(crate) fn names_of(fields: &Fields) -> Vec<&str> {
    fields.iter().map(|field| field.name().as_str()).collect()
}

pub(crate) fn item_of(data_type: &DataType) -> Option<&FieldRef> {
    use DataType::*;
    match data_type {
        List(item) | LargeList(item) | FixedSizeList(item, _) => Some(item),
        ListView(item) | LargeListView(item) => Some(item),
        _ => None,
    }
}

pub(crate) fn key_and_value(entries: &Field) -> Option<(&Field, &Field)> {
    let DataType::Struct(fields) = entries.data_type() else { return None };
    fields.iter().map(AsRef::as_ref).collect_tuple()
}

pub(crate) fn map_of(key: Field, value: Field) -> DataType {
    let fields = vec![key.with_nullable(false), value];
    DataType::Map(Arc::new(Field::new_struct("entries", fields, false)), false)
}
