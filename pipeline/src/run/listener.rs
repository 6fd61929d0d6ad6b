//! Those who hear of a run.

use super::Audit;

/// Hears of the start, end and failure of pipelines and stages. [`Audit::role`] says which it is.
///
/// It is called on the run's own tasks, so it should return quickly.
pub trait Listener: Send + Sync {
    /// A pipeline or a stage has started.
    fn started(&self, _audit: &Audit) {}

    /// It is done, was stopped, or was skipped, as [`Audit::status`] says.
    fn ended(&self, _audit: &Audit) {}

    /// It has failed, after any retries, as [`Audit::error`] says.
    fn failed(&self, _audit: &Audit) {}
}

/// The listener that every run has. It logs through `tracing`, at the info level.
pub(crate) struct Log;

impl Listener for Log {
    fn started(&self, audit: &Audit) {
        tracing::info!(name = audit.name, "{} started", audit.role);
    }

    fn ended(&self, audit: &Audit) {
        let Audit { name, rows, elapsed, .. } = audit;
        tracing::info!(name, rows, ?elapsed, "{} {}", audit.role, audit.status);
    }

    /// Not as an error, as the run returns it.
    fn failed(&self, audit: &Audit) {
        tracing::info!(name = audit.name, error = audit.error, "{} failed", audit.role);
    }
}
