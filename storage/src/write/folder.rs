//! A write to a folder, from its beginning to its commit.

use std::collections::HashMap;
use std::sync::Arc;

use purvey_core::{Error, Result};

use super::change::{Change, Judge, Purpose};
use super::ledger::Ledger;
use super::turn::{Outcome, Turn, patience_millis};
use super::{Committed, Stage, Staged};
use crate::log::{Record, Stamp, random_tag, tag_of};
use crate::{Layout, Location, Seen};

/// How often a write may lose its turn to another.
const TURNS: u32 = 1000;

/// How often a refusal is checked again because the folder changed meanwhile.
const LOOKS: u32 = 5;

/// A write to a folder that has begun. Dropping it leaves the folder's data as it was.
#[derive(Debug)]
pub struct FolderWrite {
    ledger: Ledger,
    layout: Arc<Layout>,
    purpose: Purpose,
    /// What an overwrite found as it began, and so is meant to replace.
    found: HashMap<String, Stamp>,
    seen: Vec<Seen>,
    is_new: bool,
}

impl FolderWrite {
    /// Begins a write, or gives `None` if its save mode skips it. It refuses at once what the
    /// commit would refuse. `seen` is what the rows were read from.
    ///
    /// For an epoch it makes no request, so that one with no rows costs none.
    pub async fn begin(
        folder: Location,
        layout: Arc<Layout>,
        purpose: Purpose,
        seen: Vec<Seen>,
    ) -> Result<Option<Self>> {
        let mut write = Self::open(folder, layout, purpose, seen).await?;
        if matches!(write.purpose, Purpose::Epoch { .. }) {
            return Ok(Some(write));
        }
        match write.look().await {
            Ok((_, Some(change))) => {
                let replaced = change.replaced.into_iter();
                write.found = replaced.map(|(path, meta)| (path, Stamp::of(&meta))).collect();
                Ok(Some(write))
            }
            other => {
                write.abandon().await;
                other.map(|_| None)
            }
        }
    }

    /// Readies a folder for a stream whose next epoch is `purpose`: undoes an unfinished attempt,
    /// refuses what its epochs would be refused for, and gives a new folder its columns.
    pub async fn prepare(folder: Location, layout: Arc<Layout>, purpose: Purpose) -> Result<()> {
        let write = Self::open(folder, layout, purpose, Vec::new()).await?;
        let prepared = async {
            let (record, change) = write.look().await?;
            if let Purpose::Epoch { stream, number, .. } = &write.purpose
                && let Some(last) = record.last_epoch_of(stream).filter(|last| last > number)
            {
                return Err(write.ledger.conflict(&format!(
                    "it holds this stream's epoch {last}, but the checkpoint is at epoch {number}; \
                     use the newest checkpoint, or a new checkpoint and a new folder"
                )));
            }
            if let (None, Some(change)) = (&record.layout, change) {
                // If another writer comes first, the first epoch is checked against its columns.
                write
                    .ledger
                    .append(&Record { layout: Some(change.layout), ..record.next() })
                    .await?;
            }
            Ok(())
        };
        let prepared = prepared.await;
        write.abandon().await;
        prepared
    }

    async fn open(
        folder: Location,
        layout: Arc<Layout>,
        purpose: Purpose,
        seen: Vec<Seen>,
    ) -> Result<Self> {
        let on_disk = folder.on_disk();
        if on_disk.as_ref().is_some_and(|path| path.is_file()) {
            let message = "it is a file, and this write makes a folder; choose another path";
            return Err(Error::already_exists(folder.to_string(), message));
        }
        let is_new = on_disk.is_some_and(|path| !path.exists());
        let writer = match &purpose {
            Purpose::Epoch { stream, .. } => tag_of(stream),
            Purpose::Save(_) => random_tag(),
        };
        let ledger = Ledger::open(folder, &writer).await?;
        Ok(Self { ledger, layout, purpose, found: HashMap::new(), seen, is_new })
    }

    /// Tidies up after earlier writes, and judges this one.
    async fn look(&self) -> Result<(Record, Option<Change>)> {
        Record::check_can_hold(&self.layout)?;
        self.ledger.staging.sweep().await?;
        self.judged(None).await
    }

    /// The folder's settled record, and what this write would change from it.
    async fn judged(&self, files: Option<&[Staged]>) -> Result<(Record, Option<Change>)> {
        let folder = &self.ledger.folder;
        let mut looks = 1;
        loop {
            let record = self.ledger.settled().await?;
            let judge = Judge { folder, record: &record, layout: &self.layout };
            let change = match judge.change(&self.purpose, files).await {
                Ok(Some(change)) if files.is_some() => self.foreseen(&record, change).map(Some),
                other => other,
            };
            // A file that stands in the way may be of a commit that began since, and may fail.
            if matches!(change, Ok(Some(_)) | Err(Error::Io { .. }))
                || looks == LOOKS
                || self.ledger.log.newest().await?.map_or(0, |now| now.number) == record.number
            {
                return Ok((record, change?));
            }
            looks += 1;
        }
    }

    /// Where the files go until the commit.
    pub fn stage(&self) -> Stage {
        self.ledger.staging.stage()
    }

    /// Gives the write up, and deletes what it staged.
    pub async fn abandon(self) {
        let Ledger { folder, log, staging } = self.ledger;
        let stage = staging.folder().clone();
        staging.clear(None).await;
        // A first write that failed leaves no trace. All three stay if anything is in them.
        if stage.remove_if_empty().await && log.location().remove_if_empty().await && self.is_new {
            folder.remove_if_empty().await;
        }
    }

    /// Makes `files` data of the folder, all at one point. `None` says that it was skipped.
    pub async fn commit(self, files: &[Staged]) -> Result<Option<Committed>> {
        let committed = self.take_turns(files).await;
        match committed {
            Ok(_) => {
                let names = files.iter().map(|file| file.name.clone());
                self.ledger.staging.clear(Some(names.collect())).await;
            }
            Err(_) => self.abandon().await,
        }
        committed
    }

    async fn take_turns(&self, files: &[Staged]) -> Result<Option<Committed>> {
        if files.is_empty() && matches!(self.purpose, Purpose::Epoch { replaces: false, .. }) {
            return Ok(Some(Committed::default()));
        }
        let mut patience_millis = patience_millis(files);
        for _ in 0..TURNS {
            let (record, Some(change)) = self.judged(Some(files)).await? else { return Ok(None) };
            let turn =
                Turn { ledger: &self.ledger, layout: &self.layout, purpose: &self.purpose, files };
            match turn.take(&record, change, patience_millis).await? {
                Outcome::Won(committed) => return Ok(Some(committed)),
                Outcome::Missed => {}
                Outcome::Aborted => patience_millis = patience_millis.saturating_mul(2),
            }
        }
        Err(self
            .ledger
            .conflict("other writers always came first; nothing was changed, so run it again"))
    }

    /// Refuses to replace a file that came after this write or its input began.
    fn foreseen(&self, record: &Record, change: Change) -> Result<Change> {
        let unforeseen = change.replaced.iter().find(|(path, meta)| {
            self.found.get(path) != Some(&Stamp::of(meta))
                || self.seen.iter().any(|seen| seen.misses(&self.ledger.folder, record, path))
        });
        match (&self.purpose, unforeseen) {
            (Purpose::Save(_), Some((path, _))) => Err(self.ledger.conflict(&format!(
                "another writer added `{path}` while this job ran, and the overwrite would lose \
                 it; nothing was changed, so run it again"
            ))),
            _ => Ok(change),
        }
    }
}
