//! A checkpoint: a snapshot, and a log of what has happened since.
//!
//! | File | Holds |
//! |---|---|
//! | `stream` | the label: the id, and how long the log was when a run last ended |
//! | `snapshot-N` | the query's outline, the sources' positions and all state, before entry N |
//! | `log-N` | one entry: a run's claim, the begin of an epoch, or its commit with the changed state |
//! | `sources/N/` | whatever a source keeps for itself |
//!
//! An entry is written only if its name is free, which is how one run fences another. Nothing is
//! locked, so a run that was killed is in nobody's way.

mod frame;
mod records;
pub(crate) mod state;

use bytes::Bytes;
use purvey_core::{Error, Result};
use purvey_storage::Location;

pub(crate) use records::{Begin, Outline, Record, Snapshot, Standing, State};

const LABEL: &str = "stream";
const SNAPSHOT: &str = "snapshot-";
const ENTRY: &str = "log-";

/// The least that an entry is taken to cost, in room and in time to read it.
const ENTRY_WEIGHT: u64 = 4 << 10;
/// A log of less weight is never worth a snapshot.
const SMALL: u64 = 512 << 10;
/// How many replaced entries one epoch deletes. All at once would hold it up many times over.
const DELETED_AT_ONCE: usize = 16;

pub(crate) struct Checkpoint {
    folder: Location,
    pub stream_id: String,
    /// The number of the snapshot that the log starts from.
    base: u64,
    /// The number of the next entry.
    next: u64,
    /// How long the log is known to be.
    known_length: u64,
    snapshot_weight: u64,
    log_weight: u64,
    /// The most state that there has been since the snapshot.
    peak_state: u64,
    /// The entries that the snapshot has replaced, and that are still to be deleted.
    replaced: Vec<String>,
}

impl Checkpoint {
    /// A checkpoint that has no file yet.
    pub fn new(folder: Location, stream_id: String) -> Self {
        let (base, next, known_length) = (0, 0, 0);
        let (snapshot_weight, log_weight, peak_state) = (0, 0, 0);
        Self {
            folder,
            stream_id,
            base,
            next,
            known_length,
            snapshot_weight,
            log_weight,
            peak_state,
            replaced: Vec::new(),
        }
    }

    /// The checkpoint in `folder` with its newest snapshot, if a stream has ever started there.
    pub async fn find(folder: &Location) -> Result<Option<(Self, Snapshot, Vec<Bytes>)>> {
        let mut found = Self::new(folder.clone(), String::new());
        let names = found.list().await?;
        let newest = |prefix| names.iter().filter_map(|name| number(name, prefix)).max();
        let has_label = names.iter().any(|name| name == LABEL);
        let Some(base) = newest(SNAPSHOT) else {
            if has_label || newest(ENTRY).is_some() {
                return Err(found.error(damaged("its snapshot is missing")));
            }
            return match names.iter().find(|name| !name.starts_with(['.', '_'])) {
                Some(name) => Err(found.error(format!(
                    "it holds {name:?}, which is no part of a checkpoint; give the stream a folder \
                     of its own"
                ))),
                None => Ok(None),
            };
        };
        (found.base, found.next) = (base, base);
        found.known_length = newest(ENTRY).map_or(0, |last| last.saturating_add(1));
        let (Record::Snapshot(snapshot), blobs, weight) = found.read(&name(SNAPSHOT, base)).await?
        else {
            return Err(found.error(damaged("its snapshot is something else")));
        };
        found.snapshot_weight = weight;
        if has_label && let (Record::Label { log_length }, ..) = found.read(LABEL).await? {
            found.known_length = found.known_length.max(log_length);
        }
        Ok(Some((found, *snapshot, blobs)))
    }

    /// The next entry after the snapshot.
    pub async fn next_entry(&mut self) -> Result<Option<(Record, Vec<Bytes>)>> {
        if self.next >= self.known_length {
            return Ok(None);
        }
        let (record, blobs, weight) = self.read(&name(ENTRY, self.next)).await?;
        self.next += 1;
        self.log_weight += weight;
        Ok(Some((record, blobs)))
    }

    pub async fn append(&mut self, record: Record, blobs: &[Bytes]) -> Result<()> {
        self.log_weight += self.create(&name(ENTRY, self.next), record, blobs).await?;
        self.next += 1;
        // The name may have been free only because a newer run has compacted the log past it.
        // Such a run deletes older snapshots first.
        match self.folder.child(&name(SNAPSHOT, self.base))?.head().await? {
            Some(_) => Ok(()),
            None => Err(self.fenced()),
        }
    }

