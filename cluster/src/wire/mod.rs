//! Plans, functions and errors as bytes.

pub(crate) mod error;
mod functions;
mod job;
mod nested;
mod steps;
pub(crate) mod windows;

use purvey_core::{Error, Result};
use serde::Serialize;
use serde::de::DeserializeOwned;

pub(crate) use functions::Library;
pub(crate) use job::JobCodec;
pub(crate) use nested::{decode, encode};
pub(crate) use steps::StepCodec;

pub(crate) fn to_json(value: &impl Serialize) -> Result<Vec<u8>> {
    serde_json::to_vec(value).map_err(|why| Error::io("cannot encode a message", why))
}

pub(crate) fn from_json<T: DeserializeOwned>(json: &[u8]) -> Result<T> {
    serde_json::from_slice(json).map_err(garbled)
}

pub(crate) fn from_proto<T: prost::Message + Default>(bytes: &[u8]) -> Result<T> {
    T::decode(bytes).map_err(garbled)
}

fn garbled(why: impl std::error::Error + Send + Sync + 'static) -> Error {
    Error::io("a message of the cluster is garbled", why)
}
