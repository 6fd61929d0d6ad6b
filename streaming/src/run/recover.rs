//! From a checkpoint's files back to where the stream stood.

use bytes::Bytes;
use purvey_core::stream::erased::Json;
use purvey_core::{Error, Result};

use crate::checkpoint::{
    Begin, Checkpoint, Outline, Record, Snapshot, Standing, State, damaged, state,
};
use crate::graph::Graph;

/// What a run starts from. The default is a new stream's.
#[derive(Default)]
pub(super) struct Recovered {
    pub positions: Vec<Json>,
    /// The ranges of each epoch that has begun since those positions.
    pub ranges: Vec<Vec<Option<Json>>>,
    pub last_ranges: Vec<Option<Json>>,
    pub standing: Standing,
    /// The epoch that began and was not committed.
    pub unfinished: Option<Begin>,
    /// Whether the snapshot describes other operators, which never had a row.
    pub is_outdated: bool,
}

/// Restores the operators of `graph`, if the checkpoint is of the query that `outline` describes.
pub(super) async fn recover(
    checkpoint: &mut Checkpoint,
    (snapshot, blobs): (Snapshot, Vec<Bytes>),
    outline: &Outline,
    graph: &mut Graph,
) -> Result<Recovered> {
    let Snapshot { outline: stored, positions, last_ranges, state: mut latest } = snapshot;
    let changed_operators = stored.changed_operators(outline);
    let has_state = latest.standing.next_epoch > 0;
    let difference = stored.changed_sources(outline);
    if let Some(difference) = difference.or(changed_operators.clone().filter(|_| has_state)) {
        return Err(another_query(checkpoint, &difference));
    }
    if has_state {
        apply(checkpoint, graph, &latest, blobs)?;
    }

    let mut found = Recovered { positions, last_ranges, ..Recovered::default() };
    while let Some((record, blobs)) = checkpoint.next_entry().await? {
        let next_epoch = latest.standing.next_epoch;
        match (record, found.unfinished.take()) {
            (Record::Claim { .. }, unfinished) => found.unfinished = unfinished,
            (Record::Begin(begin), None) if begin.epoch == next_epoch => {
                if let Some(difference) = &changed_operators {
                    return Err(another_query(checkpoint, difference));
                }
                found.ranges.push(begin.ranges.clone());
                found.unfinished = Some(begin);
            }
            (Record::Commit(state), Some(begin)) if state.standing.next_epoch == next_epoch + 1 => {
                apply(checkpoint, graph, &state, blobs)?;
                latest = state;
                for (last, range) in found.last_ranges.iter_mut().zip(begin.ranges) {
                    *last = range.or(last.take());
                }
            }
            _ => return Err(checkpoint.error(damaged("its log is out of order"))),
        }
    }
    if latest.standing.next_epoch > 0 {
        let restored = state::finish(graph, latest.operators);
        restored.map_err(|why| checkpoint.error(damaged(&why.to_string())))?;
    }
    Ok(Recovered { standing: latest.standing, is_outdated: changed_operators.is_some(), ..found })
}

fn apply(
    checkpoint: &Checkpoint,
    graph: &mut Graph,
    saved: &State,
    blobs: Vec<Bytes>,
) -> Result<()> {
    let applied = state::apply(graph, &saved.operators, blobs);
    applied.map_err(|why| another_query(checkpoint, &why.to_string()))?;
    graph.account()
}

fn another_query(checkpoint: &Checkpoint, difference: &str) -> Error {
    checkpoint.error(format!(
        "it belongs to another query: {difference}; undo the change, or use a new checkpoint to \
         start the stream from its beginning"
    ))
}
