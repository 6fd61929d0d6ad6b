//! A user's closure as a transformation, for datasets and suppliers alike.

use std::any::type_name;
use std::convert::Infallible;
use std::marker::PhantomData;
use std::sync::Arc;

use datafusion::arrow::array::{BooleanArray, RecordBatch};
use datafusion::arrow::compute::filter_record_batch;
use datafusion::arrow::datatypes::SchemaRef;

use crate::plan::{Function, MapBatches};
use crate::{
    BoxError, Columns, Dataset, Error, Place, Record, Result, Row, Transformation, batch_of,
    record, schema,
};

/// A closure from `T` records to `U` records, erased to one over batches.
pub(crate) struct Code<T, U> {
    step: String,
    /// A record type that cannot be one is reported when the step is applied.
    pub body: Result<Body>,
    records: PhantomData<fn(T) -> U>,
}

#[derive(Clone)]
pub(crate) enum Body {
    Maps(SchemaRef, Arc<Function>),
    Filters(Arc<Function>),
}

impl Body {
    pub fn operator(self, step: String, input: &SchemaRef) -> MapBatches {
        match self {
            Self::Maps(schema, function) => MapBatches::new(step, schema, function),
            Self::Filters(function) => MapBatches::subset(step, input, function),
        }
    }
}

impl<T, U> Transformation<Dataset<T>> for Code<T, U> {
    type Record = U;

    fn apply(&self, input: Dataset<T>) -> Result<Dataset<U>> {
        let operator = self.body.clone()?.operator(self.step.clone(), &input.schema());
        Ok(input.then(operator)?.assume())
    }
}

impl<T: Record, U: Record> Code<T, U> {
    pub fn map<F: Fn(T) -> U + Send + Sync + 'static>(map: F) -> Self {
        Self::mapping(step::<F>("map"), move |record| Ok::<_, Infallible>([map(record)]))
    }

    pub fn try_map<E: Into<BoxError>, F>(map: F) -> Self
    where
        F: Fn(T) -> Result<U, E> + Send + Sync + 'static,
    {
        Self::mapping(step::<F>("try_map"), move |record| map(record).map(|mapped| [mapped]))
    }

    pub fn flat_map<I: IntoIterator<Item = U>, F: Fn(T) -> I + Send + Sync + 'static>(
        map: F,
    ) -> Self {
        Self::mapping(step::<F>("flat_map"), move |record| Ok::<_, Infallible>(map(record)))
    }

    pub fn try_flat_map<I: IntoIterator<Item = U>, E: Into<BoxError>, F>(map: F) -> Self
    where
        F: Fn(T) -> Result<I, E> + Send + Sync + 'static,
    {
        Self::mapping(step::<F>("try_flat_map"), map)
    }

    pub fn mapping<I: IntoIterator<Item = U>, E: Into<BoxError>>(
        step: String,
        map: impl Fn(T) -> Result<I, E> + Send + Sync + 'static,
    ) -> Self {
        let body = record::own_schema_of::<U>().and_then(|schema| {
            let schema = schema.ok_or_else(|| no_columns(&step))?;
            let output = Arc::clone(&schema);
            let function = move |batch: RecordBatch| {
                let mut mapped = Vec::with_capacity(batch.num_rows());
                for record in record::from_batch(&batch)? {
                    mapped.extend(map(record).map_err(Error::external)?);
                }
                record::to_batch(&mapped, &schema)
            };
            Ok(Body::Maps(output, Arc::new(function)))
        });
        Self { step, body, records: PhantomData }
    }
}

impl<T: Record> Code<T, T> {
    pub fn filter_records<F: Fn(&T) -> bool + Send + Sync + 'static>(keep: F) -> Self {
        Self::filtering(step::<F>("filter_records"), move |record| {
            Ok::<_, Infallible>(keep(record))
        })
    }

    pub fn try_filter_records<E: Into<BoxError>, F>(keep: F) -> Self
    where
        F: Fn(&T) -> Result<bool, E> + Send + Sync + 'static,
    {
        Self::filtering(step::<F>("try_filter_records"), keep)
    }

    pub fn filtering<E: Into<BoxError>>(
        step: String,
        keep: impl Fn(&T) -> Result<bool, E> + Send + Sync + 'static,
    ) -> Self {
        let function = move |batch: RecordBatch| {
            let kept: Result<Vec<bool>, E> =
                record::from_batch(&batch)?.iter().map(&keep).collect();
            Ok(filter_record_batch(&batch, &BooleanArray::from(kept.map_err(Error::external)?))?)
        };
        Self { step, body: Ok(Body::Filters(Arc::new(function))), records: PhantomData }
    }
}

impl<T> Code<T, Row> {
    pub fn map_batches<F>(schema: Columns, map: F) -> Self
    where
        F: Fn(RecordBatch) -> Result<RecordBatch> + Send + Sync + 'static,
    {
        Self::on_batches(step::<F>("map_batches"), schema, map)
    }

    pub fn on_batches(
        step: String,
        schema: Columns,
        map: impl Fn(RecordBatch) -> Result<RecordBatch> + Send + Sync + 'static,
    ) -> Self {
        let body = schema.into_schema().map(|schema| {
            let (name, output) = (step.clone(), Arc::clone(&schema));
            Body::Maps(output, Arc::new(move |batch| conform(&map(batch)?, &schema, &name)))
        });
        Self { step, body, records: PhantomData }
    }
}

/// A closure's type is named after the function that it is written in.
fn step<F>(method: &str) -> String {
    format!("{method}({})", type_name::<F>().replace("::{{closure}}", ""))
}

fn no_columns(step: &str) -> Error {
    Error::schema(format!(
        "`{step}` returns `Row`, whose columns are not known until it runs; \
         return a struct, or use `map_batches` with a schema"
    ))
}

/// Later steps find columns by position, so a batch must be just what was promised.
fn conform(batch: &RecordBatch, promised: &SchemaRef, step: &str) -> Result<RecordBatch> {
    let broken = |why: String| {
        let (promised, actual) = (schema::display(promised), schema::display(&batch.schema()));
        let message = format!("`{step}` {why}\n  declared: {promised}\n  returned: {actual}");
        Error::data(Place::default(), message)
    };
    let mut columns = Vec::new();
    for field in promised.fields() {
        let column = batch.column_by_name(field.name());
        let column =
            column.ok_or_else(|| broken(format!("returned no column `{}`", field.name())))?;
        columns.push(schema::convert(column, field)?);
    }
    batch_of(promised, columns, batch.num_rows())
        .map_err(|why| broken(format!("did not keep to its schema: {why}")))
}