    /// Whether the folder has grown well beyond the state, which now takes `state_bytes`.
    pub fn is_worth_a_snapshot(&mut self, state_bytes: u64) -> bool {
        self.peak_state = self.peak_state.max(state_bytes);
        let has_shrunk = self.snapshot_weight > SMALL && state_bytes < self.peak_state / 4;
        let allowed = self.snapshot_weight.max(SMALL);
        let is_long = (self.next - self.base).saturating_mul(ENTRY_WEIGHT) > allowed;
        // A log that holds little but new rows would only be written a second time.
        let is_heavy = self.log_weight > allowed.max(state_bytes);
        is_long || is_heavy || has_shrunk
    }

    /// Writes a snapshot of the log so far, and deletes older ones. [`Self::prune`] deletes the log.
    pub async fn compact(&mut self, snapshot: Snapshot, blobs: &[Bytes]) -> Result<()> {
        if self.next == self.base && self.snapshot_weight > 0 {
            return Ok(());
        }
        let record = Record::Snapshot(Box::new(snapshot));
        self.snapshot_weight = self.create(&name(SNAPSHOT, self.next), record, blobs).await?;
        (self.base, self.log_weight, self.peak_state) = (self.next, 0, 0);
        let names = self.list().await?;
        if names.iter().any(|name| number(name, SNAPSHOT) > Some(self.base)) {
            return Err(self.fenced());
        }
        let older = |prefix| {
            let is_old = |name: &&String| number(name, prefix).is_some_and(|at| at < self.base);
            names.iter().filter(is_old).cloned().collect::<Vec<_>>()
        };
        let (snapshots, entries) = (older(SNAPSHOT), older(ENTRY));
        self.folder.delete_children(snapshots).await?;
        self.replaced = entries;
        Ok(())
    }

    /// Deletes a few of the replaced entries. What a killed run leaves goes after the next snapshot.
    pub async fn prune(&mut self) -> Result<()> {
        let few = self.replaced.split_off(self.replaced.len().saturating_sub(DELETED_AT_ONCE));
        self.folder.delete_children(few).await
    }

    /// Deletes all replaced entries, and notes how long the log is, so that the loss of its last
    /// files is noticed.
    pub async fn finish(&mut self) -> Result<()> {
        self.folder.delete_children(std::mem::take(&mut self.replaced)).await?;
        let label = Record::Label { log_length: self.next };
        self.folder.child(LABEL)?.put(frame::encode(&self.stream_id, LABEL, label, &[])?).await
    }

    /// Deletes what killed runs left half written.
    pub async fn sweep(&self) -> Result<()> {
        self.folder.sweep().await
    }

    pub fn error(&self, message: String) -> Error {
        Error::checkpoint(self.folder.to_string(), message)
    }

    async fn list(&self) -> Result<Vec<String>> {
        Ok(self.folder.list().await?.into_iter().map(|entry| entry.name).collect())
    }

    async fn read(&mut self, file: &str) -> Result<(Record, Vec<Bytes>, u64)> {
        let Some(bytes) = self.folder.child(file)?.get().await? else {
            let is_newer = |name: &String| number(name, SNAPSHOT) > Some(self.base);
            return Err(match self.list().await?.iter().any(is_newer) {
                true => self.fenced(),
                false => self.error(damaged(&format!("`{file}` is missing"))),
            });
        };
        let weight = weight(&bytes);
        let (frame, blobs) = frame::decode(bytes).map_err(|why| self.error(why.message(file)))?;
        if self.stream_id.is_empty() {
            self.stream_id.clone_from(&frame.stream_id);
        }
        if frame.stream_id != self.stream_id || frame.file != file {
            return Err(self.error(damaged(&format!("`{file}` is a copy of another file"))));
        }
        Ok((frame.record, blobs, weight))
    }

    async fn create(&self, file: &str, record: Record, blobs: &[Bytes]) -> Result<u64> {
        let bytes = frame::encode(&self.stream_id, file, record, blobs)?;
        let file = self.folder.child(file)?;
        // A store's client that lost the answer tries again, and then finds its own file.
        match file.create(bytes.clone()).await? || file.get().await?.as_ref() == Some(&bytes) {
            true => Ok(weight(&bytes)),
            false => Err(self.fenced()),
        }
    }

    fn fenced(&self) -> Error {
        Error::conflict(
            self.folder.to_string(),
            "another run is using this checkpoint, so this one has stopped; \
             give each stream a checkpoint of its own",
        )
    }
}

fn name(prefix: &str, number: u64) -> String {
    format!("{prefix}{number:020}")
}

fn number(file: &str, prefix: &str) -> Option<u64> {
    file.strip_prefix(prefix)?.parse().ok().filter(|&number| name(prefix, number) == file)
}

fn weight(bytes: &Bytes) -> u64 {
    ENTRY_WEIGHT.max(bytes.len() as u64)
}

pub(crate) fn damaged(what: &str) -> String {
    format!(
        "it is damaged: {what}; restore the folder from a copy, or use a new checkpoint to start \
         the stream from its beginning"
    )
}
