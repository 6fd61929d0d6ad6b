//! One use of a source.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use purvey_core::{Error, Result, schema};

use super::only;
use crate::graph::{
    AT_THE_END, Closed, Context, Description, END, Frontier, Mark, Operator, Part, START, batch_of,
};

/// Picks its columns from a source's rows, and passes on the source's own watermarks.
pub(crate) struct Scan {
    source: usize,
    name: Arc<str>,
    schema: SchemaRef,
    event_times: Vec<String>,
    watermark: i64,
}

impl Scan {
    pub fn new(source: usize, name: &str, schema: SchemaRef, event_times: Vec<String>) -> Self {
        Self { source, name: name.into(), schema, event_times, watermark: START }
    }
}

#[async_trait]
impl Operator for Scan {
    fn describe(&self) -> Description {
        let columns = self.schema.fields().iter().map(|field| field.name());
        Description::new("read").with("source", &self.name).with_set("columns", columns)
    }

    fn is_lazy(&self) -> bool {
        true
    }

    async fn accept(&mut self, inputs: Vec<Vec<Part>>, _: &Context) -> Result<Vec<Part>> {
        let pick = |part: Part| {
            let (schema, name) = (Arc::clone(&self.schema), Arc::clone(&self.name));
            part.map(move |batch| pick_columns(&batch, &schema, &name))
        };
        Ok(only(inputs).into_iter().map(pick).collect())
    }

    fn close(&mut self, _: &[&Frontier], context: &Context) -> Result<Closed> {
        let status = &context.moment.statuses[self.source];
        let time =
            |name: &String| status.watermarks.get(name).map_or(START, |&t| t.min(AT_THE_END));
        let least = self.event_times.iter().map(time).min().unwrap_or(START);
        self.watermark = if status.ended { END } else { least };
        let marks = self.schema.fields().iter().map(|field| Mark::at(time(field.name())));
        Ok((Frontier { marks: marks.collect(), ended: status.ended }, Vec::new()))
    }

    fn source_watermark(&self) -> Option<i64> {
        (!self.event_times.is_empty()).then_some(self.watermark)
    }
}

fn pick_columns(batch: &RecordBatch, wanted: &SchemaRef, source: &str) -> Result<RecordBatch> {
    let columns = wanted.fields().iter().map(|field| {
        let column = batch.column_by_name(field.name());
        column.filter(|column| column.data_type().equals_datatype(field.data_type())).cloned()
    });
    match columns.collect::<Option<Vec<_>>>() {
        Some(columns) => batch_of(wanted, &columns, batch.num_rows()),
        None => Err(Error::schema(format!(
            "{source} gave rows that lack columns of its schema\n  needed: {}\n  given: {}",
            schema::display(wanted),
            schema::display(&batch.schema()),
        ))),
    }
}
