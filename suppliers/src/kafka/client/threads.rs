//! Keeping calls that block off Tokio's workers.

use std::ops::Deref;
use std::sync::Arc;

use purvey_core::{Error, Result};

/// Runs `call` where it may block. It cannot be stopped, so it must return within seconds.
pub async fn blocking<T: Send + 'static>(call: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    tokio::task::spawn_blocking(call).await.map_err(|stopped| match stopped.try_into_panic() {
        Ok(panic) => Error::panicked("the Kafka client", &*panic),
        Err(stopped) => Error::io("the Kafka client was stopped", stopped),
    })
}

/// A client that is closed on a thread of its own, as closing waits for the brokers.
pub struct Detached<T: Send + Sync + 'static> {
    client: Arc<T>,
    // Declared last, so that it holds the last reference.
    _closer: Closer<T>,
}

struct Closer<T: Send + Sync + 'static>(Option<Arc<T>>);

impl<T: Send + Sync + 'static> Detached<T> {
    /// Takes over `client`.
    pub fn new(client: T) -> Self {
        let client = Arc::new(client);
        Self { _closer: Closer(Some(Arc::clone(&client))), client }
    }
}

impl<T: Send + Sync + 'static> Deref for Detached<T> {
    type Target = Arc<T>;

    fn deref(&self) -> &Arc<T> {
        &self.client
    }
}

impl<T: Send + Sync + 'static> Drop for Closer<T> {
    fn drop(&mut self) {
        let client = self.0.take();
        // If no thread can be had, the client is closed here.
        let _ = std::thread::Builder::new().name("kafka-close".into()).spawn(|| drop(client));
    }
}
