//! How a run goes.

use super::Control;

/// How the stages of a graph are joined. All three give the same rows.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Runtime {
    /// Each output stage runs as one plan with all that it reads. There are no buffers.
    #[default]
    Mock,
    /// Every stage runs on its own task, and they are joined by buffers.
    Local,
    /// This process runs one stage. Others run the rest, over the same durable buffers.
    Cluster {
        /// The stage's id.
        stage: String,
    },
}

/// The choices for one run.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct RunOptions {
    pub(crate) only: Vec<String>,
    pub(crate) keep_going: bool,
    pub(crate) runtime: Runtime,
    pub(crate) run_id: Option<String>,
    pub(crate) dry_run: bool,
    pub(crate) drain: bool,
    pub(crate) control: Control,
    /// The folder for checkpoints of an inner pipeline that names none itself.
    pub(crate) checkpoints: Option<String>,
}

impl RunOptions {
    /// Runs every consumer, and stops them all when one fails.
    pub fn new() -> Self {
        Self::default()
    }

    /// Runs this consumer, and no others but those of further calls. Those that it comes after are
    /// taken as done.
    pub fn only(mut self, consumer: impl Into<String>) -> Self {
        self.only.push(consumer.into());
        self
    }

    /// Whether a failure stops only what depends on the failed stage. The run fails either way.
    pub fn keep_going(self, keep_going: bool) -> Self {
        Self { keep_going, ..self }
    }

    /// Whether streams take what their sources hold now, and then end. A consumer that is a
    /// `Streaming` keeps its own trigger.
    pub fn drain(self, drain: bool) -> Self {
        Self { drain, ..self }
    }

    /// Whether to leave out all writing: factories read and process but do not write, and output
    /// stages are skipped.
    pub fn dry_run(self, dry_run: bool) -> Self {
        Self { dry_run, ..self }
    }

    /// How the stages are joined.
    pub fn runtime(self, runtime: Runtime) -> Self {
        Self { runtime, ..self }
    }

    /// The run that durable buffers and their checkpoints belong to. With the id of an unfinished
    /// run, stages go on where they were.
    ///
    /// By default a `Local` run is a new one, and a `Cluster` stage takes the first of the runs
    /// `1`, `2`, `3` and so on that it has not finished.
    pub fn run_id(self, id: impl Into<String>) -> Self {
        Self { run_id: Some(id.into()), ..self }
    }

    /// Lets `control` watch and stop the run.
    pub fn control(self, control: &Control) -> Self {
        Self { control: control.clone(), ..self }
    }
}
