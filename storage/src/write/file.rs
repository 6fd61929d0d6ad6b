//! Committing one file, which a store can put in place in one step.

use std::fs::{self, File};
use std::path::Path;

use futures::TryStreamExt;
use object_store::{
    Error as StoreError, ObjectMeta, ObjectStoreExt, PutMode, PutPayload, UpdateVersion,
};
use purvey_core::{Error, Result};

use super::staging::Staging;
use super::{Committed, LARGEST_COPY, SaveMode, Stage, Staged, Upload, persist};
use crate::log::{random_tag, tag_of};
use crate::{Location, Seen};

/// Starts the name of the hidden folder beside a file in which it is staged.
pub(super) const STAGE: &str = ".purvey-";

/// Up to this size a file goes through memory, because only a plain put takes every condition.
const LARGEST_PUT: u64 = 64 << 20;

/// A write of one file that has begun. Dropping it leaves the file as it was.
#[derive(Debug)]
pub struct FileWrite {
    file: Location,
    folder: Location,
    mode: SaveMode,
    staging: Staging,
    /// The file that an overwrite is meant to replace.
    found: Option<ObjectMeta>,
}

impl FileWrite {
    /// Begins a write, or gives `None` if its save mode skips it. Only [`SaveMode::Overwrite`]
    /// replaces a file. `seen` is what the rows were read from.
    pub async fn begin(file: Location, mode: SaveMode, seen: &[Seen]) -> Result<Option<Self>> {
        let found = file.head().await?;
        if let Some(found) = &found
            && (mode != SaveMode::Overwrite || seen.iter().any(|it| it.is_of_older(&file, found)))
        {
            return in_the_way(&file, mode).map(|()| None);
        }
        let folder = file.parent().ok_or_else(|| Error::setting("path", "it names no file"))?;
        let stage = folder.child(&format!("{STAGE}{}", tag_of(file.name())))?;
        let staging = Staging::open(stage, &random_tag()).await?;
        // One may be allowed to write a file and not to list.
        staging.sweep().await.ok();
        Ok(Some(Self { file, folder, mode, staging, found }))
    }

    /// Where the file goes until the commit.
    pub fn stage(&self) -> Stage {
        self.staging.stage()
    }

    /// Gives the write up, and deletes what it staged.
    pub async fn abandon(self) {
        self.end(None).await;
    }

    /// Makes `staged` the file. `None` says that it was skipped.
    pub async fn commit(self, staged: &Staged) -> Result<Option<Committed>> {
        let placed = self.place(staged).await;
        let added = vec![self.file.to_string()];
        let committed = Committed { added, removed: self.found.is_some().into() };
        let outcome = match placed {
            Ok(true) => Ok(Some(committed)),
            Ok(false) => in_the_way(&self.file, self.mode).map(|()| None),
            Err(error) => Err(error),
        };
        self.end(Some(vec![staged.name.clone()])).await;
        outcome
    }

    async fn end(self, known: Option<Vec<String>>) {
        let stage = self.staging.folder().clone();
        self.staging.clear(known).await;
        stage.remove_if_empty().await;
    }

    /// Says `false` if the file is no longer as it was found.
    async fn place(&self, staged: &Staged) -> Result<bool> {
        let from = self.staging.file(&staged.name)?;
        let placed = match self.file.is_local() {
            true => self.place_on_disk(&from).await,
            false => self.place_in_bucket(&from, staged.bytes).await,
        };
        // An answer may be lost, or a client's retry may meet its own first try.
        let placed = match placed {
            Ok(true) => true,
            _ if matches!(persist(|| self.is_placed(&from, staged.bytes)).await, Ok(true)) => true,
            other => other?,
        };
        if placed {
            self.folder.sync_folder().await?;
        }
        Ok(placed)
    }

    async fn place_on_disk(&self, from: &Location) -> Result<bool> {
        let (store, to) = (self.file.store(), self.file.path());
        if self.found.is_none() {
            return self.file.if_new(store.copy_if_not_exists(from.path(), to).await);
        }
        let staged = from.on_disk().unwrap_or_default();
        let _turn = self.file.with_disk("replace", move |old| Ok(take_over(old, &staged))).await?;
        if !self.is_as_found().await? {
            return Ok(false);
        }
        self.file.if_new(store.rename(from.path(), to).await)
    }

    async fn place_in_bucket(&self, from: &Location, bytes: u64) -> Result<bool> {
        let (store, to) = (self.file.store(), self.file.path());
        let failed = |why| self.file.failed("write", why);
        let conditional = match &self.found {
            _ if bytes <= LARGEST_PUT => {
                let staged = async { store.get(from.path()).await?.bytes().await };
                let payload = PutPayload::from(staged.await.map_err(failed)?);
                let mode = self.found.as_ref().map_or(PutMode::Create, |found| {
                    PutMode::Update(UpdateVersion {
                        e_tag: found.e_tag.clone(),
                        version: found.version.clone(),
                    })
                });
                Some(store.put_opts(to, payload, mode.into()).await.map(drop))
            }
            None if bytes <= LARGEST_COPY => Some(store.copy_if_not_exists(from.path(), to).await),
            _ => None,
        };
        match conditional {
            None
            | Some(Err(StoreError::NotImplemented { .. } | StoreError::NotSupported { .. })) => {}
            Some(done) => return self.file.if_new(done),
        }
        // No condition is to be had, so the file is looked at as late as can be.
        if bytes <= LARGEST_COPY {
            return Ok(
                self.is_as_found().await? && self.file.if_new(store.copy(from.path(), to).await)?
            );
        }
        let mut upload = Upload::to(self.file.clone());
        let mut pieces = store.get(from.path()).await.map_err(failed)?.into_stream();
        while let Some(piece) = pieces.try_next().await.map_err(failed)? {
            upload.write(piece).await?;
        }
        Ok(self.is_as_found().await? && upload.finish().await.map(|_| true)?)
    }

    async fn is_as_found(&self) -> Result<bool> {
        Ok(self.file.head().await? == self.found)
    }

    /// Whether the file holds what was staged.
    async fn is_placed(&self, from: &Location, bytes: u64) -> Result<bool> {
        if self.file.head().await?.is_none_or(|now| now.size != bytes) {
            return Ok(false);
        }
        if from.head().await?.is_none() {
            // It was renamed.
            return Ok(self.file.is_local() && !self.is_as_found().await?);
        }
        for start in (0..bytes).step_by(LARGEST_PUT as usize) {
            let range = start..bytes.min(start + LARGEST_PUT);
            let ours = from.store().get_range(from.path(), range.clone()).await?;
            if ours != self.file.store().get_range(self.file.path(), range).await? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// Gives the new file the permissions of the old, and locks the old so that overwrites take turns.
fn take_over(old: &Path, new: &Path) -> Option<File> {
    let old = File::open(old).ok()?;
    old.metadata().and_then(|old| fs::set_permissions(new, old.permissions())).ok();
    // Windows would refuse to replace a file that is locked.
    (cfg!(unix) && old.lock().is_ok()).then_some(old)
}

/// What a save mode makes of a file that it did not expect.
fn in_the_way(file: &Location, mode: SaveMode) -> Result<()> {
    let path = file.to_string();
    match mode {
        SaveMode::Ignore => Ok(()),
        SaveMode::Overwrite => {
            let message = "another writer changed it while this job ran, and the overwrite would \
                           lose that; nothing was changed, so run it again";
            Err(Error::conflict(path, message))
        }
        _ => {
            let message = "it exists already; set save_mode to `overwrite` or `ignore`, or choose another name";
            Err(Error::already_exists(path, message))
        }
    }
}
