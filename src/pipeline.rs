//! Graphs of stages: pipelines in Rust, and plan files in TOML.
//!
//! | To | Start at |
//! |---|---|
//! | draw a graph of suppliers, transformations and consumers | [`Pipeline`], [`Stage`] |
//! | load a plan file, or give it types of your own | [`Plan`] |
//! | run stages as tasks or processes | [`RunOptions`], [`Runtime`], [`Buffer`] |
//! | wire values by type, and keep records | [`Factory`], [`Repository`] |
//! | run from a command line, once or for each epoch | [`Driver`] |
//! | see what a run did, or why it failed | [`Audit`], [`Listener`], [`Faults`] |

#[cfg(feature = "kafka")]
pub use purvey_pipeline::KafkaBuffer;
pub use purvey_pipeline::{
    Audit, Buffer, BufferLog, Condition, Control, Diagram, Driver, DriverSetup, EnvironmentKeys,
    Factory, Fault, Faults, FixedKeys, FolderBuffer, Guard, Incoming, IntoStage, Journal, Key,
    KeyManager, KeyPool, Listener, MemoryBuffer, Need, Needs, Outcome, Parameters, Parents,
    Pipeline, PipelineBuilder, Plan, PlanPath, Repositories, Repository, Role, RunOptions, Runtime,
    Stage, StageInputs, StageName, StageSession, Status, Storage, check_buffer,
};
