//! Columns that must hold no null.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{FieldRef, Schema, SchemaRef};
use datafusion::common::{DFSchema, DFSchemaRef};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::StreamExt;

use super::pass_through::{Pass, Start};
use super::{Flow, Operator};
use crate::travel::Abroad;
use crate::{Error, Place, Result, batch_of};

/// Fails on a null in any of its columns, which from here on are not nullable.
///
/// This is a node and not a function around each column, so that filters still reach the scan.
#[derive(Clone, Debug)]
pub struct Required(pub Vec<String>);

impl Required {
    fn field(&self, field: &FieldRef) -> FieldRef {
        match self.0.contains(field.name()) {
            true => Arc::new(field.as_ref().clone().with_nullable(false)),
            false => Arc::clone(field),
        }
    }
}

impl fmt::Display for Required {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Required: {}", self.0.join(", "))
    }
}

impl Operator for Required {
    fn name(&self) -> &'static str {
        "Required"
    }

    fn flow(&self) -> Flow {
        Flow::Transparent
    }

    fn schema(&self, input: &DFSchemaRef) -> Result<DFSchemaRef> {
        let fields = input.iter().map(|(table, field)| (table.cloned(), self.field(field)));
        Ok(Arc::new(DFSchema::new_with_metadata(fields.collect(), input.metadata().clone())?))
    }

    fn pass(&self) -> Option<Arc<dyn Pass>> {
        Some(Arc::new(self.clone()))
    }
}

impl Pass for Required {
    fn abroad(&self) -> Abroad {
        Abroad::Required(self.clone())
    }

    fn schema(&self, input: SchemaRef) -> SchemaRef {
        let fields: Vec<_> = input.fields().iter().map(|field| self.field(field)).collect();
        Arc::new(Schema::new_with_metadata(fields, input.metadata().clone()))
    }

    fn execute(&self, start: Start<'_>) -> Result<SendableRecordBatchStream> {
        let input = start()?;
        let schema = Pass::schema(self, input.schema());
        let strict = Arc::clone(&schema);
        let batches = input.map(move |batch| Ok(check(&batch?, &strict)?));
        Ok(Box::pin(RecordBatchStreamAdapter::new(schema, batches)))
    }
}

fn check(batch: &RecordBatch, schema: &SchemaRef) -> Result<RecordBatch> {
    for (field, column) in schema.fields().iter().zip(batch.columns()) {
        if !field.is_nullable() && column.logical_null_count() > 0 {
            return Err(Error::data(
                Place::default().column(field.name()),
                "a null in a required field; make the field an `Option`, \
                 or fill or filter out the nulls in an earlier step",
            ));
        }
    }
    batch_of(schema, batch.columns().to_vec(), batch.num_rows())
}
