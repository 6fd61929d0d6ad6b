//! Runs bounded plans on an Apache DataFusion Ballista cluster.
//!
//! A session that is built [on a cluster](OnCluster) sends each pull to a [`Scheduler`], which has
//! [`Executor`]s compute it. An [`InProcess`] cluster is all of these in one process.
//!
//! Ballista has no authentication and no encryption: whoever can reach a scheduler or an executor
//! can read and write all that the executors can. Run them only on a network that you trust.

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
