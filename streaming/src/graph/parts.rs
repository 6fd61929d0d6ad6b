//! The rows of one epoch on their way between operators.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, BooleanArray, RecordBatch, RecordBatchOptions};
use datafusion::arrow::compute::{CastOptions, cast_with_options, filter};
use datafusion::arrow::datatypes::{DataType, SchemaRef};
use datafusion::common::runtime::SpawnedTask;
use datafusion::physical_plan::PhysicalExpr;
use futures::{StreamExt, TryStreamExt, stream};
use purvey_core::{Batches, Error, Result};

/// A user's SQL function may panic anywhere in an epoch.
pub(crate) const QUERY: &str = "a function in the query";

/// Rows that can be pulled beside those of other parts. They count as following the part before.
pub(crate) struct Part {
    /// The source and the partition that the rows came from, until they pass an operator's state.
    pub origin: Option<(usize, String)>,
    pub batches: Batches,
}

impl Part {
    pub fn of(batches: Vec<RecordBatch>) -> Self {
        Self { origin: None, batches: stream::iter(batches.into_iter().map(Ok)).boxed() }
    }

    /// Changes each batch as it is pulled.
    pub fn map(self, change: impl Fn(RecordBatch) -> Result<RecordBatch> + Send + 'static) -> Self {
        Self { batches: self.batches.map(move |batch| change(batch?)).boxed(), ..self }
    }
}

/// Does `work` on up to `threads` parts at a time, and gives the results in the parts' order.
pub(crate) async fn side_by_side<T, F>(
    mut parts: Vec<Part>,
    threads: usize,
    work: impl Fn(Batches) -> F,
) -> Result<Vec<T>>
where
    T: Send + 'static,
    F: Future<Output = Result<T>> + Send + 'static,
{
    // A small epoch is quicker without a hop to another thread.
    if parts.len() == 1 {
        return Ok(vec![work(parts.swap_remove(0).batches).await?]);
    }
    let works: Vec<F> = parts.into_iter().map(|part| work(part.batches)).collect();
    let tasks = stream::iter(works.into_iter().enumerate()).map(on_a_task);
    let mut done: Vec<_> = tasks.buffer_unordered(threads).try_collect().await?;
    done.sort_unstable_by_key(|&(at, _)| at);
    Ok(done.into_iter().map(|(_, result)| result).collect())
}

async fn on_a_task<T: Send + 'static>(
    (at, work): (usize, impl Future<Output = Result<T>> + Send + 'static),
) -> Result<(usize, T)> {
    match SpawnedTask::spawn(work).await {
        Ok(result) => Ok((at, result?)),
        Err(error) if error.is_panic() => Err(Error::panicked(QUERY, &*error.into_panic())),
        Err(error) => Err(Error::external(error)),
    }
}

/// The batches that have rows, in order.
pub(crate) async fn collect(parts: Vec<Part>, threads: usize) -> Result<Vec<RecordBatch>> {
    let parts: Vec<Vec<_>> = side_by_side(parts, threads, TryStreamExt::try_collect).await?;
    Ok(parts.into_iter().flatten().filter(|batch| batch.num_rows() > 0).collect())
}

/// A batch of exactly `schema`. DataFusion's logical and physical schemas may differ in what is
/// nullable, and in the names inside nested types.
pub(crate) fn batch_of(
    schema: &SchemaRef,
    columns: &[ArrayRef],
    rows: usize,
) -> Result<RecordBatch> {
    let pairs = columns.iter().zip(schema.fields());
    let columns = pairs.map(|(column, field)| as_type(column, field.data_type()));
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    let columns = columns.collect::<Result<_>>()?;
    Ok(RecordBatch::try_new_with_options(Arc::clone(schema), columns, &options)?)
}

pub(crate) fn conform(batch: RecordBatch, schema: &SchemaRef) -> Result<RecordBatch> {
    match batch.schema_ref() == schema {
        true => Ok(batch),
        false => batch_of(schema, batch.columns(), batch.num_rows()),
    }
}

pub(crate) fn as_type(column: &ArrayRef, data_type: &DataType) -> Result<ArrayRef> {
    if column.data_type() == data_type {
        return Ok(Arc::clone(column));
    }
    let strict = CastOptions { safe: false, ..CastOptions::default() };
    Ok(cast_with_options(column, data_type, &strict)?)
}

pub(crate) fn evaluate(
    expressions: &[Arc<dyn PhysicalExpr>],
    batch: &RecordBatch,
) -> Result<Vec<ArrayRef>> {
    let column = |expr: &Arc<dyn PhysicalExpr>| expr.evaluate(batch)?.into_array(batch.num_rows());
    Ok(expressions.iter().map(column).collect::<Result<_, _>>()?)
}

/// Where `condition` is true, with no nulls.
pub(crate) fn truth(
    condition: &Arc<dyn PhysicalExpr>,
    batch: &RecordBatch,
) -> Result<BooleanArray> {
    let values = condition.evaluate(batch)?.into_array(batch.num_rows())?;
    let values = BooleanArray::from(as_type(&values, &DataType::Boolean)?.to_data());
    Ok(match values.nulls() {
        Some(nulls) => BooleanArray::new(values.values() & nulls.inner(), None),
        None => values,
    })
}

pub(crate) fn filter_columns(columns: &[ArrayRef], kept: &BooleanArray) -> Result<Vec<ArrayRef>> {
    columns.iter().map(|column| Ok(filter(column, kept)?)).collect()
}
