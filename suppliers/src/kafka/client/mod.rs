//! librdkafka, made fit for Tokio: nothing here blocks a worker or waits for ever.
//!
//! Internal to purvey's crates. A [`Cluster`] asks the brokers questions, and a [`Fetcher`] reads
//! records. They use connections of their own, as a question would wait behind an idle fetch.

mod ask;
mod chunk;
mod cluster;
mod connection;
mod create;
mod cursor;
mod fetcher;
mod line;
mod listener;
mod losses;
mod native;
mod openssl;
mod partition;
mod raw;
mod read;
mod threads;
mod turns;

pub(super) use ask::DOUBT;
pub(super) use chunk::{Chunk, Shape};
pub use cluster::Cluster;
pub use connection::{Connection, Fixed};
pub use fetcher::Fetcher;
pub use listener::Listener;
pub(super) use losses::Losses;
pub use openssl::keep_openssl_at_exit;
pub(super) use partition::{Offsets, Span};
pub use partition::{Partition, check_topic};
pub(super) use raw::Raw;
pub(super) use read::Chunks;
pub use threads::{Detached, blocking};
pub(super) use turns::read_in_turn;
