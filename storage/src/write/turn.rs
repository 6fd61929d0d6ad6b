//! One attempt at a commit: begin, put the files in place, commit, and delete what they replace.

use std::sync::Arc;

use futures::{StreamExt, stream};
use object_store::{Error as StoreError, ObjectStoreExt};
use purvey_core::{Error, Result};

use super::change::{Change, Purpose};
use super::ledger::{Ledger, folders_of, joined};
use super::{Committed, Staged, persist};
use crate::Layout;
use crate::log::{PartName, Pending, Record};

/// How many files are put in place at a time.
const AT_ONCE: usize = 16;

/// How many streams a folder remembers. Only a stream that died between writing an epoch and
/// committing its checkpoint needs to be.
const STREAMS: usize = 1000;

pub(super) struct Turn<'a> {
    pub ledger: &'a Ledger,
    pub layout: &'a Layout,
    pub purpose: &'a Purpose,
    pub files: &'a [Staged],
}

pub(super) enum Outcome {
    Won(Committed),
    /// Another writer began first.
    Missed,
    /// Another writer took this one for dead.
    Aborted,
}

impl Turn<'_> {
    pub async fn take(
        &self,
        settled: &Record,
        change: Change,
        patience_millis: u64,
    ) -> Result<Outcome> {
        let ledger = self.ledger;
        let mut begun = settled.next();
        let added = self.paths_for(&begun);
        let write = ledger.staging.id().to_owned();
        begun.pending = Some(Pending { write, added: added.clone(), patience_millis });
        let committing = self.committing(&begun, &change);

        let placed = match ledger.append(&begun).await {
            Ok(false) => return Ok(Outcome::Missed),
            Ok(true) => self.place(&added).await,
            Err(error) => Err(error),
        };
        if let Err(error) = placed {
            // Without a commit record the files are not data, whether or not this gets through.
            persist(|| ledger.withdraw()).await.ok();
            persist(|| ledger.delete(&added)).await.ok();
            return Err(error);
        }
        let appended = ledger.append(&committing).await;
        if !matches!(appended, Ok(true)) {
            let decided = persist(|| ledger.withdraw()).await.map_err(|why| {
                let folder = &ledger.folder;
                let action = format!("cannot tell whether {folder} has all of this write or none");
                Error::io(action, why)
            })?;
            if decided.folder != begun.folder || decided.aborted.contains(&begun.number) {
                persist(|| ledger.delete(&added)).await.ok();
                return appended.map(|_| Outcome::Aborted);
            }
        }
        if !committing.removed.is_empty() {
            persist(|| ledger.delete_removed(&committing)).await.map_err(|why| {
                let action = format!(
                    "the write to {} is committed, but other tools see the files that it replaces \
                     until the next write deletes them",
                    ledger.folder
                );
                Error::io(action, why)
            })?;
            // Only saves the next writer from deleting them again.
            ledger.append(&committing.next()).await.ok();
        }
        let added = added.iter().map(|path| Ok(ledger.folder.child(path)?.to_string()));
        Ok(Outcome::Won(Committed {
            added: added.collect::<Result<_>>()?,
            removed: change.replaced.len(),
        }))
    }

    fn paths_for(&self, begun: &Record) -> Vec<String> {
        let extension = &self.layout.options.extension(self.layout.format);
        let (attempt, folder, writer) = (begun.number, &begun.folder, self.ledger.staging.writer());
        let name = |index| PartName { attempt, folder, writer, index, extension }.to_string();
        self.files
            .iter()
            .enumerate()
            .map(|(index, file)| joined(&file.partition, &name(index)))
            .collect()
    }

    fn committing(&self, begun: &Record, change: &Change) -> Record {
        let mut record = begun.next();
        record.layout = Some(Arc::clone(&change.layout));
        record.removed = change.removed(begun);
        if !change.replaced.is_empty() {
            record.last_removal = record.number;
        }
        if let Purpose::Epoch { stream, number, .. } = self.purpose {
            record.streams.retain(|(id, _)| id != stream);
            record.streams.push((stream.clone(), *number));
            record.streams.drain(..record.streams.len().saturating_sub(STREAMS));
        }
        record
    }

    /// Copies the staged files to their paths, which on a disk is a link. They stay staged, in case
    /// this turn is aborted.
    async fn place(&self, paths: &[String]) -> Result<()> {
        for inner in folders_of(paths) {
            self.ledger.inner(inner)?.make_folder().await?;
        }
        let copies = self.files.iter().zip(paths).map(|(file, path)| self.place_one(file, path));
        let copies = stream::iter(copies.collect::<Vec<_>>()).buffer_unordered(AT_ONCE);
        // All are awaited, so that none arrives after the others have been deleted again.
        copies.collect::<Vec<_>>().await.into_iter().collect::<Result<()>>()?;
        for inner in folders_of(paths) {
            self.ledger.inner(inner)?.sync_folder().await?;
        }
        Ok(())
    }

    async fn place_one(&self, file: &Staged, path: &str) -> Result<()> {
        let (from, to) = (self.ledger.staging.file(&file.name)?, self.ledger.folder.child(path)?);
        let copied = match to.is_local() {
            true => to.store().copy_if_not_exists(from.path(), to.path()).await,
            false => to.store().copy(from.path(), to.path()).await,
        };
        copied.map_err(|why| match why {
            StoreError::NotFound { .. } => self.ledger.conflict(&format!(
                "{from} was deleted before it was committed; nothing was changed, so run it again"
            )),
            why => to.failed("write", why),
        })
    }
}

/// A generous time to put these files in place: two seconds, 20 ms a file, and 20 MB a second.
pub(super) fn patience_millis(files: &[Staged]) -> u64 {
    2000 + files.iter().map(|file| 20 + file.bytes / 20_000).sum::<u64>()
}
