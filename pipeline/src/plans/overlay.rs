//! The keys of one environment, laid over those of the rest of a file.

use purvey_core::names;

use super::document::{self, Kind, Table};
use crate::Fault;
use crate::fault::Origin;

pub(super) fn overlaid(
    mut table: Table,
    environment: Option<&str>,
    top: &Origin,
) -> Result<Table, Fault> {
    let mut environments = match table.shift_remove("environments") {
        None => Table::new(),
        Some(value) => tables(value, top, "environments")?,
    };
    let Some(name) = environment else { return Ok(table) };
    let Some(overlay) = environments.shift_remove(name) else {
        let hint = names::hint(name, environments.keys().map(String::as_str));
        return Err(top.wrong(format!("no environment `{name}`{hint}")));
    };
    lay_over(&mut table, tables(overlay, top, &format!("environments.{name}"))?);
    Ok(table)
}

fn tables(value: document::Value, top: &Origin, key: &str) -> Result<Table, Fault> {
    match value.kind {
        Kind::Table(table) => Ok(table),
        _ => {
            Err(top.child(key, value.line).wrong(format!("must be a table, not {}", value.sort())))
        }
    }
}

/// A table that names another `type` starts afresh, as the keys of the old type would be wrong.
fn lay_over(base: &mut Table, overlay: Table) {
    let type_of = |table: &Table| table.get("type").and_then(document::Value::scalar);
    if type_of(&overlay).is_some_and(|new| type_of(base) != Some(new)) {
        base.clear();
    }
    for (key, value) in overlay {
        match (base.get_mut(&key).map(|old| &mut old.kind), value.kind) {
            (Some(Kind::Table(old)), Kind::Table(new)) => lay_over(old, new),
            (_, kind) => drop(base.insert(key, document::Value { line: value.line, kind })),
        }
    }
}
