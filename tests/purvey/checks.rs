//! Short ways to write tables, and to check rows and messages.

use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};
use futures::TryStreamExt;
use purvey::prelude::*;

use crate::fixtures::place;

/// A table written as SQL values: `table("id, name", "(1, 'Ann'), (2, 'Bo')")`.
pub fn table(columns: &str, rows: &str) -> BoxSupplier {
    Sql::query(format!("select * from (values {rows}) as t ({columns})")).boxed()
}

/// The names of the columns and then each row, with `|` between the cells.
pub async fn lines(supplier: BoxSupplier) -> Result<Vec<String>> {
    lines_of(supplier.get(&place::session()).await?).await
}

pub async fn lines_of(dataset: Dataset) -> Result<Vec<String>> {
    let names: Vec<_> =
        dataset.schema().fields().iter().map(|field| field.name().clone()).collect();
    let mut lines = vec![names.join("|")];
    let options = FormatOptions::new().with_null("null");
    for batch in dataset.batches().try_collect::<Vec<_>>().await? {
        let columns =
            batch.columns().iter().map(|column| ArrayFormatter::try_new(column, &options));
        let columns = columns.collect::<Result<Vec<_>, _>>()?;
        lines.extend((0..batch.num_rows()).map(|row| {
            columns.iter().map(|column| column.value(row).to_string()).collect::<Vec<_>>().join("|")
        }));
    }
    Ok(lines)
}

#[track_caller]
pub fn assert_says(error: impl ToString, parts: &[&str]) {
    let message = error.to_string();
    for part in parts {
        assert!(message.contains(part), "no {part:?} in: {message}");
    }
}
