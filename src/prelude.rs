//! What most programs need: `use purvey::prelude::*;`.

#[cfg(feature = "cluster")]
pub use crate::cluster::OnCluster;
pub use crate::{
    Both, BoxSupplier, Consumer, Dataset, Files, Inline, JoinKind, PullDataset, PullSupplier,
    Result, Row, SaveMode, Session, Sql, SqlDataset, SqlSupplier, Supplier, Supplier1, Supplier2,
    Supplier3, Supplier4, SupplierExt, SupplierN, Transformation, TransformationExt, WriteFiles,
};
pub use crate::{Feed, OutputMode, Rate, Streaming, Trigger};
#[cfg(feature = "kafka")]
pub use crate::{Kafka, WriteKafka};
