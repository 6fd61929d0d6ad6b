//! The `Files` supplier.

mod bad_rows;
mod binding;
mod finding;
pub mod folder;
mod large;
mod laziness;
mod options;
mod parquet;
mod partitions;
mod pushdown;
mod same_rows;
mod stream;
mod written;

use purvey::prelude::*;

use crate::checks::lines_of;
use crate::fixtures::place;

/// The names of the columns and then each row, with two threads.
async fn read(supplier: impl Supplier<Record = Row> + 'static) -> Result<Vec<String>> {
    read_boxed(supplier.boxed()).await
}

async fn read_boxed(supplier: BoxSupplier) -> Result<Vec<String>> {
    lines_of(supplier.get(&session()).await?).await
}

/// The result of a query in which the files are `t`.
async fn query(files: Files, sql: &str) -> Result<Vec<String>> {
    read_boxed(files.sql("t", sql)).await
}

async fn columns(files: Files) -> String {
    purvey::schema::display(&files.get(&session()).await.unwrap().schema())
}

fn session() -> Session {
    place::build(Session::builder().threads(2))
}
