//! The values of a column as they gather. Unlike Arrow's builders, these can take a row back.

use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, BinaryArray, BooleanArray, BooleanBufferBuilder, Decimal128Array,
    Decimal256Array, Float64Array, Int64Array, NullArray, StringArray, make_array,
};
use datafusion::arrow::buffer::{BooleanBuffer, NullBuffer, OffsetBuffer};
use datafusion::arrow::compute::{CastOptions, cast_with_options};
use datafusion::arrow::datatypes::{DataType, i256};
use datafusion::arrow::error::ArrowError;

use super::kind::{Kind, values_of};

/// The rows that are null, in rising order, so that a row which is not costs nothing.
#[derive(Default)]
pub(crate) struct Nulls(Vec<usize>);

impl Nulls {
    pub(crate) fn add(&mut self, row: usize) {
        self.0.push(row);
    }

    pub(crate) fn truncate(&mut self, rows: usize) {
        self.0.truncate(self.0.partition_point(|&row| row < rows));
    }

    pub(crate) fn finish(self, rows: usize) -> Option<NullBuffer> {
        if self.0.is_empty() {
            return None;
        }
        let mut valid = BooleanBufferBuilder::new(rows);
        valid.append_n(rows, true);
        self.0.into_iter().for_each(|row| valid.set_bit(row, false));
        Some(valid.finish().into())
    }
}

/// A column fills just one of these lists, which its [`Kind`] chooses.
#[derive(Default)]
pub(super) struct Store {
    pub(super) integers: Vec<i64>,
    pub(super) floats: Vec<f64>,
    pub(super) exacts: Vec<i128>,
    pub(super) wides: Vec<i256>,
    /// Where each value ends in `bytes`.
    ends: Vec<usize>,
    bytes: Vec<u8>,
    nulls: Nulls,
}

impl Store {
    pub(super) fn len(&self) -> usize {
        let numbers = self.integers.len() + self.floats.len() + self.exacts.len();
        numbers + self.wides.len() + self.ends.len()
    }

    #[inline]
    pub(super) fn push_bytes(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
        self.ends.push(self.bytes.len());
    }

    pub(super) fn push_null(&mut self, kind: Kind) {
        self.nulls.add(self.len());
        match kind {
            Kind::Single | Kind::Double => self.floats.push(0.0),
            Kind::Exact { .. } => self.exacts.push(0),
            Kind::Wide { .. } => self.wides.push(i256::ZERO),
            Kind::Text | Kind::Bytes { .. } | Kind::Interval => self.push_bytes(&[]),
            _ => self.integers.push(0),
        }
    }

    pub(super) fn truncate(&mut self, rows: usize) {
        self.integers.truncate(rows);
        self.floats.truncate(rows);
        self.exacts.truncate(rows);
        self.wides.truncate(rows);
        self.ends.truncate(rows);
        self.bytes.truncate(self.ends.last().copied().unwrap_or(0));
        self.nulls.truncate(rows);
    }

    pub(super) fn finish(self, kind: Kind, data_type: &DataType) -> Result<ArrayRef, ArrowError> {
        let rows = self.len();
        let nulls = self.nulls.finish(rows);
        let plain = values_of(data_type);
        let array: ArrayRef = match kind {
            Kind::Nothing => Arc::new(NullArray::new(rows)),
            Kind::Boolean => {
                let values = BooleanBuffer::collect_bool(rows, |row| self.integers[row] != 0);
                Arc::new(BooleanArray::new(values, nulls))
            }
            Kind::Single | Kind::Double => Arc::new(Float64Array::new(self.floats.into(), nulls)),
            Kind::Exact { scale, .. } => {
                let digits = if let DataType::Decimal128(digits, _) = plain { *digits } else { 38 };
                let values = Decimal128Array::new(self.exacts.into(), nulls);
                Arc::new(values.with_precision_and_scale(digits, scale)?)
            }
            Kind::Wide { digits, scale } => {
                let values = Decimal256Array::new(self.wides.into(), nulls);
                Arc::new(values.with_precision_and_scale(digits, scale)?)
            }
            Kind::Text | Kind::Interval => {
                Arc::new(StringArray::try_new(offsets(&self.ends)?, self.bytes.into(), nulls)?)
            }
            Kind::Bytes { .. } => {
                Arc::new(BinaryArray::try_new(offsets(&self.ends)?, self.bytes.into(), nulls)?)
            }
            Kind::Integer { .. } => Arc::new(Int64Array::new(self.integers.into(), nulls)),
            _ => ticks(Int64Array::new(self.integers.into(), nulls), plain)?,
        };
        cast(&cast(&array, plain)?, data_type)
    }
}

fn offsets(ends: &[usize]) -> Result<OffsetBuffer<i32>, ArrowError> {
    let size = ends.last().copied().unwrap_or(0);
    i32::try_from(size).map_err(|_| ArrowError::OffsetOverflowError(size))?;
    let offsets = std::iter::once(0).chain(ends.iter().map(|&end| end as i32));
    Ok(OffsetBuffer::new(offsets.collect()))
}

/// Gives counts of days or of parts of a second their type. A cast would move them by its zone.
fn ticks(counts: Int64Array, data_type: &DataType) -> Result<ArrayRef, ArrowError> {
    let is_narrow = data_type.primitive_width() == Some(4);
    let counts = if is_narrow { cast(&counts, &DataType::Int32)?.to_data() } else { counts.into() };
    Ok(make_array(counts.into_builder().data_type(data_type.clone()).build()?))
}

/// A cast that fails where Arrow's usual one would give null.
pub(super) fn cast(array: &dyn Array, to: &DataType) -> Result<ArrayRef, ArrowError> {
    cast_with_options(array, to, &CastOptions { safe: false, ..CastOptions::default() })
}
