//! Small JSON records that outlive a release, and so say which version they are.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{Error, Place, Result};

/// One kind of stored record.
#[derive(Clone, Copy, Debug)]
pub struct Versioned {
    /// What messages call it.
    pub name: &'static str,
    /// The version that is written. Raise it when an older reader would misread a record.
    pub version: u32,
    /// What to do about a damaged one.
    pub remedy: &'static str,
}

#[derive(Serialize, Deserialize)]
struct Stored<T> {
    version: u32,
    record: T,
}

/// All that a later version is sure to keep.
#[derive(Deserialize)]
struct Version {
    version: u32,
}

impl Versioned {
    /// `record` as one line of JSON.
    pub fn write(self, record: &impl Serialize) -> Result<String> {
        serde_json::to_string(&Stored { version: self.version, record }).map_err(Error::external)
    }

    /// The record in `json`, which is from `source`.
    pub fn read<T: DeserializeOwned>(self, json: &[u8], source: &str) -> Result<T> {
        let Self { name, version: known, remedy } = self;
        let fault = |message: String| Error::data(Place::source(source), message);
        let damaged = |why| fault(format!("{name} is damaged ({why}); {remedy}"));
        let Version { version } = serde_json::from_slice(json).map_err(damaged)?;
        if version > known {
            return Err(fault(format!(
                "{name} has format version {version}, and this release of purvey reads up to \
                 version {known}; use a newer release"
            )));
        }
        Ok(serde_json::from_slice::<Stored<T>>(json).map_err(damaged)?.record)
    }
}
