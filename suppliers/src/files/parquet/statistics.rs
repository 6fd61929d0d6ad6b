//! What a footer says about the table's columns.
//!
//! DataFusion prunes files by exact statistics, answers `min` and `count` from them, and reads a
//! column as a constant if its bounds are equal. So only what is sure may be exact.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, Schema};
use datafusion::common::stats::Precision;
use datafusion::common::{ColumnStatistics, ScalarValue, Statistics};
use datafusion::datasource::physical_plan::parquet::metadata::DFParquetMetadata;
use itertools::Itertools;
use purvey_core::schema::is_lossless;
use purvey_core::{Error, Place, Result};

use super::bind::Binding;
use super::footer::Footer;
use crate::files::file::OpenFile;

/// The statistics of the content's columns. Those that are not `needed` are left unknown.
pub(super) fn of(
    file: &OpenFile,
    footer: &Footer,
    binding: &Binding,
    needed: &[usize],
) -> Result<Statistics> {
    let positions = binding.positions(&footer.schema)?;
    let known = |(at, position): (usize, &Option<usize>)| {
        let (found, to) =
            (footer.schema.field((*position)?), binding.scanned.field(at).data_type());
        (needed.contains(&at) && keeps_order(found.data_type(), to)).then(|| (at, found.clone()))
    };
    let (places, fields): (Vec<usize>, Vec<Field>) =
        positions.iter().enumerate().filter_map(known).unzip();
    let own = Arc::new(Schema::new(fields));
    let own = DFParquetMetadata::statistics_from_parquet_metadata(&footer.metadata, &own)
        .map_err(|why| file.broken(why))?;

    let mut statistics = Statistics::new_unknown(&binding.scanned).with_num_rows(own.num_rows);
    for (at, column) in places.into_iter().zip(own.column_statistics) {
        let field = binding.scanned.field(at);
        // The step that checks each row does not know the file.
        if !binding.is_optional(at) && matches!(column.null_count, Precision::Exact(1..)) {
            let message = "a null in a required column; make the column optional";
            return Err(Error::data(Place::source(&file.name).column(field.name()), message));
        }
        statistics.column_statistics[at] = retyped(column, field.data_type());
    }
    for at in positions.iter().positions(Option::is_none) {
        if binding.is_optional(at) {
            statistics.column_statistics[at].null_count = own.num_rows;
        }
    }
    Ok(statistics)
}

/// Whether bounds of one type are bounds of the other.
fn keeps_order(from: &DataType, to: &DataType) -> bool {
    !from.is_nested() && !from.is_null() && (from == to || is_lossless(from, to))
}

fn retyped(mut column: ColumnStatistics, to: &DataType) -> ColumnStatistics {
    let bound = |bound: Precision<ScalarValue>| {
        let value = bound.get_value().filter(|value| !value.is_null());
        let Some(Ok(value)) = value.map(|value| value.cast_to(to)) else {
            return Precision::Absent;
        };
        // The bounds of floats leave out NaN, and do not tell the two zeros apart.
        match bound.is_exact() == Some(true) && !to.is_floating() {
            true => Precision::Exact(value),
            false => Precision::Inexact(value),
        }
    };
    column.min_value = bound(column.min_value);
    column.max_value = bound(column.max_value);
    column
}
