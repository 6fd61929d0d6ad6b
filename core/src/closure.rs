//! A user's closure with a name, by which a cluster knows it.

use std::convert::Infallible;
use std::fmt;

use datafusion::arrow::array::RecordBatch;

use crate::code::Code;
use crate::travel::ErasedClosure;
use crate::{BoxError, Columns, Dataset, Record, Result, Row, Transformation};

/// A closure over records that has a name, as a [`Transformation`].
///
/// It does what the step of the same name on [`Dataset`] does, and can also run on a cluster. Only
/// the name is sent, so each executor must have been given the same closure under it.
///
/// ```
/// # use purvey_core::Closure;
/// fn shout() -> Closure<String, String> {
///     Closure::map("shout", |word: String| word.to_uppercase())
/// }
/// ```
pub struct Closure<T, U> {
    name: String,
    code: Code<T, U>,
}

impl<T: Record, U: Record> Closure<T, U> {
    /// See [`Dataset::map`].
    pub fn map(name: impl Into<String>, map: impl Fn(T) -> U + Send + Sync + 'static) -> Self {
        Self::try_flat_map(name, move |record| Ok::<_, Infallible>([map(record)]))
    }

    /// See [`Dataset::try_map`].
    pub fn try_map<E: Into<BoxError>>(
        name: impl Into<String>,
        map: impl Fn(T) -> Result<U, E> + Send + Sync + 'static,
    ) -> Self {
        Self::try_flat_map(name, move |record| map(record).map(|mapped| [mapped]))
    }

    /// See [`Dataset::flat_map`].
    pub fn flat_map<I: IntoIterator<Item = U>>(
        name: impl Into<String>,
        map: impl Fn(T) -> I + Send + Sync + 'static,
    ) -> Self {
        Self::try_flat_map(name, move |record| Ok::<_, Infallible>(map(record)))
    }

    /// See [`Dataset::try_flat_map`].
    pub fn try_flat_map<I: IntoIterator<Item = U>, E: Into<BoxError>>(
        name: impl Into<String>,
        map: impl Fn(T) -> Result<I, E> + Send + Sync + 'static,
    ) -> Self {
        let name = name.into();
        Self { code: Code::mapping(name.clone(), map), name }
    }
}

impl<T: Record> Closure<T, T> {
    /// See [`Dataset::filter_records`].
    pub fn filter_records(
        name: impl Into<String>,
        keep: impl Fn(&T) -> bool + Send + Sync + 'static,
    ) -> Self {
        Self::try_filter_records(name, move |record| Ok::<_, Infallible>(keep(record)))
    }

    /// See [`Dataset::try_filter_records`].
    pub fn try_filter_records<E: Into<BoxError>>(
        name: impl Into<String>,
        keep: impl Fn(&T) -> Result<bool, E> + Send + Sync + 'static,
    ) -> Self {
        let name = name.into();
        Self { code: Code::filtering(name.clone(), keep), name }
    }
}

impl Closure<Row, Row> {
    /// See [`Dataset::map_batches`].
    pub fn map_batches(
        name: impl Into<String>,
        schema: impl Into<Columns>,
        map: impl Fn(RecordBatch) -> Result<RecordBatch> + Send + Sync + 'static,
    ) -> Self {
        let name = name.into();
        Self { code: Code::on_batches(name.clone(), schema.into(), map), name }
    }
}

impl<T, U> Closure<T, U> {
    /// What an executor keeps of it.
    #[doc(hidden)]
    pub fn erased(&self) -> ErasedClosure {
        ErasedClosure { name: self.name.clone(), body: self.code.body.clone() }
    }
}

impl<T, U> Transformation<Dataset<T>> for Closure<T, U> {
    type Record = U;

    fn apply(&self, input: Dataset<T>) -> Result<Dataset<U>> {
        let operator = self.code.body.clone()?.operator(self.name.clone(), &input.schema());
        Ok(input.then(operator.named())?.assume())
    }
}

impl<T, U> fmt::Debug for Closure<T, U> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Closure").field(&self.name).finish()
    }
}
