//! What carries rows from one stage to the next when they are not fused.
//!
//! A [`Buffer`] keeps numbered entries and knows nothing of what they mean. [`exchange`] writes a
//! dataset as entries, and reads it back with all that it was: bounded or a stream, with its event
//! times and epochs.

mod chunks;
mod conformance;
mod exchange;
mod folder;
mod history;
#[cfg(feature = "kafka")]
mod kafka;
mod memory;
#[cfg(feature = "kafka")]
mod messages;
mod notes;
mod source;

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use purvey_core::{Batches, Result, Session};

pub use conformance::check_buffer;
pub(crate) use exchange::Exchange;
pub use folder::FolderBuffer;
pub(crate) use history::History;
#[cfg(feature = "kafka")]
pub use kafka::KafkaBuffer;
pub use memory::MemoryBuffer;

/// A place for the rows of each producing stage. [`check_buffer`] tests one of your own.
#[async_trait]
pub trait Buffer: Send + Sync {
    /// Says where the rows of `stage` are kept, without secrets.
    fn describe(&self, stage: &str) -> String;

    /// Whether a log outlives the process, and others that open it see the same entries.
    fn is_durable(&self) -> bool;

    /// A folder for the checkpoints of streams, if the buffer has one.
    fn checkpoints(&self) -> Option<String> {
        None
    }

    /// The log of `stage` in the run `run`. Both names are ASCII letters, digits, `_` and `-`.
    async fn open(&self, session: &Session, stage: &str, run: &str) -> Result<Arc<dyn BufferLog>>;
}

/// Entries that are numbered from 0 with no gaps. Each is a short note and any number of rows.
#[async_trait]
pub trait BufferLog: Send + Sync {
    /// Adds the entry `number`: all of it at once, or nothing if `rows` ends in an error or the
    /// call is dropped. If the entry is there already, that one stands.
    async fn append(&self, number: u64, note: String, rows: Batches) -> Result<()>;

    /// The note of the entry, or `None` if it has not been added yet.
    async fn note(&self, number: u64) -> Result<Option<String>>;

    /// The rows of an entry that is there, in order. `schema` is that of the rows that were added.
    async fn rows(&self, number: u64, schema: SchemaRef) -> Result<Batches>;

    /// Returns when it is worth looking for the entry again. The future may be dropped.
    async fn wait(&self, _number: u64) {
        tokio::time::sleep(Duration::from_millis(50)).await;
    }

    /// Says that no entry before `number` will be asked for again. Only a log that is not durable
    /// is told so.
    fn release(&self, _number: u64) {}
}

/// How many entries `log` has, given that it has at least `known`.
async fn length(log: &dyn BufferLog, known: u64) -> Result<u64> {
    let (mut length, mut step) = (known, 1);
    while log.note(length + step - 1).await?.is_some() {
        length += step;
        step *= 2;
    }
    while step > 1 {
        step /= 2;
        if log.note(length + step - 1).await?.is_some() {
            length += step;
        }
    }
    Ok(length)
}

fn no_rows() -> Batches {
    Box::pin(futures::stream::empty())
}
