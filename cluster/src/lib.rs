//! Runs bounded plans on an Apache DataFusion Ballista cluster.
//!
//! This crate is a part of [`purvey`](https://docs.rs/purvey): depend on that one. Whatever it does
//! not re-export is internal, and may change in any release.

// The client plans a query just as it would for itself, and then `cut`s the physical plan wherever
// rows change partitions. Each piece is sealed in a `fragment`, which only executors open. Ballista
// sees fragments and shuffles alone, so it schedules, shuffles and retries, but cannot change what a
// query means, and the scheduler needs no functions, stores or keys.

mod address;
mod client;
mod control;
mod cut;
mod executor;
mod fragment;
mod in_process;
mod scheduler;
mod service;
mod wire;

pub use client::{Cluster, OnCluster};
pub use executor::{Executor, ExecutorBuilder};
pub use in_process::InProcess;
pub use scheduler::Scheduler;
