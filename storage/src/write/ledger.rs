//! Finishing or undoing what earlier writes left open.

use std::collections::BTreeSet;
use std::time::Duration;

use purvey_core::{Error, Result};
use tokio::time::Instant;

use super::staging::Staging;
use crate::Location;
use crate::listing::tree::{folder_of, last_name};
use crate::log::{Log, Record};

const LONGEST_PAUSE: Duration = Duration::from_millis(250);

/// A folder and its records, in the hands of one write.
#[derive(Debug)]
pub(super) struct Ledger {
    pub folder: Location,
    pub log: Log,
    pub staging: Staging,
}

impl Ledger {
    pub async fn open(folder: Location, writer: &str) -> Result<Self> {
        let log = Log::of(&folder)?;
        let staging = Staging::open(log.location().child("staged")?, writer).await?;
        Ok(Self { folder, log, staging })
    }

    /// See [`Log::append`].
    pub async fn append(&self, record: &Record) -> Result<bool> {
        self.log.append(record, &self.staging.draft()).await
    }

    /// The newest record, once no commit is under way and all removed files are deleted.
    ///
    /// It waits for a commit as long as that asked, and then aborts it. A writer that was only slow
    /// begins again.
    pub async fn settled(&self) -> Result<Record> {
        let mut waiting_for = (0, Instant::now());
        loop {
            let Some((record, made)) = self.log.newest_with_time().await? else {
                return Ok(Record::blank());
            };
            let Some(pending) = &record.pending else {
                if record.removed.is_empty() {
                    return Ok(record);
                }
                self.delete_removed(&record).await?;
                self.append(&record.next()).await?;
                continue;
            };
            if waiting_for.0 != record.number {
                waiting_for = (record.number, Instant::now());
            }
            let waited = waiting_for.1.elapsed();
            let age = waited.max(made.elapsed().unwrap_or_default());
            if age >= Duration::from_millis(pending.patience_millis)
                || self.staging.is_dead(&pending.write)
            {
                self.append(&record.abort()).await?;
            } else {
                tokio::time::sleep(waited.clamp(Duration::from_millis(2), LONGEST_PAUSE)).await;
            }
        }
    }

    /// Aborts this write's commit unless it is decided, and gives a record in which it is.
    pub async fn withdraw(&self) -> Result<Record> {
        loop {
            let record = self.log.newest().await?.unwrap_or_else(Record::blank);
            if record.pending.as_ref().is_none_or(|pending| pending.write != self.staging.id()) {
                return Ok(record);
            }
            self.append(&record.abort()).await?;
        }
    }

    /// Deletes the files that `record` removes, for good.
    pub async fn delete_removed(&self, record: &Record) -> Result<()> {
        let stamped = record.removed.iter().filter(|(_, stamp)| stamp.is_some());
        let mut doomed: Vec<String> = record
            .removed
            .iter()
            .filter(|(_, stamp)| stamp.is_none())
            .map(|(path, _)| path.clone())
            .collect();
        for inner in folders_of(stamped.map(|(path, _)| path)) {
            for entry in self.inner(inner)?.list().await? {
                let path = joined(inner, &entry.name);
                if record.removed.get(&path).is_some_and(Option::is_some)
                    && record.hides(&path, &entry.meta)
                {
                    doomed.push(path);
                }
            }
        }
        self.delete(&doomed).await
    }

    /// Deletes files for good, with the folders that this leaves empty.
    pub async fn delete(&self, paths: &[String]) -> Result<()> {
        self.folder.delete_children(paths).await?;
        for mut inner in folders_of(paths) {
            self.inner(inner)?.sync_folder().await?;
            while !last_name(inner).is_empty() && self.inner(inner)?.remove_if_empty().await {
                inner = folder_of(inner);
            }
        }
        Ok(())
    }

    pub fn conflict(&self, message: &str) -> Error {
        Error::conflict(self.folder.to_string(), message)
    }

    /// The folder at `path` from this one, which may be empty.
    pub fn inner(&self, path: &str) -> Result<Location> {
        if path.is_empty() { Ok(self.folder.clone()) } else { self.folder.child(path) }
    }
}

pub(super) fn folders_of<'a>(paths: impl IntoIterator<Item = &'a String>) -> BTreeSet<&'a str> {
    paths.into_iter().map(|path| folder_of(path)).collect()
}

pub(super) fn joined(folder: &str, name: &str) -> String {
    if folder.is_empty() { name.to_owned() } else { format!("{folder}/{name}") }
}
