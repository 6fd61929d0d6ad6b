//! Compose lazy suppliers, join them in SQL, and pull the same rows from records, files and streams.

#[cfg(doctest)]
mod manual;
pub mod prelude;
pub mod stream;
pub mod testing;

pub use async_trait::async_trait;
pub use datafusion;
pub use datafusion::arrow;
pub use object_store;
#[cfg(feature = "cluster")]
pub use purvey_cluster as cluster;
pub use purvey_consumers::Streaming;
#[cfg(feature = "kafka")]
pub use purvey_consumers::WriteKafka;
pub use purvey_consumers::{Both, Collect, Count, Print, PullDataset, PullSupplier, Records, Show};
pub use purvey_consumers::{SaveMode, WriteFiles, Written};
pub use purvey_core::{
    Batches, BoxConsumer, BoxError, BoxSupplier, BoxTransformation, Closure, Consumer, Counters,
    Dataset, Error, Expression, Inputs, JoinKind, Place, Record, Reference, Registry, Result, Row,
    Session, SessionBuilder, SortKey, Supplier, Supplier1, Supplier2, Supplier3, Supplier4,
    SupplierExt, SupplierN, Transformation, TransformationExt, record, schema,
};
pub use purvey_formats::{self as formats, BadRows, Compression, Format, JsonLayout};
pub use purvey_pipeline::{self as pipeline, Pipeline, Plan, Stage};
pub use purvey_sql::{Parameter, Sql, SqlDataset, SqlSupplier};
#[doc(hidden)]
pub use purvey_storage as storage;
#[cfg(feature = "kafka")]
pub use purvey_suppliers::kafka::{self, Kafka};
pub use purvey_suppliers::{Feed, Rate};
pub use purvey_suppliers::{FileOrder, Files, FilesOptions, Inline};
pub use stream::{OutputMode, Trigger};
