//! Compose lazy suppliers, join them in SQL, and pull the same rows from records, files and streams.
//!
//! A [`Supplier`] is a recipe for a [`Dataset`], which is a plan for rows. A [`Transformation`]
//! makes one dataset from others, and a [`Consumer`] pulls the rows. A plain function serves as any
//! of the three, and nothing executes until the pull.
//!
//! ```
//! use purvey::prelude::*;
//!
//! fn in_both(left: Dataset<i32>, right: Dataset<i32>) -> Result<Dataset<i32>> {
//!     let query = "select value from a join b using (value) order by value";
//!     Sql::new(["a", "b"], query).apply((left, right))?.typed()
//! }
//!
//! # #[tokio::main] async fn main() -> Result<()> {
//! let both = Supplier2::new(Inline::new([1, 2, 3, 5]), Inline::new([3, 4, 5]), in_both);
//! assert_eq!(both.collect(&Session::new()).await?, [3, 5]);
//! # Ok(()) }
//! ```
//!
//! The same function runs unchanged on files, on a stream and on a cluster.
//!
//! | To | Start at |
//! |---|---|
//! | get rows | [`Inline`], [`Files`], [`Rate`], [`Feed`], `Kafka` |
//! | change and combine them | [`Sql`], [`SupplierExt`], [`Dataset`], [`Supplier2`] |
//! | take them into the program | [`PullSupplier`], [`Record`], [`Row`] |
//! | write them | [`WriteFiles`], [`Print`], `WriteKafka` |
//! | run a stream, or write a source of one | [`Streaming`], [`stream`] |
//! | test | [`testing`] |
//! | set threads, memory and object stores | [`SessionBuilder`] |
//! | build an application of stages, or load a plan file | [`pipeline`] |
//! | react to a failure | [`Error`] |
//!
//! The manual is the folder `docs/` of this crate's source.
//!
//! # Features
//!
//! All are off by default.
//!
//! | Feature | Adds |
//! |---|---|
//! | `aws`, `gcp`, `azure` | that cloud's object store |
//! | `kafka` | `Kafka`, `WriteKafka`, a Kafka buffer and driver, and a broker for tests |
//! | `kafka-tls` | TLS and SCRAM for Kafka |
//! | `cluster` | the module `cluster`, which runs bounded plans on Ballista |
//!
//! # Other crates
//!
//! Types of [`datafusion`], [`arrow`], [`object_store`], [`futures`] and [`url`] stand in this
//! crate's signatures. Use them through these re-exports, and the versions will match.

#[cfg(feature = "cluster")]
pub mod cluster;
#[doc(hidden)]
pub mod internal;
#[cfg(feature = "kafka")]
pub mod kafka;
#[cfg(doctest)]
mod manual;
pub mod pipeline;
pub mod prelude;
pub mod record;
pub mod schema;
pub mod stream;
pub mod testing;

pub use async_trait::async_trait;
#[doc(no_inline)]
pub use datafusion::arrow;
#[cfg(feature = "kafka")]
pub use purvey_consumers::WriteKafka;
pub use purvey_consumers::{
    Both, Collect, Count, Print, PullDataset, PullSupplier, Records, SaveMode, Show, Streaming,
    WriteFiles, Written,
};
pub use purvey_core::stream::OutputMode;
pub use purvey_core::{
    Batches, BoxConsumer, BoxError, BoxSupplier, BoxTransformation, Closure, Columns, Consumer,
    Counters, Dataset, Error, Expression, Inputs, JoinKind, Place, Record, Reference, Registry,
    Result, Row, Session, SessionBuilder, SortKey, Supplier, Supplier1, Supplier2, Supplier3,
    Supplier4, SupplierExt, SupplierN, Transformation, TransformationExt,
};
pub use purvey_formats::{BadRows, Compression, Format, JsonLayout};
pub use purvey_sql::{Parameter, Sql, SqlDataset, SqlSupplier};
pub use purvey_streaming::Trigger;
#[cfg(feature = "kafka")]
pub use purvey_suppliers::kafka::Kafka;
pub use purvey_suppliers::{Feed, FileOrder, Files, Inline, Rate};
pub use {datafusion, futures, object_store, url};
