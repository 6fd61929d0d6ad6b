//! What a run did.

use std::collections::BTreeMap;
use std::fmt;
use std::time::{Duration, SystemTime};

use purvey_consumers::table::printable;
use purvey_streaming::{Progress, Summary};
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
    /// A factory.
    Factory,
    /// A whole plan or pipeline.
    Pipeline,
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Input => "input",
            Self::Transform => "transform",
            Self::Output => "output",
            Self::Factory => "factory",
            Self::Pipeline => "pipeline",
        })
    }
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
    /// Its condition was false, or a stage that it waits for did not get done.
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
    /// What it has committed, if it is a stream.
    pub summary: Option<Summary>,
    /// The last epoch of that stream.
    pub progress: Option<Progress>,
    /// Its own counters. See [`total`](Self::total).
    pub counters: BTreeMap<String, u64>,
    /// The first thousand messages that were posted in it.
    pub messages: Vec<String>,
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

    /// Whether this stage, or one inside it, is a stream that meets `condition`.
    pub(super) fn has_stream(&self, condition: fn(&Summary) -> bool) -> bool {
        self.summary.as_ref().is_some_and(condition)
            || self.stages.iter().any(|stage| stage.has_stream(condition))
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
        for message in &self.messages {
            writeln!(f, "{:indent$}  message: {message}", "")?;
        }
        // A pipeline's error is those of its stages.
        if let Some(error) = self.error.as_ref().filter(|_| self.role != Role::Pipeline) {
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
