//! Text with delimiters.

mod cells;
mod dialect;
mod header;
mod rows;
mod sample;
mod scan;
mod trial;

pub(crate) use dialect::guess;
pub(crate) use header::Header;
pub(crate) use rows::Rows;
pub(crate) use sample::sample;
pub(crate) use scan::Scanner;
