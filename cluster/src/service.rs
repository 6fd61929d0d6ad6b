//! The threads of a scheduler or an executor.
//!
//! Each has a runtime of its own. Ballista starts tasks that never end, which only the end of their
//! runtime stops; and a program that keeps its own threads busy must not make the cluster look dead.

use std::net::SocketAddr;

use purvey_core::{Error, Result};
use tokio::net::TcpListener;
use tokio::runtime::{Builder, Runtime};
use tonic::transport::Server;
use tonic::transport::server::TcpIncoming;

use crate::control::{PING_EVERY, SILENCE};

/// Ballista walks a job's stages by recursion. Only the pages that are touched cost memory.
const STACK_BYTES: usize = 32 << 20;

/// A runtime that stops when it is dropped, even inside another.
pub(crate) struct Threads(Option<Runtime>);

impl Threads {
    pub fn start(name: &str) -> Result<Self> {
        let mut builder = Builder::new_multi_thread();
        builder.worker_threads(2).thread_name(name).thread_stack_size(STACK_BYTES).enable_all();
        let runtime = builder.build().map_err(|why| Error::io("cannot start threads", why))?;
        Ok(Self(Some(runtime)))
    }

    /// Starts `work` on these threads. Dropping the result stops it.
    pub fn run<T: Send + 'static, F: Future<Output = Result<T>> + Send + 'static>(
        &self,
        work: F,
    ) -> impl Future<Output = Result<T>> + Send + use<T, F> {
        let task = self.0.as_ref().map(|runtime| runtime.spawn(work));
        let task = task.map(tokio_util::task::AbortOnDropHandle::new);
        async move {
            let task = task.ok_or_else(|| Error::plan("the threads have stopped"))?;
            task.await.map_err(|why| Error::io("a thread of the cluster failed", why))?
        }
    }
}

impl Drop for Threads {
    fn drop(&mut self) {
        if let Some(runtime) = self.0.take() {
            runtime.shutdown_background();
        }
    }
}

/// Listens at `bind`, which is `HOST:PORT`, and says which address that is.
pub(crate) async fn listen(bind: &str) -> Result<(TcpIncoming, SocketAddr)> {
    let listener = TcpListener::bind(bind).await.map_err(|why| match why.kind() {
        std::io::ErrorKind::InvalidInput => {
            Error::setting("bind", "write it as `HOST:PORT`; port 0 is any free one")
        }
        _ => Error::io(format!("cannot listen at {bind}"), why),
    })?;
    let address = listener.local_addr()?;
    if !address.ip().is_loopback() {
        tracing::warn!("whoever can reach {address} can read and write all that executors can");
    }
    Ok((TcpIncoming::from(listener).with_nodelay(Some(true)), address))
}

/// A server that notices a peer which has fallen silent.
pub(crate) fn server() -> Server {
    Server::builder()
        .http2_keepalive_interval(Some(PING_EVERY))
        .http2_keepalive_timeout(Some(SILENCE))
}
