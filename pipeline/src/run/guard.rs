//! Those who may refuse a run.

use purvey_core::{Result, Session};

/// Can refuse a stage or a property. It is asked before anything runs, and all that it refuses is
/// reported together.
pub trait Guard: Send + Sync {
    /// Judges the stage `id`, whose properties are those of `session`.
    fn stage(&self, _id: &str, _session: &Session) -> Result<()> {
        Ok(())
    }

    /// Judges a property of the pipeline or of one of its stages. A driver's parameters are among them.
    fn property(&self, _key: &str, _value: &str) -> Result<()> {
        Ok(())
    }
}
