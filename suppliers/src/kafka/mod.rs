//! Rows from Kafka topics.
//!
//! Partitions are assigned by us and read in spans of offsets, by a table if the supplier has an
//! end and by a stream otherwise. Both turn the records into rows in the same way.

mod builder;
#[doc(hidden)]
pub mod client;
mod columns;
mod decode;
mod options;
mod position;
mod rows;
mod stream;
mod table;
pub(crate) mod travel;

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use purvey_core::stream::StreamTable;
use purvey_core::{Dataset, Record, Result, Row, Session, Supplier, record};

use columns::Columns;
pub use decode::Decode;
use options::{Options, Topics};
pub use position::Position;
use rows::Source;
use stream::KafkaStream;
use table::KafkaTable;

/// What plans call the table.
const TABLE: &str = "kafka";

/// The committed records of Kafka topics: a stream, or a bounded dataset if it has an
/// [end](Self::end).
///
/// Unless the value is decoded, the columns are `key` and `value` (bytes), `topic`, `partition`,
/// `offset`, `timestamp` and `headers` (a list of `key` and `value`). Nothing connects before a
/// consumer pulls.
///
/// ```
/// # use purvey_suppliers::kafka::{Kafka, Position};
/// # use purvey_core::Row;
/// let raw = Kafka::new("localhost:9092", ["clicks"]).bounded();
/// let clicks = Kafka::pattern("localhost:9092", "clicks-.*")
///     .json::<Row>()
///     .schema("page string, ts timestamp")
///     .keep(["partition", "offset"])
///     .start(Position::Latest);
/// ```
#[must_use]
pub struct Kafka<T = Row> {
    options: Options,
    record: PhantomData<fn() -> T>,
}

impl Kafka {
    /// The records of `topics`. `brokers` has one or more `host:port`, with commas between them.
    pub fn new(
        brokers: impl Into<String>,
        topics: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        let topics = Topics::Named(topics.into_iter().map(Into::into).collect());
        Self::of(Options::new(brokers.into(), topics))
    }

    /// The records of every topic whose whole name matches the regular expression `pattern`.
    /// A stream also takes the topics that appear later.
    pub fn pattern(brokers: impl Into<String>, pattern: impl Into<String>) -> Self {
        Self::of(Options::new(brokers.into(), Topics::Matching(pattern.into())))
    }
}

impl<T> Kafka<T> {
    fn of(options: Options) -> Self {
        Self { options, record: PhantomData }
    }
}

#[async_trait]
impl<T: Record> Supplier for Kafka<T> {
    type Record = T;

    async fn get(&self, session: &Session) -> Result<Dataset<T>> {
        rows(session, &self.options, record::target_of::<T>()?)?.typed()
    }
}

fn rows(session: &Session, options: &Options, record: Option<SchemaRef>) -> Result<Dataset> {
    options.check()?;
    let (columns, declared) = Columns::of(options, record)?;
    let source = Arc::new(Source::new(session, options.clone(), columns)?);
    let dataset = match options.end {
        Some(_) => Dataset::from_table(session, TABLE, Arc::new(KafkaTable(source)))?,
        None => StreamTable::new(KafkaStream(source))?.dataset(session, TABLE)?,
    };
    match declared {
        Some(declared) => dataset.with_schema(&declared),
        None => Ok(dataset),
    }
}

impl<T> Clone for Kafka<T> {
    fn clone(&self) -> Self {
        Self::of(self.options.clone())
    }
}

impl<T> fmt::Debug for Kafka<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Kafka").field(&self.options).finish()
    }
}
