//! librdkafka, made fit for Tokio: nothing here blocks a worker or waits for ever.
//!
//! Internal to purvey's crates. A [`Cluster`] asks the brokers questions, and a [`Fetcher`] reads
//! records. They use connections of their own, as a question would wait behind an idle fetch.

mod chunk;
mod cluster;
mod connection;
mod create;
mod cursor;
mod fetcher;
mod listener;
mod losses;
mod partition;
mod threads;

pub(super) use chunk::{Chunk, Raw, Shape};
pub use cluster::Cluster;
pub(super) use cluster::DOUBT;
pub use connection::{Connection, Fixed};
pub(super) use fetcher::Chunks;
pub use fetcher::Fetcher;
pub use listener::Listener;
pub(super) use losses::Losses;
pub(super) use partition::{Offsets, Span};
pub use partition::{Partition, check_topic};
pub use threads::{Detached, blocking};
