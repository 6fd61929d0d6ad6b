//! What a local disk needs beyond `object_store`, which never syncs. Elsewhere these do nothing.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::Path;

use purvey_core::{Error, Result};

use super::Location;

impl Location {
    /// Runs `work` on this location's place in the file system, if it has one.
    pub(crate) async fn with_disk<T: Send + 'static>(
        &self,
        verb: &str,
        work: impl FnOnce(&Path) -> io::Result<T> + Send + 'static,
    ) -> Result<Option<T>> {
        let Some(path) = self.on_disk() else { return Ok(None) };
        let done = tokio::task::spawn_blocking(move || work(&path)).await;
        let done = done.map_err(io::Error::other).and_then(|done| done);
        done.map(Some).map_err(|why| Error::io(format!("cannot {verb} {self}"), why))
    }

    /// Puts a file's bytes on the disk.
    pub(crate) async fn sync_file(&self) -> Result<()> {
        let sync = |path: &Path| File::options().write(true).open(path)?.sync_data();
        self.with_disk("sync", sync).await.map(drop)
    }

    /// Puts a folder's list of names on the disk.
    pub(crate) async fn sync_folder(&self) -> Result<()> {
        self.with_disk("sync", sync_folder).await.map(drop)
    }

    /// Makes this folder and those above it, so that they outlast a loss of power.
    pub(crate) async fn make_folder(&self) -> Result<()> {
        self.with_disk("make the folder", make_folder).await.map(drop)
    }

    /// Removes this folder if it is on a disk and has nothing in it, and says whether it did.
    pub(crate) async fn remove_if_empty(&self) -> bool {
        matches!(self.with_disk("remove", |folder| fs::remove_dir(folder)).await, Ok(Some(())))
    }
}

pub(crate) fn make_folder(folder: &Path) -> io::Result<()> {
    let Some(parent) = folder.parent().filter(|_| !folder.is_dir()) else { return Ok(()) };
    make_folder(parent)?;
    match fs::create_dir(folder) {
        Err(why) if !folder.is_dir() => Err(why),
        _ => sync_folder(parent),
    }
}

fn sync_folder(folder: &Path) -> io::Result<()> {
    // Windows cannot open a folder, and some network file systems cannot sync one.
    if cfg!(windows) {
        return Ok(());
    }
    File::open(folder).and_then(|folder| folder.sync_all()).or_else(|why| match why.kind() {
        ErrorKind::InvalidInput | ErrorKind::Unsupported | ErrorKind::NotFound => Ok(()),
        _ => Err(why),
    })
}

/// Deletes the files of `folder` whose names `is_doomed` picks. Unlike a store's listing, it sees
/// those that `object_store` had not finished.
pub(crate) fn delete_where(folder: &Path, is_doomed: impl Fn(&str) -> bool) -> io::Result<()> {
    let entries = match fs::read_dir(folder) {
        Err(why) if why.kind() == ErrorKind::NotFound => return Ok(()),
        entries => entries?,
    };
    for entry in entries {
        let entry = entry?;
        if entry.file_name().to_str().is_some_and(&is_doomed) {
            match fs::remove_file(entry.path()) {
                Err(why) if why.kind() != ErrorKind::NotFound => return Err(why),
                _ => {}
            }
        }
    }
    Ok(())
}
