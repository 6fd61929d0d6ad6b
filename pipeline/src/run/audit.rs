//! What a run did.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use parking_lot::Mutex;
use purvey_consumers::table::printable;
use purvey_core::Counters;
use serde::Serialize;

/// What a stage does in its graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Role {
    /// A supplier.
    Input,
    /// A transformation.
    Transform,
    /// A consumer.
    Output,
    /// A whole plan or pipeline.
    Pipeline,
}

/// How far a stage or a run has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// It has not started yet.
    Waiting,
    /// It has started.
    Running,
    /// It has done all of its work.
    Done,
    /// It met an error.
    Failed,
    /// It was asked to stop, or another stage failed.
    Stopped,
    /// It never started.
    Skipped,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Waiting => "waiting",
            Self::Running => "running",
            Self::Done => "done",
            Self::Failed => "failed",
            Self::Stopped => "stopped",
            Self::Skipped => "skipped",
        })
    }
}

/// The times, rows and counters of a run or of one of its stages. Its `Display` is the tree.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Audit {
    /// The stage's id, or the name of the plan or pipeline.
    pub name: String,
    /// What kind of stage it is.
    pub role: Role,
    /// How far it has come.
    pub status: Status,
    /// When it started, if it did.
    pub started: Option<SystemTime>,
    /// How long it ran.
    pub elapsed: Duration,
    /// The rows that it consumed. A stage that is fused into the plans of others has no count.
    pub rows: Option<u64>,
    /// Its own counters. See [`total`](Self::total).
    pub counters: BTreeMap<String, u64>,
    /// Why it failed.
    pub error: Option<String>,
    /// The stages inside it.
    pub stages: Vec<Audit>,
}

impl Audit {
    /// The stage called `name` that is directly inside this one. Where a plan file has a supplier
    /// and a consumer of one name, it is the consumer.
    pub fn stage(&self, name: &str) -> Option<&Self> {
        let named = self.stages.iter().filter(|stage| stage.name == name);
        named.max_by_key(|stage| stage.role == Role::Output)
    }

    /// The sum of the counter called `name` here and in all stages inside.
    pub fn total(&self, name: &str) -> u64 {
        let inside: u64 = self.stages.iter().map(|stage| stage.total(name)).sum();
        inside + self.counters.get(name).copied().unwrap_or(0)
    }

    fn write(&self, f: &mut fmt::Formatter<'_>, indent: usize) -> fmt::Result {
        write!(f, "{:indent$}{}: {}", "", printable(&self.name), self.status)?;
        if self.started.is_some() {
            write!(f, " in {:.2?}", self.elapsed)?;
        }
        if let Some(rows) = self.rows {
            write!(f, ", {rows} {}", if rows == 1 { "row" } else { "rows" })?;
        }
        for (name, count) in &self.counters {
            write!(f, ", {} {count}", printable(name))?;
        }
        writeln!(f)?;
        if let Some(error) = &self.error {
            writeln!(f, "{:indent$}  error: {error}", "")?;
        }
        self.stages.iter().try_for_each(|stage| stage.write(f, indent + 2))
    }
}

impl fmt::Display for Audit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write(f, 0)
    }
}

/// An [`Audit`] that is still being written.
#[derive(Debug)]
pub(crate) struct Ledger {
    pub counters: Counters,
    state: Mutex<State>,
}

#[derive(Debug)]
struct State {
    audit: Audit,
    running_since: Option<Instant>,
    stages: Vec<Arc<Ledger>>,
}

impl Ledger {
    pub fn new(name: &str, role: Role) -> Arc<Self> {
        let audit = Audit {
            name: name.to_owned(),
            role,
            status: Status::Waiting,
            started: None,
            elapsed: Duration::ZERO,
            rows: None,
            counters: BTreeMap::new(),
            error: None,
            stages: Vec::new(),
        };
        let state = Mutex::new(State { audit, running_since: None, stages: Vec::new() });
        Arc::new(Self { counters: Counters::new(), state })
    }

    pub fn adopt(&self, stage: &Arc<Self>) {
        self.state.lock().stages.push(Arc::clone(stage));
    }

    pub fn status(&self) -> Status {
        self.state.lock().audit.status
    }

    pub fn start(&self) {
        let mut state = self.state.lock();
        state.audit.status = Status::Running;
        state.audit.started = Some(SystemTime::now());
        state.running_since = Some(Instant::now());
    }

    pub fn end(&self, status: Status, error: Option<String>) {
        let mut state = self.state.lock();
        if let Some(since) = state.running_since.take() {
            state.audit.elapsed = since.elapsed();
        }
        state.audit.status = status;
        state.audit.error = error;
    }

    pub fn add_rows(&self, rows: u64) {
        *self.state.lock().audit.rows.get_or_insert(0) += rows;
    }

    pub fn audit(&self) -> Audit {
        let state = self.state.lock();
        Audit {
            elapsed: state.running_since.map_or(state.audit.elapsed, |since| since.elapsed()),
            counters: self.counters.snapshot(),
            stages: state.stages.iter().map(|stage| stage.audit()).collect(),
            ..state.audit.clone()
        }
    }
}
