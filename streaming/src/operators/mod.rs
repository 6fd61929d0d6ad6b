//! The operators that a stream is made of.

pub(crate) mod aggregate;
mod distinct;
mod hold;
mod inlet;
pub(crate) mod join;
mod latest;
mod limit;
mod once;
mod scan;
mod segment;
pub(crate) mod session;
mod union;
mod watermark;

use purvey_core::{Error, Result};
use serde::de::DeserializeOwned;
use serde_json::Value;

pub(crate) use distinct::Distinct;
pub(crate) use hold::Hold;
pub(crate) use inlet::inlet;
pub(crate) use latest::Latest;
pub(crate) use limit::Limit;
pub(crate) use once::Once;
pub(crate) use scan::Scan;
pub(crate) use segment::Segment;
pub(crate) use union::Union;
pub(crate) use watermark::Watermarker;

use crate::graph::Part;

fn only(inputs: Vec<Vec<Part>>) -> Vec<Part> {
    inputs.into_iter().flatten().collect()
}

fn restored<T: DeserializeOwned>(saved: Value) -> Result<T> {
    serde_json::from_value(saved).map_err(|why| Error::schema(why.to_string()))
}
