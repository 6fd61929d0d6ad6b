//! Steps that run a user's Rust code.

use datafusion::arrow::array::RecordBatch;

use super::Dataset;
use crate::code::Code;
use crate::{BoxError, Columns, Record, Result};

/// The functions run at the pull, on several threads at once, and keep the order of the rows.
/// A panic in one becomes an error that names the step.
impl<T: Record> Dataset<T> {
    /// Turns each record into another.
    pub fn map<U: Record, F>(self, function: F) -> Result<Dataset<U>>
    where
        F: Fn(T) -> U + Send + Sync + 'static,
    {
        self.transform(Code::map(function))
    }

    /// Like [`map`](Self::map), where an error fails the pull.
    pub fn try_map<U: Record, E: Into<BoxError>, F>(self, function: F) -> Result<Dataset<U>>
    where
        F: Fn(T) -> Result<U, E> + Send + Sync + 'static,
    {
        self.transform(Code::try_map(function))
    }

    /// Turns each record into any number of others.
    pub fn flat_map<I: IntoIterator<Item: Record>, F>(self, function: F) -> Result<Dataset<I::Item>>
    where
        F: Fn(T) -> I + Send + Sync + 'static,
    {
        self.transform(Code::flat_map(function))
    }

    /// Like [`flat_map`](Self::flat_map), where an error fails the pull.
    pub fn try_flat_map<I: IntoIterator<Item: Record>, E: Into<BoxError>, F>(
        self,
        function: F,
    ) -> Result<Dataset<I::Item>>
    where
        F: Fn(T) -> Result<I, E> + Send + Sync + 'static,
    {
        self.transform(Code::try_flat_map(function))
    }

    /// The records that `function` says yes to. Where SQL can say the same,
    /// [`filter`](Self::filter) is quicker, as it reaches the scan.
    pub fn filter_records<F>(self, function: F) -> Result<Self>
    where
        F: Fn(&T) -> bool + Send + Sync + 'static,
    {
        self.transform(Code::filter_records(function))
    }

    /// Like [`filter_records`](Self::filter_records), where an error fails the pull.
    pub fn try_filter_records<E: Into<BoxError>, F>(self, function: F) -> Result<Self>
    where
        F: Fn(&T) -> Result<bool, E> + Send + Sync + 'static,
    {
        self.transform(Code::try_filter_records(function))
    }
}

impl<T> Dataset<T> {
    /// Turns each Arrow batch into one of `schema`, with any number of rows.
    ///
    /// How rows are cut into batches is not said, so `function` must treat each row on its own.
    pub fn map_batches<F>(self, schema: impl Into<Columns>, function: F) -> Result<Dataset>
    where
        F: Fn(RecordBatch) -> Result<RecordBatch> + Send + Sync + 'static,
    {
        self.transform(Code::map_batches(schema.into(), function))
    }
}
