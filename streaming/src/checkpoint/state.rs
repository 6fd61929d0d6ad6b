//! The state of all operators, on its way to a checkpoint and back.

use bytes::Bytes;
use purvey_core::{Error, Result};
use serde_json::Value;

use super::records::{SavedOperator, SavedTable};
use crate::graph::Graph;
use crate::state::{Scope, Stored};

pub(crate) fn save(graph: &mut Graph, scope: Scope) -> Result<(Vec<SavedOperator>, Vec<Bytes>)> {
    let (mut operators, mut blobs) = (Vec::new(), Vec::new());
    for operator in graph.stateful() {
        let mut tables = Vec::new();
        for table in operator.tables() {
            let Stored { removed, written, expired } = table.store(scope)?;
            tables.push(SavedTable { name: table.name.clone(), expired });
            blobs.extend([removed, written]);
        }
        operators.push(SavedOperator { saved: operator.save().unwrap_or_default(), tables });
    }
    Ok((operators, blobs))
}

/// Applies one snapshot or commit to the tables.
pub(crate) fn apply(graph: &mut Graph, saved: &[SavedOperator], blobs: Vec<Bytes>) -> Result<()> {
    let mut blobs = blobs.into_iter();
    for (operator, saved) in graph.stateful().zip(saved) {
        let kind = operator.describe().kind;
        let in_operator = |why: Error| Error::schema(format!("in the state of the {kind}, {why}"));
        let mut tables = operator.tables();
        let mut names = [tables.iter().map(|table| &table.name).collect::<Vec<_>>(), Vec::new()];
        names[1].extend(saved.tables.iter().map(|table| &table.name));
        names.iter_mut().for_each(|names| names.sort_unstable());
        if names[0] != names[1] {
            let why = "`DISTINCT` values are stored in another way with `state_ttl` than without";
            return Err(in_operator(Error::schema(why)));
        }
        for SavedTable { name, expired } in &saved.tables {
            let [removed, written] = [(); 2].map(|()| blobs.next().unwrap_or_default());
            let Some(at) = tables.iter().position(|table| table.name == *name) else { continue };
            let stored = Stored { removed, written, expired: *expired };
            tables.remove(at).restore(&stored).map_err(in_operator)?;
        }
    }
    Ok(())
}

/// Gives each operator what it last saved, once all tables are complete.
pub(crate) fn finish(graph: &mut Graph, saved: Vec<SavedOperator>) -> Result<()> {
    let values = saved.into_iter().map(|operator| operator.saved);
    graph
        .stateful()
        .zip(values)
        .try_for_each(|(operator, value): (_, Value)| operator.restore(value))
}
