//! Binding the columns that are wanted to those that a file has.

use datafusion::arrow::datatypes::{DataType, Field, Fields};
use hashbrown::HashMap;
use itertools::Itertools;
use purvey_core::{Error, Place, Result, names, schema};

/// For each of `wanted`, its position among `found`.
///
/// An exact match wins. Otherwise letter case, padding, and a space or a dash for an underscore
/// are ignored. A name that could then be either of two is an error.
pub fn match_columns(wanted: &[&str], found: &[&str]) -> Result<Vec<Option<usize>>> {
    let fields = wanted.iter().map(|name| Field::new(*name, DataType::Null, true));
    match_fields(&fields.collect(), found)
}

/// As [`match_columns`]. A field of a record type also goes by its serde aliases.
pub fn match_fields(wanted: &Fields, found: &[&str]) -> Result<Vec<Option<usize>>> {
    let exact: HashMap<&str, usize> = found.iter().copied().zip(0..found.len()).rev().collect();
    let mut positions =
        wanted.iter().map(|it| exact.get(it.name().as_str()).copied()).collect_vec();

    let mut owners: Vec<Option<usize>> = vec![None; found.len()];
    for (field, position) in positions.iter().enumerate() {
        position.iter().for_each(|&at| owners[at] = Some(field));
    }
    let free = (0..found.len()).filter(|&at| owners[at].is_none());
    let free = free.into_group_map_by(|&at| fold(found[at]));
    for (index, field) in wanted.iter().enumerate() {
        if positions[index].is_some() {
            continue;
        }
        let Some(candidates) = folded_names(field).find_map(|name| free.get(&name)) else {
            continue;
        };
        let &[at] = &candidates[..] else {
            return Err(ambiguous(field.name(), candidates.iter().map(|&at| found[at])));
        };
        if let Some(rival) = owners[at].replace(index) {
            let rivals = [wanted[rival].name().as_str(), field.name()];
            return Err(ambiguous(found[at], rivals.into_iter()));
        }
        positions[index] = Some(at);
    }
    Ok(positions)
}

/// As [`match_fields`], and refuses a file that lacks a required column or has none that is wanted.
pub(crate) fn bind(file: &str, table: &Fields, found: &[&str]) -> Result<Vec<Option<usize>>> {
    let positions = match_fields(table, found)
        .map_err(|error| Error::data(Place::source(file), error.to_string()))?;
    check_any_match(file, table, found, positions.iter().any(Option::is_some))?;
    let is_missing = |(field, at): &(&&Field, &Option<usize>)| at.is_none() && !field.is_nullable();
    let fields = table.iter().map(AsRef::as_ref).collect_vec();
    match fields.iter().zip(&positions).find(is_missing) {
        Some((field, _)) => Err(Error::schema(format!(
            "{file}: required column `{}` is missing{}",
            field.name(),
            names::hint(field.name(), found.iter().copied()),
        ))),
        None => Ok(positions),
    }
}

pub(crate) fn check_any_match(file: &str, table: &Fields, found: &[&str], any: bool) -> Result<()> {
    if any || table.is_empty() || found.is_empty() {
        return Ok(());
    }
    Err(Error::schema(format!(
        "{file}: none of its columns is in the schema; mend the names, or for CSV set `header`, \
         `delimiter` or `skip_lines`\n  the file has: {}\n  wanted:       {}",
        listed(found.iter().copied()),
        listed(table.iter().map(|field| field.name().as_str())),
    )))
}

/// The path of the first field of `found`, at any depth, that `known` has no place for.
pub fn first_new_field(known: &Fields, found: &Fields) -> Result<Option<String>> {
    let names = found.iter().map(|field| field.name().as_str()).collect_vec();
    let positions = match_fields(known, &names)?;
    for (at, field) in found.iter().enumerate() {
        let Some(place) = positions.iter().position(|position| *position == Some(at)) else {
            return Ok(Some(field.name().clone()));
        };
        if let Some((known, found)) = members(&known[place]).zip(members(field))
            && let Some(inner) = first_new_field(known, found)?
        {
            return Ok(Some(format!("{}.{inner}", field.name())));
        }
    }
    Ok(None)
}

/// The members of a struct, or of the structs that a list or a map holds.
fn members(field: &Field) -> Option<&Fields> {
    match field.data_type() {
        DataType::Struct(fields) => Some(fields),
        DataType::List(item) | DataType::LargeList(item) | DataType::FixedSizeList(item, _) => {
            members(item)
        }
        DataType::Map(entries, _) => members(members(entries)?.last()?),
        _ => None,
    }
}

/// A name as it is compared when nothing matches exactly.
pub(crate) fn fold(name: &str) -> String {
    let unify = |c: char| if c == '-' || c.is_whitespace() { '_' } else { c };
    name.trim().chars().map(unify).flat_map(char::to_lowercase).collect()
}

/// The field's name and then its aliases, folded.
pub(crate) fn folded_names(field: &Field) -> impl Iterator<Item = String> {
    let aliases = schema::aliases_of(field).into_iter().map(|alias| fold(&alias));
    std::iter::once(fold(field.name())).chain(aliases)
}

fn ambiguous<'a>(name: &str, choices: impl Iterator<Item = &'a str>) -> Error {
    let choices = choices.map(|choice| format!("`{choice}`")).join(" or ");
    Error::schema(format!("column `{name}` could be {choices}; spell it exactly in the `schema`"))
}

fn listed<'a>(names: impl ExactSizeIterator<Item = &'a str>) -> String {
    const SHOWN: usize = 20;
    let rest = if names.len() > SHOWN { ", …" } else { "" };
    names.take(SHOWN).map(|name| format!("{name:.80}").escape_debug().to_string()).join(", ") + rest
}
