//! Runs bounded plans on an Apache DataFusion Ballista cluster.
//!
//! A session that is built [on a cluster](OnCluster) sends each pull to a [`Scheduler`], which has
//! [`Executor`]s compute it. An [`InProcess`] cluster is all of these in one process.
//!
//! Ballista has no authentication and no encryption: whoever can reach a scheduler or an executor
//! can read and write all that the executors can. Run them only on a network that you trust.

pub use purvey_cluster::{Cluster, Executor, ExecutorBuilder, InProcess, OnCluster, Scheduler};
