//! What most programs need: `use purvey::prelude::*;`.

#[cfg(feature = "cluster")]
#[doc(no_inline)]
pub use crate::cluster::OnCluster;
#[doc(no_inline)]
pub use crate::{
    BadRows, Both, BoxSupplier, Consumer, Dataset, Feed, Files, Inline, JoinKind, OutputMode,
    Print, PullDataset, PullSupplier, Rate, Result, Row, SaveMode, Session, Sql, SqlDataset,
    SqlSupplier, Streaming, Supplier, Supplier1, Supplier2, Supplier3, Supplier4, SupplierExt,
    SupplierN, Transformation, TransformationExt, Trigger, WriteFiles, async_trait,
};
#[cfg(feature = "kafka")]
#[doc(no_inline)]
pub use crate::{Kafka, WriteKafka};
