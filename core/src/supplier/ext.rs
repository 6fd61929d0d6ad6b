//! The steps of a dataset, on the supplier of it.

use std::time::Duration;

use datafusion::arrow::array::RecordBatch;

use super::shared::{Cached, Shared};
use super::{BoxSupplier, Supplier, Supplier1, Supplier2};
use crate::code::Code;
use crate::dataset::list;
use crate::plan::Named;
use crate::{
    BoxError, Columns, Dataset, Expression, JoinKind, Record, Result, Session, SortKey,
    Transformation,
};

/// The steps of a [`Dataset`], on every [`Supplier`]. Each is applied at `get`, and fails there.
///
/// Each returns a [`BoxSupplier`], so that chains of any length have one short type.
pub trait SupplierExt: Supplier + Sized + 'static {
    /// Hides the supplier's type, so that graphs can be made at run time.
    fn boxed(self) -> BoxSupplier<Self::Record> {
        BoxSupplier::new(self)
    }

    /// A supplier whose clones are got once in each outermost `get`, and afresh by the next.
    ///
    /// Both uses then see the same files. The rows are still computed for each use; to compute
    /// them once, use [`cache`](Self::cache).
    fn shared(self) -> BoxSupplier<Self::Record> {
        Shared::new(self.boxed()).boxed()
    }

    /// See [`Dataset::cache`]. The supplier is got once, and every later `get` in the same session
    /// gives the same rows, until the supplier and its clones are dropped.
    ///
    /// That holds even if a property of the session, or what a [`Reference`](crate::Reference)
    /// names, has changed since. To follow those, call [`Dataset::cache`] in a transformation.
    fn cache(self) -> BoxSupplier<Self::Record> {
        Cached::new(self.boxed()).boxed()
    }

    /// See [`Dataset::named`]. Errors of `get` carry the name too.
    fn named(self, name: impl Into<String>) -> BoxSupplier<Self::Record> {
        let (parent, name) = (self.boxed(), Named(name.into()));
        BoxSupplier::new(move |session: Session| {
            let (parent, name) = (parent.clone(), name.clone());
            async move { parent.get(&session).await.map_err(|error| name.claim(error))?.named(name.0) }
        })
    }

    /// Passes the dataset through `transformation`.
    fn transform<X>(self, transformation: X) -> BoxSupplier<X::Record>
    where
        X: Transformation<Dataset<Self::Record>> + 'static,
    {
        Supplier1::new(self, transformation).boxed()
    }

    /// See [`Dataset::typed`].
    fn typed<U: Record>(self) -> BoxSupplier<U> {
        step(self, Dataset::typed)
    }

    /// See [`Dataset::untyped`].
    fn untyped(self) -> BoxSupplier {
        step(self, |dataset| Ok(dataset.untyped()))
    }

    /// See [`Dataset::with_schema`].
    fn with_schema(self, schema: impl Into<Columns>) -> BoxSupplier {
        let schema = schema.into();
        step(self, move |dataset| dataset.with_schema(schema.clone()))
    }

    /// See [`Dataset::check_schema`].
    fn check_schema(self, expected: impl Into<Columns>) -> BoxSupplier<Self::Record> {
        let expected = expected.into();
        step(self, move |dataset| dataset.check_schema(expected.clone()))
    }

    /// See [`Dataset::filter`].
    fn filter(self, condition: impl Into<Expression>) -> BoxSupplier<Self::Record> {
        let condition = condition.into();
        step(self, move |dataset| dataset.filter(condition.clone()))
    }

    /// See [`Dataset::select`].
    fn select(self, columns: impl IntoIterator<Item = impl Into<Expression>>) -> BoxSupplier {
        let columns = list::<Expression>(columns);
        step(self, move |dataset| dataset.select(columns.clone()))
    }

    /// See [`Dataset::with_column`].
    fn with_column(self, name: impl Into<String>, value: impl Into<Expression>) -> BoxSupplier {
        let (name, value) = (name.into(), value.into());
        step(self, move |dataset| dataset.with_column(&name, value.clone()))
    }

    /// See [`Dataset::rename`].
    fn rename(self, from: impl Into<String>, to: impl Into<String>) -> BoxSupplier {
        let (from, to) = (from.into(), to.into());
        step(self, move |dataset| dataset.rename(&from, &to))
    }

    /// See [`Dataset::drop`].
    fn drop(self, columns: impl IntoIterator<Item = impl Into<String>>) -> BoxSupplier {
        let columns = list::<String>(columns);
        step(self, move |dataset| dataset.drop(&columns))
    }

    /// See [`Dataset::aggregate`].
    fn aggregate(
        self,
        keys: impl IntoIterator<Item = impl Into<Expression>>,
        values: impl IntoIterator<Item = impl Into<Expression>>,
    ) -> BoxSupplier {
        let (keys, values) = (list::<Expression>(keys), list::<Expression>(values));
        step(self, move |dataset| dataset.aggregate(keys.clone(), values.clone()))
    }

    /// See [`Dataset::tumble`].
    fn tumble(self, time: impl Into<String>, size: Duration) -> BoxSupplier {
        let time = time.into();
        step(self, move |dataset| dataset.tumble(&time, size))
    }

    /// See [`Dataset::hop`].
    fn hop(self, time: impl Into<String>, slide: Duration, size: Duration) -> BoxSupplier {
        let time = time.into();
        step(self, move |dataset| dataset.hop(&time, slide, size))
    }

    /// See [`Dataset::session`].
    fn session(
        self,
        time: impl Into<String>,
        gap: Duration,
        keys: impl IntoIterator<Item = impl Into<String>>,
    ) -> BoxSupplier {
        let (time, keys) = (time.into(), list::<String>(keys));
        step(self, move |dataset| dataset.session(&time, gap, &keys))
    }

    /// See [`Dataset::watermark`].
    fn watermark(self, column: impl Into<String>, delay: Duration) -> BoxSupplier<Self::Record> {
        let column = column.into();
        step(self, move |dataset| dataset.watermark(&column, delay))
    }

    /// See [`Dataset::watermark_with`].
    fn watermark_with(self, watermark: crate::stream::Watermark) -> BoxSupplier<Self::Record> {
        step(self, move |dataset| dataset.watermark_with(watermark.clone()))
    }

    /// See [`Dataset::join`].
    fn join(
        self,
        right: impl Supplier + 'static,
        kind: JoinKind,
        keys: impl IntoIterator<Item = impl Into<String>>,
    ) -> BoxSupplier {
        let keys = list::<String>(keys);
        let join = move |left: Dataset<_>, right: Dataset<_>| left.join(right, kind, &keys);
        Supplier2::new(self, right, join).boxed()
    }

    /// See [`Dataset::join_on`].
    fn join_on(
        self,
        right: impl Supplier + 'static,
        kind: JoinKind,
        condition: impl Into<Expression>,
    ) -> BoxSupplier {
        let condition = condition.into();
        let join =
            move |left: Dataset<_>, right: Dataset<_>| left.join_on(right, kind, condition.clone());
        Supplier2::new(self, right, join).boxed()
    }

    /// See [`Dataset::union`].
    fn union(
        self,
        other: impl Supplier<Record = Self::Record> + 'static,
    ) -> BoxSupplier<Self::Record> {
        Supplier2::new(self, other, Dataset::union).boxed()
    }

    /// See [`Dataset::distinct`].
    fn distinct(self) -> BoxSupplier<Self::Record> {
        step(self, Dataset::distinct)
    }

    /// See [`Dataset::distinct_on`].
    fn distinct_on(
        self,
        keys: impl IntoIterator<Item = impl Into<Expression>>,
    ) -> BoxSupplier<Self::Record> {
        let keys = list::<Expression>(keys);
        step(self, move |dataset| dataset.distinct_on(keys.clone()))
    }

    /// See [`Dataset::sort`].
    fn sort(self, keys: impl IntoIterator<Item = impl Into<SortKey>>) -> BoxSupplier<Self::Record> {
        let keys = list::<SortKey>(keys);
        step(self, move |dataset| dataset.sort(keys.clone()))
    }

    /// See [`Dataset::limit`].
    fn limit(self, rows: usize) -> BoxSupplier<Self::Record> {
        step(self, move |dataset| dataset.limit(rows))
    }

    /// See [`Dataset::map`].
    fn map<U: Record, F>(self, function: F) -> BoxSupplier<U>
    where
        Self::Record: Record,
        F: Fn(Self::Record) -> U + Send + Sync + 'static,
    {
        self.transform(Code::map(function))
    }

    /// See [`Dataset::try_map`].
    fn try_map<U: Record, E: Into<BoxError>, F>(self, function: F) -> BoxSupplier<U>
    where
        Self::Record: Record,
        F: Fn(Self::Record) -> Result<U, E> + Send + Sync + 'static,
    {
        self.transform(Code::try_map(function))
    }

    /// See [`Dataset::flat_map`].
    fn flat_map<I: IntoIterator<Item: Record>, F>(self, function: F) -> BoxSupplier<I::Item>
    where
        Self::Record: Record,
        F: Fn(Self::Record) -> I + Send + Sync + 'static,
    {
        self.transform(Code::flat_map(function))
    }

    /// See [`Dataset::try_flat_map`].
    fn try_flat_map<I: IntoIterator<Item: Record>, E: Into<BoxError>, F>(
        self,
        function: F,
    ) -> BoxSupplier<I::Item>
    where
        Self::Record: Record,
        F: Fn(Self::Record) -> Result<I, E> + Send + Sync + 'static,
    {
        self.transform(Code::try_flat_map(function))
    }

    /// See [`Dataset::filter_records`].
    fn filter_records<F>(self, function: F) -> BoxSupplier<Self::Record>
    where
        Self::Record: Record,
        F: Fn(&Self::Record) -> bool + Send + Sync + 'static,
    {
        self.transform(Code::filter_records(function))
    }

    /// See [`Dataset::try_filter_records`].
    fn try_filter_records<E: Into<BoxError>, F>(self, function: F) -> BoxSupplier<Self::Record>
    where
        Self::Record: Record,
        F: Fn(&Self::Record) -> Result<bool, E> + Send + Sync + 'static,
    {
        self.transform(Code::try_filter_records(function))
    }

    /// See [`Dataset::map_batches`].
    fn map_batches<F>(self, schema: impl Into<Columns>, function: F) -> BoxSupplier
    where
        F: Fn(RecordBatch) -> Result<RecordBatch> + Send + Sync + 'static,
    {
        self.transform(Code::map_batches(schema.into(), function))
    }
}

impl<S: Supplier + 'static> SupplierExt for S {}

/// [`SupplierExt::transform`], for a closure whose argument's type is to be inferred.
fn step<S: Supplier + 'static, U: 'static>(
    parent: S,
    step: impl Fn(Dataset<S::Record>) -> Result<Dataset<U>> + Send + Sync + 'static,
) -> BoxSupplier<U> {
    parent.transform(step)
}
