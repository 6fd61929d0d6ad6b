//! What the files of a checkpoint say.

use std::collections::{BTreeMap, BTreeSet};

use purvey_core::stream::ReadStatus;
use purvey_core::stream::erased::Json;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::graph::Description;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Record {
    /// Says that the stream exists, and that its log has reached this length.
    Label {
        log_length: u64,
    },
    Snapshot(Box<Snapshot>),
    /// A run takes the log over. Any other run finds this in the place of its next entry.
    Claim {
        run: String,
    },
    Begin(Begin),
    Commit(State),
}

/// All that the log before it says.
#[derive(Serialize, Deserialize)]
pub(crate) struct Snapshot {
    pub outline: Outline,
    pub positions: Vec<Json>,
    /// The last committed range of each source, which it may not have heard of.
    pub last_ranges: Vec<Option<Json>>,
    pub state: State,
}

/// All that an epoch's rows depend on, apart from the state before it.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Begin {
    /// Makes the bytes differ from those of any other run.
    pub run: String,
    pub epoch: u64,
    pub clock: i64,
    pub ranges: Vec<Option<Json>>,
    pub statuses: Vec<ReadStatus>,
}

/// The state after an epoch. Each table has two blobs: its removed rows, and its written ones.
#[derive(Serialize, Deserialize)]
pub(crate) struct State {
    pub standing: Standing,
    pub operators: Vec<SavedOperator>,
}

/// Where the stream as a whole stands.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Standing {
    pub next_epoch: u64,
    pub ended: bool,
    pub statuses: Vec<ReadStatus>,
    /// Those of the output's columns.
    pub watermarks: BTreeMap<String, i64>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct SavedOperator {
    pub saved: Value,
    pub tables: Vec<SavedTable>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct SavedTable {
    pub name: String,
    pub expired: i64,
}

/// What must stay the same from one run to the next.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Outline {
    pub sources: Vec<String>,
    pub operators: Vec<Description>,
}

impl Outline {
    pub fn changed_sources(&self, now: &Self) -> Option<String> {
        let (was, is) = (self.sources.join(" and "), now.sources.join(" and "));
        (self.sources != now.sources).then(|| format!("the source was {was}, and is now {is}"))
    }

    pub fn changed_operators(&self, now: &Self) -> Option<String> {
        let kinds = |outline: &Self| {
            let kinds: Vec<_> = outline.operators.iter().map(|step| step.kind.as_str()).collect();
            if kinds.is_empty() { "none".to_owned() } else { kinds.join(", then ") }
        };
        if kinds(self) != kinds(now) {
            return Some(format!(
                "the stateful steps were {}, and are now {}",
                kinds(self),
                kinds(now)
            ));
        }
        let mut differences = Vec::new();
        for (was, is) in self.operators.iter().zip(&now.operators) {
            for name in was.settings.keys().chain(is.settings.keys()).collect::<BTreeSet<_>>() {
                let [old, new] =
                    [was, is].map(|step| step.settings.get(name).map_or("none", |v| v));
                if old != new {
                    differences
                        .push(format!("the {}'s {name}: was `{old}`, is now `{new}`", was.kind));
                }
            }
        }
        (!differences.is_empty()).then(|| differences.join("; "))
    }
}
