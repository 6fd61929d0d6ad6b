//! The epoch loop of purvey's streams, their stateful operators and their checkpoints.
//!
//! It knows no particular source or consumer.
//!
//! | Module | Its job |
//! |---|---|
//! | `compile` | turns a logical plan into operators, or refuses it |
//! | `graph` | takes one epoch through the operators, with its event time |
//! | `operators` | one for each kind of step |
//! | `state` | the tables in which operators keep rows |
//! | `checkpoint` | the log and snapshots of that state |
//! | `run` | begins, runs and commits epochs, and recovers |
//! | `driver`, `pull` | decide when, for a consumer or for whoever takes the rows |
//!
//! This crate is a part of [`purvey`](https://docs.rs/purvey): depend on that one. Whatever it does
//! not re-export is internal, and may change in any release.

mod checkpoint;
mod compile;
mod driver;
mod graph;
mod operators;
mod ordered;
mod progress;
mod pull;
mod query;
mod run;
mod settings;
mod state;

use purvey_core::stream::StreamTable;
use purvey_core::{Dataset, Result};

pub use progress::{Progress, Summary};
pub use query::Query;
pub use settings::Trigger;
#[doc(hidden)]
pub use {
    compile::is_finite,
    driver::start,
    pull::batches,
    run::{Output, Run},
    settings::Settings,
};

/// The operators that would run `dataset`, as text. It opens, reads and writes nothing.
#[doc(hidden)]
pub async fn explain(dataset: &Dataset, settings: &Settings) -> Result<String> {
    let compiled = run::catching_panics(compile::compile(dataset, settings)).await?;
    let (operators, sources) =
        (compiled.graph.explain(), StreamTable::describe_all(dataset.plan()));
    Ok(format!("Stream in output mode {}\n{operators}{sources}", settings.output_mode))
}
