//! From what is read of a file to the columns that a plan asks for.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{FieldRef, Schema, SchemaRef};
use itertools::Itertools;
use purvey_core::{Counters, Result, batch_of, schema};
use purvey_formats::match_fields;

use super::columns::{Columns, Source};
use super::file::OpenFile;

#[derive(Debug)]
pub(super) struct Projection {
    /// The columns of the content that must be read, in rising order.
    pub needs: Vec<usize>,
    schema: SchemaRef,
    slots: Vec<Slot>,
}

#[derive(Debug)]
enum Slot {
    /// This column of those that are read.
    Read(usize),
    Constant(Source),
}

impl Projection {
    /// Makes the columns at `wanted` from files that hold `content` and lie in folders with `keys`.
    pub fn new(
        columns: &Columns,
        wanted: &[usize],
        keys: &[String],
        content: &Schema,
    ) -> Result<Self> {
        let sources = columns.sources(keys)?;
        let names = content.fields().iter().map(|field| field.name().as_str()).collect_vec();
        let found = match_fields(columns.wanted.fields(), &names)?;
        let inside = |at: usize| found[at].filter(|_| sources[at] == Source::Content);

        let needs = wanted.iter().filter_map(|&at| inside(at)).sorted().dedup().collect_vec();
        let slot = |&at: &usize| match inside(at).and_then(|at| needs.binary_search(&at).ok()) {
            Some(read) => Slot::Read(read),
            None => Slot::Constant(sources[at]),
        };
        let slots = wanted.iter().map(slot).collect();
        Ok(Self { schema: Arc::new(columns.schema().project(wanted)?), slots, needs })
    }

    /// The wanted columns, from a batch that has those that it [`needs`](Self::needs).
    pub fn apply(&self, read: &RecordBatch, file: &OpenFile) -> Result<RecordBatch> {
        let rows = read.num_rows();
        let column = |(slot, field): (&Slot, &FieldRef)| match slot {
            Slot::Read(at) => schema::convert(read.column(*at), field),
            Slot::Constant(source) => {
                Ok(source.value(&file.listed, field)?.to_array_of_size(rows)?)
            }
        };
        let columns = self.slots.iter().zip(self.schema.fields()).map(column).try_collect()?;
        file.counters.add(Counters::ROWS_READ, rows as u64);
        batch_of(&self.schema, columns, rows)
    }
}
