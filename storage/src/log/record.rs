//! One commit record, and how it is stored.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use object_store::ObjectMeta;
use purvey_core::{Error, Place, Result};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::name::{PartName, random_tag};
use crate::{Layout, Location};

/// The version of the stored form. Raise it when an older reader would misread a folder.
const VERSION: u32 = 1;

/// The whole state of a folder. Its data is the files that are there, less those that this hides.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Record {
    /// Counts from 1. A folder with no record is at 0.
    pub number: u64,
    /// The folder's random tag.
    pub folder: String,
    /// `None` until a write has committed.
    pub layout: Option<Arc<Layout>>,
    /// The commit that this record begins. Only the next record decides it.
    pub pending: Option<Pending>,
    /// The commits that were begun and given up. A writer that was only slow may still put files
    /// in place for one, so they are never forgotten.
    pub aborted: BTreeSet<u64>,
    /// Files that are no longer data, and may not be deleted yet. Another tool may use one of its
    /// names again, so such a name comes with the stamp of the file that is meant.
    pub removed: BTreeMap<String, Option<Stamp>>,
    /// The last record that took data away.
    pub last_removal: u64,
    /// The last epoch of each stream, the most recent writer last.
    pub streams: Vec<(String, u64)>,
}

/// A commit whose files are being put in place.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Pending {
    /// The id of the write's staging area.
    pub write: String,
    /// The paths that it adds.
    pub added: Vec<String>,
    /// How long others should wait before they take the writer for dead.
    pub patience_millis: u64,
}

/// What tells a file from a later one with its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Stamp {
    size: u64,
    modified_micros: i64,
}

impl Stamp {
    pub fn of(meta: &ObjectMeta) -> Self {
        Self { size: meta.size, modified_micros: meta.last_modified.timestamp_micros() }
    }
}

#[derive(Deserialize)]
struct Versioned {
    version: u32,
}

#[derive(Serialize, Deserialize)]
struct Stored<'a> {
    version: u32,
    crc32: u32,
    #[serde(borrow)]
    record: &'a RawValue,
}

impl Record {
    /// The state of a folder that we never wrote.
    pub fn blank() -> Self {
        Self {
            number: 0,
            folder: random_tag(),
            layout: None,
            pending: None,
            aborted: BTreeSet::new(),
            removed: BTreeMap::new(),
            last_removal: 0,
            streams: Vec::new(),
        }
    }

    /// The record after this one, with nothing under way.
    pub fn next(&self) -> Self {
        let number = self.number.saturating_add(1);
        Self { number, pending: None, removed: BTreeMap::new(), ..self.clone() }
    }

    /// The record that gives up the commit which this one began.
    pub fn abort(&self) -> Self {
        let mut next = self.next();
        next.aborted.insert(self.number);
        let added = self.pending.iter().flat_map(|pending| &pending.added);
        next.removed = added.map(|path| (path.clone(), None)).collect();
        next
    }

    /// The name of the file at `path`, if it was written for this folder.
    pub fn own<'a>(&self, path: &'a str) -> Option<PartName<'a>> {
        PartName::of(path).filter(|name| name.folder == self.folder)
    }

    /// The last record whose commit, if it began one, is decided.
    pub fn last_decided(&self) -> u64 {
        self.number.saturating_sub(self.pending.is_some().into())
    }

    /// Whether the file at `path` from the folder is there without being data.
    pub fn hides(&self, path: &str, meta: &ObjectMeta) -> bool {
        let is_uncommitted = |name: PartName| {
            self.aborted.contains(&name.attempt)
                || (self.pending.is_some() && name.attempt == self.number)
        };
        let is_meant = |stamp: &Option<Stamp>| stamp.is_none_or(|stamp| stamp == Stamp::of(meta));
        self.own(path).is_some_and(is_uncommitted) || self.removed.get(path).is_some_and(is_meant)
    }

    pub fn last_epoch_of(&self, stream: &str) -> Option<u64> {
        self.streams.iter().find(|(id, _)| id == stream).map(|(_, epoch)| *epoch)
    }

    /// Refuses a layout that a record could be written with and not read, as JSON's depth is capped.
    pub fn check_can_hold(layout: &Arc<Layout>) -> Result<()> {
        let record = Self { layout: Some(Arc::clone(layout)), ..Self::blank() };
        let text = serde_json::to_string(&record).map_err(Error::external)?;
        serde_json::from_str::<Self>(&text).map(drop).map_err(|_| {
            Error::schema(
                "a column is nested too deeply for a folder; flatten it, or write one file",
            )
        })
    }

    pub fn encode(&self) -> Result<Vec<u8>> {
        let record = serde_json::value::to_raw_value(self).map_err(Error::external)?;
        let crc32 = crc32fast::hash(record.get().as_bytes());
        serde_json::to_vec(&Stored { version: VERSION, crc32, record: &record })
            .map_err(Error::external)
    }

    pub fn decode(bytes: &[u8], file: &Location) -> Result<Self> {
        let refuse = |message: String| Error::data(Place::source(file.to_string()), message);
        let damaged = |why: &dyn std::fmt::Display| {
            refuse(format!(
                "this commit record is damaged ({why}); restore it, or delete its folder to have \
                 the data read as plain files"
            ))
        };
        let Versioned { version } = serde_json::from_slice(bytes).map_err(|why| damaged(&why))?;
        if version > VERSION {
            return Err(refuse(format!(
                "this commit record has version {version}, and this purvey knows up to version \
                 {VERSION}; use a newer purvey"
            )));
        }
        let stored: Stored = serde_json::from_slice(bytes).map_err(|why| damaged(&why))?;
        if stored.crc32 != crc32fast::hash(stored.record.get().as_bytes()) {
            return Err(damaged(&"its checksum is wrong"));
        }
        serde_json::from_str(stored.record.get()).map_err(|why| damaged(&why))
    }
}
