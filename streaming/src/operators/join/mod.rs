//! Joins: a stream to a table, and two streams.
//!
//! Sides are numbered: 0 is the left one, and 1 the right.

mod hashed;
mod streams;
mod table;

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, BooleanArray, RecordBatch, new_null_array};
use datafusion::arrow::buffer::NullBuffer;
use datafusion::arrow::compute::filter_record_batch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::JoinType;
use datafusion::physical_plan::PhysicalExpr;
use purvey_core::Result;

pub(crate) use streams::{Bound, Side, StreamJoin};
pub(crate) use table::TableJoin;

use crate::graph::{batch_of, evaluate, filter_columns, truth};
use crate::state::{Codec, Encoded};

/// Which rows match, and what a join gives for them.
pub(crate) struct Joint {
    pub kind: JoinType,
    pub schema: SchemaRef,
    pub sides: [SchemaRef; 2],
    /// What must be equal.
    pub keys: [Vec<Arc<dyn PhysicalExpr>>; 2],
    pub key_codec: Codec,
    pub nulls_are_equal: bool,
    /// The rest of the condition, over the columns of both sides.
    pub filter: Option<(Arc<dyn PhysicalExpr>, SchemaRef)>,
}

/// When a join gives a side's row by itself, and not as half of a pair.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Alone {
    Never,
    IfMatched,
    IfUnmatched,
    /// Always, with a column that says whether it matched.
    Marked,
}

impl Alone {
    pub fn of(kind: JoinType, side: usize) -> Self {
        use JoinType::*;
        match (kind, side) {
            (Full, _) | (Left | LeftAnti, 0) | (Right | RightAnti, 1) => Self::IfUnmatched,
            (LeftSemi, 0) | (RightSemi, 1) => Self::IfMatched,
            (LeftMark, 0) | (RightMark, 1) => Self::Marked,
            _ => Self::Never,
        }
    }
}

/// Whether a join gives the columns of both sides.
pub(crate) fn gives_pairs(kind: JoinType) -> bool {
    matches!(kind, JoinType::Inner | JoinType::Left | JoinType::Right | JoinType::Full)
}

/// The keys of some rows.
struct Keys {
    encoded: Encoded,
    /// Marks as null the rows that can match nothing.
    usable: Option<NullBuffer>,
}

impl Keys {
    fn get(&self, row: usize) -> Option<&[u8]> {
        self.usable
            .as_ref()
            .is_none_or(|usable| usable.is_valid(row))
            .then(|| self.encoded.row(row))
    }
}

impl Joint {
    /// Where a side's columns start in the output, if they are in it.
    pub fn offset(&self, side: usize) -> Option<usize> {
        match gives_pairs(self.kind) {
            true => Some(side * self.sides[0].fields().len()),
            false => (Alone::of(self.kind, side) != Alone::Never).then_some(0),
        }
    }

    fn keys_of(&self, side: usize, batch: &RecordBatch) -> Result<Keys> {
        let columns = evaluate(&self.keys[side], batch)?;
        let nulls = columns.iter().filter(|_| !self.nulls_are_equal).map(Array::logical_nulls);
        let usable = nulls.fold(None, |all, nulls| NullBuffer::union(all.as_ref(), nulls.as_ref()));
        Ok(Keys { encoded: self.key_codec.encode_keys(&columns)?, usable })
    }

    /// Takes pairs of rows with equal keys, where `ours` are of `side`. Tells which of them match,
    /// unless all do, and gives those if the join gives pairs.
    fn pair(
        &self,
        side: usize,
        (ours, theirs): (Vec<ArrayRef>, Vec<ArrayRef>),
        rows: usize,
    ) -> Result<(Option<BooleanArray>, Option<RecordBatch>)> {
        let columns = if side == 0 { [ours, theirs] } else { [theirs, ours] }.concat();
        let passed = match &self.filter {
            Some((filter, both)) => Some(truth(filter, &batch_of(both, &columns, rows)?)?),
            None => None,
        };
        if !gives_pairs(self.kind) {
            return Ok((passed, None));
        }
        let pairs = batch_of(&self.schema, &columns, rows)?;
        let pairs = match &passed {
            Some(passed) => filter_record_batch(&pairs, passed)?,
            None => pairs,
        };
        Ok((passed, Some(pairs)))
    }

    /// The output for the `chosen` rows of one side, by themselves.
    fn alone(
        &self,
        side: usize,
        columns: &[ArrayRef],
        chosen: &BooleanArray,
    ) -> Result<RecordBatch> {
        let (mut columns, rows) = (filter_columns(columns, chosen)?, chosen.true_count());
        if gives_pairs(self.kind) {
            let others = self.sides[1 - side].fields().iter();
            let nulls = others.map(|field| new_null_array(field.data_type(), rows));
            let at = if side == 0 { columns.len() } else { 0 };
            columns.splice(at..at, nulls);
        }
        batch_of(&self.schema, &columns, rows)
    }
}
