//! What a reader saw, so that a write from those rows can tell whether they are out of date.

use object_store::ObjectMeta;
use serde::{Deserialize, Serialize};

use crate::log::{Record, Stamp};
use crate::{Address, Location};

/// The state of a file or a folder when it was listed. An overwrite that is given it fails, and
/// does not remove data that came later.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Seen {
    address: Address,
    state: State,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum State {
    File { stamp: Stamp, e_tag: Option<String> },
    Folder { tag: String, last_decided: u64 },
}

impl Seen {
    pub(crate) fn file(file: &Location, meta: &ObjectMeta) -> Self {
        let state = State::File { stamp: Stamp::of(meta), e_tag: meta.e_tag.clone() };
        Self { address: file.address(), state }
    }

    pub(crate) fn folder(folder: &Location, record: Option<&Record>) -> Self {
        let tag = record.map(|record| record.folder.clone()).unwrap_or_default();
        let last_decided = record.map_or(0, Record::last_decided);
        Self { address: folder.address(), state: State::Folder { tag, last_decided } }
    }

    /// Whether this is of `file`, as it was before it became `now`.
    pub(crate) fn is_of_older(&self, file: &Location, now: &ObjectMeta) -> bool {
        file.is_at(&self.address) && self.state != Self::file(file, now).state
    }

    /// Whether this is of `folder`, from before the file at `path` was committed to it.
    pub(crate) fn misses(&self, folder: &Location, record: &Record, path: &str) -> bool {
        let State::Folder { tag, last_decided } = &self.state else { return false };
        folder.is_at(&self.address)
            && record
                .own(path)
                .is_some_and(|name| name.folder != tag || name.attempt > *last_decided)
    }
}
