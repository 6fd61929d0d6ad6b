//! Users' own decoders.

use std::fmt;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::concat_batches;
use datafusion::arrow::datatypes::SchemaRef;
use purvey_core::{BoxError, Error, Place, Record, Result, record, schema};
use purvey_formats::{BadRow, BadRows};

/// Turns the values of records into rows, for a format such as Avro or Protobuf.
///
/// [`Kafka::decode_with`](super::Kafka::decode_with) is the short way for a function of one value.
pub trait Decode: Send + Sync + 'static {
    /// The columns of the rows.
    fn schema(&self) -> Result<SchemaRef>;

    /// One row for each value, in their order. Tombstones are not among them.
    ///
    /// After an error it is called again with fewer values, until those at fault are found. They
    /// are bad rows. So it must keep nothing of one call for the next.
    fn decode(&self, values: &[&[u8]]) -> Result<RecordBatch, BoxError>;
}

type DecodeOne<T> = Box<dyn Fn(&[u8]) -> Result<T, BoxError> + Send + Sync>;

pub(super) struct ByRecord<T>(pub DecodeOne<T>);

impl<T: Record> Decode for ByRecord<T> {
    fn schema(&self) -> Result<SchemaRef> {
        let message = "`decode_with` needs a record type with fixed columns; implement `Decode`";
        record::own_schema_of::<T>()?.ok_or_else(|| Error::schema(message))
    }

    fn decode(&self, values: &[&[u8]]) -> Result<RecordBatch, BoxError> {
        let records = values.iter().map(|value| self.0(value)).collect::<Result<Vec<_>, _>>()?;
        Ok(record::to_batch(&records, &self.schema()?)?)
    }
}

/// The rows of some values.
pub(super) struct Rows {
    pub batch: RecordBatch,
    /// The index of each row's value.
    pub sources: Vec<u32>,
    pub bad_rows: Vec<BadRow>,
}

/// A shared decoder, which equals only itself.
#[derive(Clone)]
pub(super) struct Own(pub Arc<dyn Decode>);

impl Own {
    /// `name_of` says where the value at an index is from.
    pub fn decode(
        &self,
        schema: &SchemaRef,
        values: &[&[u8]],
        policy: BadRows,
        name_of: &dyn Fn(usize) -> String,
    ) -> Result<Rows> {
        let (mut batches, mut sources, mut bad_rows) = (Vec::new(), Vec::new(), Vec::new());
        let mut waiting: Vec<Range<usize>> = std::iter::once(0..values.len()).collect();
        while let Some(run) = waiting.pop() {
            if run.is_empty() {
                continue;
            }
            let decoded = catch_unwind(AssertUnwindSafe(|| self.0.decode(&values[run.clone()])));
            match decoded {
                Ok(Ok(batch)) => {
                    batches.push(checked(&batch, schema, run.len())?);
                    sources.extend(run.map(|index| index as u32));
                }
                _ if run.len() > 1 => {
                    let middle = run.start + run.len() / 2;
                    waiting.extend([middle..run.end, run.start..middle]);
                }
                Ok(Err(why)) if policy == BadRows::Skip => {
                    let (source, value) = (name_of(run.start), values[run.start]);
                    bad_rows.push(BadRow::of_message(source, value, why.to_string()));
                }
                Ok(Err(why)) => {
                    let message = format!("{why}; set `bad_rows` to `skip` to leave it out");
                    return Err(Error::data(Place::source(name_of(run.start)), message));
                }
                Err(panic) => {
                    let step = format!("the decoder, at {},", name_of(run.start));
                    return Err(Error::panicked(step, &*panic));
                }
            }
        }
        Ok(Rows { batch: concat_batches(schema, &batches)?, sources, bad_rows })
    }
}

fn checked(batch: &RecordBatch, declared: &SchemaRef, values: usize) -> Result<RecordBatch> {
    let names = |schema: &SchemaRef| -> Vec<_> {
        schema.fields().iter().map(|field| field.name().clone()).collect()
    };
    let is_whole = batch.num_rows() == values && names(batch.schema_ref()) == names(declared);
    let typed = RecordBatch::try_new(Arc::clone(declared), batch.columns().to_vec());
    typed.ok().filter(|_| is_whole).ok_or_else(|| {
        Error::schema(format!(
            "a decoder must give one row for each value, with the columns that it declares\n  \
             expected: {values} of {}\n  given: {} of {}",
            schema::display(declared),
            batch.num_rows(),
            schema::display(batch.schema_ref()),
        ))
    })
}

impl PartialEq for Own {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl fmt::Debug for Own {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Decode")
    }
}
