//! The integration tests. They are one binary, because each binary links all of DataFusion.

#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod checks;
#[cfg(feature = "cluster")]
mod cluster;
mod compiler;
mod datasets;
mod files;
mod fixtures;
mod formats;
#[cfg(feature = "kafka")]
mod kafka;
mod manual;
mod pipelines;
mod plans;
mod records;
mod sql;
mod stored;
mod streams;
mod tpch;
mod writing;
