//! What only a cluster has. The tests of files, writing and SQL run on one from their own lists.

mod code;
mod faults;
#[cfg(feature = "kafka")]
mod kafka;
mod queries;
mod refusals;
mod stores;

use purvey::cluster::{Executor, ExecutorBuilder, InProcess};
use purvey::prelude::*;

/// An executor with one thread.
fn executor() -> ExecutorBuilder {
    Executor::builder().session(Session::builder().threads(1))
}

/// A cluster of two such executors, and a session on it.
async fn pair_of(each: ExecutorBuilder) -> (InProcess, Session) {
    let cluster = InProcess::start(2, each).await.unwrap();
    let session = Session::builder().cluster(cluster.url()).build().unwrap();
    (cluster, session)
}

fn tasks_done(cluster: &InProcess) -> u64 {
    cluster.executors().iter().map(Executor::tasks_done).sum()
}
