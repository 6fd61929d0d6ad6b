//! Answers in forms that can be compared.

use purvey::arrow::array::RecordBatch;
use purvey::arrow::compute::cast;
use purvey::arrow::datatypes::DataType;
use purvey::arrow::row::{RowConverter, SortField};
use purvey::arrow::util::display::array_value_to_string;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use crate::Outcome;

/// Every value as text.
pub fn cells(batches: &[RecordBatch]) -> Outcome<Vec<Vec<String>>> {
    let mut rows = Vec::new();
    for batch in batches {
        for row in 0..batch.num_rows() {
            let cells = batch.columns().iter().map(|column| array_value_to_string(column, row));
            rows.push(cells.collect::<Result<_, _>>()?);
        }
    }
    Ok(rows)
}

/// Stands for rows in any order, when they are too many to sort.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Digest {
    pub rows: usize,
    sum_of_hashes: u64,
}

impl Digest {
    pub fn add(&mut self, batch: &RecordBatch) -> Outcome {
        let mut columns = batch.columns().to_vec();
        for column in columns.iter_mut().filter(|column| column.data_type().is_string()) {
            *column = cast(column, &DataType::Utf8)?;
        }
        let fields = columns.iter().map(|column| SortField::new(column.data_type().clone()));
        let hasher = BuildHasherDefault::<DefaultHasher>::default();
        for row in &RowConverter::new(fields.collect())?.convert_columns(&columns)? {
            self.rows += 1;
            self.sum_of_hashes = self.sum_of_hashes.wrapping_add(hasher.hash_one(row.data()));
        }
        Ok(())
    }
}
