//! Rows that are written in the program.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{Schema, SchemaRef};
use parking_lot::Mutex;
use purvey_core::{Dataset, Error, Record, Result, Row, Session, Supplier, names, record, schema};
use purvey_formats::{Format, ReadOptions, decode_all};

/// Rows that are written in the program: records, JSON text or Arrow batches.
///
/// ```
/// # use purvey_suppliers::Inline;
/// let numbers = Inline::new([1, 2, 3]);
/// let prices = Inline::json(r#"{"name": "tea", "price": 2.5}"#, "name string, price decimal(6,2)");
/// ```
pub struct Inline<T = Row> {
    rows: Rows<T>,
    /// Column names and the SQL types that they are to have.
    overrides: Vec<(String, String)>,
}

enum Rows<T> {
    /// A record need not be `Sync`, and a supplier must be.
    Records(Arc<Mutex<Vec<T>>>),
    Batches(SchemaRef, Vec<RecordBatch>),
    Json {
        text: Arc<str>,
        columns: Option<String>,
    },
}

impl<T: Record> Inline<T> {
    /// These records. The columns come from their type, so there need be none.
    pub fn new(records: impl IntoIterator<Item = T>) -> Self {
        Self::of(Rows::Records(Arc::new(Mutex::new(records.into_iter().collect()))))
    }

    /// Gives one column another SQL type than its own: `.field("total", "decimal(10,2)")`.
    /// A value that does not fit is an error.
    #[must_use]
    pub fn field(mut self, name: impl Into<String>, sql_type: impl Into<String>) -> Self {
        self.overrides.push((name.into(), sql_type.into()));
        self
    }

    fn of(rows: Rows<T>) -> Self {
        Self { rows, overrides: Vec::new() }
    }
}

impl Inline {
    /// JSON lines or a JSON array, read as a file of them would be.
    ///
    /// `columns` is a schema string such as `"id long, at timestamp"`, or `None` to infer one.
    pub fn json<'a>(text: impl AsRef<str>, columns: impl Into<Option<&'a str>>) -> Self {
        Self::of(Rows::Json { text: text.as_ref().into(), columns: columns.into().map(Into::into) })
    }

    /// These Arrow batches, each of which has `schema`.
    pub fn batches(schema: SchemaRef, batches: impl IntoIterator<Item = RecordBatch>) -> Self {
        Self::of(Rows::Batches(schema, batches.into_iter().collect()))
    }
}

#[async_trait]
impl<T: Record> Supplier for Inline<T> {
    type Record = T;

    async fn get(&self, session: &Session) -> Result<Dataset<T>> {
        let dataset = match &self.rows {
            Rows::Records(records) => {
                let records = records.lock();
                let schema = overridden(&columns_of(&records)?, &self.overrides)?;
                let chunks = records.chunks(session.state().config().batch_size().max(1));
                let batches = chunks.map(|chunk| record::to_batch(chunk, &schema));
                Dataset::from_batches(
                    session,
                    Arc::clone(&schema),
                    batches.collect::<Result<_>>()?,
                )?
            }
            Rows::Batches(schema, batches) => {
                converted(session, Arc::clone(schema), batches.clone(), &self.overrides)?
            }
            Rows::Json { text, columns } => {
                let batch = decode_json(text, columns.as_deref())?;
                converted(session, batch.schema(), vec![batch], &self.overrides)?
            }
        };
        Ok(dataset.assume())
    }
}

fn decode_json(text: &str, columns: Option<&str>) -> Result<RecordBatch> {
    let declared = columns.map(schema::parse).transpose()?.map(Arc::new);
    let (bytes, options) = (text.to_owned().into(), ReadOptions::default());
    Ok(decode_all(Format::Json, "inline JSON", bytes, declared, &options)?.batch)
}

fn columns_of<T: Record>(records: &[T]) -> Result<SchemaRef> {
    if let Some(schema) = record::own_schema_of::<T>()? {
        return Ok(schema);
    }
    let first = records.first().and_then(|row| (row as &dyn std::any::Any).downcast_ref::<Row>());
    first.map(|row| Arc::clone(row.schema())).ok_or_else(|| {
        Error::schema("with no `Row` there are no columns; use `Inline::json(\"\", schema)`")
    })
}

fn converted(
    session: &Session,
    schema: SchemaRef,
    batches: Vec<RecordBatch>,
    overrides: &[(String, String)],
) -> Result<Dataset> {
    if let Some(odd) = batches.iter().find(|batch| !schema.contains(&batch.schema())) {
        return Err(Error::schema(format!(
            "an inline batch does not have the declared columns\n  declared: {}\n  batch: {}",
            schema::display(&schema),
            schema::display(&odd.schema()),
        )));
    }
    let wanted = overridden(&schema, overrides)?;
    let dataset = Dataset::from_batches(session, schema, batches)?;
    if overrides.is_empty() { Ok(dataset) } else { dataset.with_schema(&wanted) }
}

fn overridden(columns: &SchemaRef, overrides: &[(String, String)]) -> Result<SchemaRef> {
    if overrides.is_empty() {
        return Ok(Arc::clone(columns));
    }
    let mut fields = columns.fields().to_vec();
    for (name, sql_type) in overrides {
        let at =
            names::find("field", name, columns.fields().iter().map(|field| field.name().as_str()))?;
        Arc::make_mut(&mut fields[at]).set_data_type(schema::parse_type(sql_type)?);
    }
    Ok(Arc::new(Schema::new(fields)))
}

impl<T> Clone for Inline<T> {
    fn clone(&self) -> Self {
        let rows = match &self.rows {
            Rows::Records(records) => Rows::Records(Arc::clone(records)),
            Rows::Batches(schema, batches) => Rows::Batches(Arc::clone(schema), batches.clone()),
            Rows::Json { text, columns } => {
                Rows::Json { text: Arc::clone(text), columns: columns.clone() }
            }
        };
        Self { rows, overrides: self.overrides.clone() }
    }
}

impl<T> fmt::Debug for Inline<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Inline").finish_non_exhaustive()
    }
}
