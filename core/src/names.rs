//! Finding a name among others, and saying which was meant when it is not there.

use datafusion::arrow::datatypes::{FieldRef, Schema};
use itertools::Itertools;

use crate::{Error, Result, schema};

/// More names than this are no help in a message.
const LISTED_NAMES: usize = 20;

/// The positions of the names that `wanted` matches: the exact matches if there are any, else those
/// that differ only in letter case.
pub fn matches<'a>(wanted: &str, known: impl IntoIterator<Item = &'a str> + Clone) -> Vec<usize> {
    let exact: Vec<usize> = known.clone().into_iter().positions(|name| name == wanted).collect();
    if !exact.is_empty() {
        return exact;
    }
    known.into_iter().positions(|name| folded(name).eq(folded(wanted))).collect()
}

/// The position of the one name that `wanted` [`matches()`]. `kind` says what the names are of.
pub fn find<'a>(
    kind: &str,
    wanted: &str,
    known: impl IntoIterator<Item = &'a str> + Clone,
) -> Result<usize> {
    match matches(wanted, known.clone())[..] {
        [position] => Ok(position),
        [] => Err(Error::plan(format!("no {kind} `{wanted}`{}", hint(wanted, known)))),
        ref several => {
            let known = known.into_iter().collect_vec();
            let choices = several.iter().map(|&at| format!("`{}`", known[at])).join(" or ");
            Err(Error::plan(format!("{kind} `{wanted}` could be {choices}; spell it exactly")))
        }
    }
}

/// The column of `schema` that `wanted` names.
pub fn column<'a>(schema: &'a Schema, wanted: &str) -> Result<&'a FieldRef> {
    let known = schema.fields().iter().map(|field| field.name().as_str());
    Ok(&schema.fields()[find("column", wanted, known)?])
}

/// The known name that `wanted` is most likely a slip for.
pub fn nearest<'a>(wanted: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let wanted: String = folded(wanted).collect();
    let allowed = (wanted.chars().count() / 3).max(1);
    known
        .into_iter()
        .filter(|name| name.len().abs_diff(wanted.len()) <= 4 * allowed)
        .map(|name| (strsim::osa_distance(&wanted, &name.to_lowercase()), name))
        .filter(|&(distance, _)| distance <= allowed)
        .min()
        .map(|(_, name)| name)
}

/// The end of a message about an unknown name: the nearest known one, or else a list of them.
pub fn hint<'a>(wanted: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known = known.into_iter().unique().collect_vec();
    if let Some(name) = nearest(wanted, known.iter().copied()) {
        return format!("; did you mean `{name}`?");
    }
    let listed = known.iter().take(LISTED_NAMES).map(|name| format!("`{name}`")).join(", ");
    match known.len() {
        0 => String::new(),
        count if count > LISTED_NAMES => {
            format!("; known are {listed} and {} more", count - LISTED_NAMES)
        }
        _ => format!("; known are {listed}"),
    }
}

/// A [`hint`] about a column in SQL, where a name that is not a plain word must be quoted.
pub fn column_hint<'a>(wanted: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known = known.into_iter().collect_vec();
    match nearest(wanted, known.iter().copied()) {
        Some(name) => format!("; did you mean `{}`?", schema::quoted(name)),
        None => hint(wanted, known),
    }
}

fn folded(name: &str) -> impl Iterator<Item = char> + '_ {
    name.chars().flat_map(char::to_lowercase)
}
