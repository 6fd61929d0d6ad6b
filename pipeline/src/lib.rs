//! Pipelines and plan files for purvey.
//!
//! A [`Pipeline`] is drawn in Rust and a [`Plan`] is read from TOML. Both become one graph of
//! untyped stages, which has one check, one runner and one diagram.
//!
//! This crate is a part of [`purvey`](https://docs.rs/purvey): depend on that one. Whatever it does
//! not re-export is internal, and may change in any release.

mod buffer;
mod driver;
mod factory;
mod fault;
mod graph;
mod keys;
mod parameters;
mod plans;
mod repository;
mod run;
mod secrets;
mod stages;

#[cfg(feature = "kafka")]
pub use buffer::KafkaBuffer;
pub use buffer::{Buffer, BufferLog, FolderBuffer, MemoryBuffer, check_buffer};
pub use driver::{Driver, DriverSetup};
pub use factory::{Factory, Need, Needs};
pub use fault::{Fault, Faults};
pub use graph::Diagram;
pub use keys::{EnvironmentKeys, FixedKeys, Key, KeyManager, KeyPool};
pub use parameters::Parameters;
pub use plans::{Plan, PlanPath, Repositories};
pub use repository::{Condition, Repository, Storage};
pub use run::{
    Audit, Control, Guard, Journal, Listener, Role, RunOptions, Runtime, StageSession, Status,
};
pub use stages::{
    Incoming, IntoStage, Outcome, Parents, Pipeline, PipelineBuilder, Stage, StageInputs, StageName,
};
