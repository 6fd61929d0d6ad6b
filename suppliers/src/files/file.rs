//! One data file, read only as long as it is what was listed.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use datafusion::execution::runtime_env::RuntimeEnv;
use object_store::{GetOptions, OBJECT_STORE_COALESCE_DEFAULT, ObjectMeta, coalesce_ranges};
use purvey_core::{Counters, Error, Place, Result};
use purvey_formats::{Compression, Format, WriteOptions};
use purvey_storage::{Address, ListedFile, Location};
use serde::{Deserialize, Serialize};

use super::FilesOptions;

/// How much more than their size compressed text and Parquet are taken to hold.
const COMPRESSED_GROWTH: u64 = 16;
const PARQUET_GROWTH: u64 = 8;

/// What files must share to be read in one way.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Kind {
    pub format: Format,
    /// The options that purvey wrote the files with, if it did.
    pub written: Option<WriteOptions>,
    /// The keys of the partition folders, outermost first.
    pub keys: Vec<String>,
}

impl Kind {
    pub fn of(file: &ListedFile, format: Format, options: &FilesOptions) -> Self {
        let layout = file.layout.as_ref().filter(|layout| layout.format == format);
        let keys = file.partitions.iter().filter(|_| options.partitions);
        Self {
            format,
            written: layout.map(|layout| layout.options.clone()),
            keys: keys.map(|(key, _)| key.clone()).collect(),
        }
    }
}

/// A file as it was listed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct DataFile {
    pub address: Address,
    pub size: u64,
    /// Microseconds since the Unix epoch.
    pub modified: i64,
    /// If there is one, the file must keep it.
    pub e_tag: Option<String>,
    /// The value for each of [`Kind::keys`].
    pub folders: Vec<Option<String>>,
}

impl DataFile {
    pub fn of(file: &ListedFile) -> Self {
        Self {
            address: file.location.address(),
            size: file.meta.size,
            modified: file.meta.last_modified.timestamp_micros(),
            e_tag: file.meta.e_tag.clone(),
            folders: file.partitions.iter().map(|(_, value)| value.clone()).collect(),
        }
    }

    /// A generous estimate of the size of its data, uncompressed.
    pub fn weight(&self, format: Format) -> u64 {
        let growth = match Compression::of_path(&self.address.to_string()) {
            _ if format == Format::Parquet => PARQUET_GROWTH,
            Compression::None => 1,
            _ => COMPRESSED_GROWTH,
        };
        self.size.saturating_mul(growth)
    }

    pub fn open(&self, runtime: &RuntimeEnv, counters: &Counters) -> Result<Arc<OpenFile>> {
        let location = Location::at(runtime, &self.address)?;
        Ok(Arc::new(OpenFile {
            listed: self.clone(),
            name: self.address.to_string(),
            is_local: location.on_disk().is_some(),
            location,
            counters: counters.clone(),
        }))
    }
}

/// A [`DataFile`] with its store. Making one reads nothing.
#[derive(Debug)]
pub(super) struct OpenFile {
    pub listed: DataFile,
    /// As the user would spell it.
    pub name: String,
    pub location: Location,
    pub is_local: bool,
    pub counters: Counters,
}

impl OpenFile {
    pub async fn read(&self, range: Range<u64>) -> Result<Bytes> {
        if range.is_empty() {
            return Ok(Bytes::new());
        }
        let options = GetOptions::new().with_range(Some(range));
        let read = async {
            let found = self.location.store().get_opts(self.location.path(), options).await?;
            Ok((found.meta.clone(), found.bytes().await?))
        };
        match read.await {
            Ok((meta, bytes)) => {
                self.check(Some(&meta))?;
                self.counters.add(Counters::BYTES_READ, bytes.len() as u64);
                Ok(bytes)
            }
            Err(why) => Err(self.explain(why).await),
        }
    }

    pub async fn read_ranges(&self, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
        if ranges.iter().any(|range| range.start > range.end || range.end > self.listed.size) {
            return Err(self.broken("it refers to bytes past its end"));
        }
        if !self.is_local {
            let read = |range| self.read(range);
            return coalesce_ranges(ranges, read, OBJECT_STORE_COALESCE_DEFAULT).await;
        }
        // A disk reads all the ranges in one call, but does not say of which file.
        match self.location.store().get_ranges(self.location.path(), ranges).await {
            Ok(parts) => {
                self.check(self.location.head().await?.as_ref())?;
                let bytes = parts.iter().map(|part| part.len() as u64).sum();
                self.counters.add(Counters::BYTES_READ, bytes);
                Ok(parts)
            }
            Err(why) => Err(self.explain(why).await),
        }
    }

    pub fn broken(&self, why: impl std::fmt::Display) -> Error {
        let message = format!(
            "not a readable Parquet file ({why}); replace it, name it in `exclude`, or set the \
             right `format`"
        );
        Error::data(Place::source(&self.name), message)
    }

    pub fn check(&self, now: Option<&ObjectMeta>) -> Result<()> {
        let Some(now) = now else {
            let message = "it was removed before it was read to its end; put it back, or name it \
                           in `exclude`";
            return Err(Error::not_found(self.name.clone(), message));
        };
        if now.size != self.listed.size {
            return Err(resized(&self.name, self.listed.size, now.size));
        }
        // Stores differ in whether they quote a tag in a listing.
        match (&self.listed.e_tag, &now.e_tag) {
            (Some(listed), Some(now)) if listed.trim_matches('"') != now.trim_matches('"') => {
                let message = "it was replaced after it was listed; run the query again";
                Err(Error::data(Place::source(&self.name), message))
            }
            _ => Ok(()),
        }
    }

    /// A request fails in many ways when its file has changed, none of which says so.
    async fn explain(&self, why: object_store::Error) -> Error {
        let change = self.location.head().await.ok().and_then(|now| self.check(now.as_ref()).err());
        change.unwrap_or_else(|| Error::io(format!("cannot read {}", self.name), why))
    }
}

pub(super) fn resized(name: &str, from: u64, to: u64) -> Error {
    let message = format!(
        "its size changed from {from} to {to} bytes after it was taken; write a file under a name \
         that starts with `_` and rename it when it is whole, and to go on without this one, name \
         it in `exclude`"
    );
    Error::data(Place::source(name), message)
}
