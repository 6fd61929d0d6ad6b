//! The hidden place where a write's files wait for its commit.
//!
//! Writes share a folder, and each name in it starts with the id of its write. Deleting the files
//! of a write that is still alive only makes it fail, so no data rests on telling the dead apart.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::path::Path;
use std::time::{Duration, SystemTime};

use datafusion::execution::runtime_env::RuntimeEnv;
use purvey_core::Result;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{Upload, persist};
use crate::location::{delete_where, make_folder};
use crate::log::random_tag;
use crate::{Address, Location};

/// In a bucket nothing shows that a writer is alive, so one that is silent this long is not.
const ABANDONED_AFTER: Duration = Duration::from_secs(24 * 60 * 60);

/// Where the tasks of one write put their files. A plan may hold it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stage {
    folder: Address,
    write: String,
    /// Whether tasks on other machines write to it.
    is_shared: bool,
}

impl Stage {
    /// Starts a file with a name of its own.
    pub fn upload(&self, runtime: &RuntimeEnv) -> Result<Upload> {
        let folder = Location::at(runtime, &self.folder)?;
        Ok(Upload::to(folder.child(&free_name(&self.write))?))
    }

    /// The same stage, for tasks on other machines. It leaves a mark there for them to find.
    pub async fn shared(self, runtime: &RuntimeEnv) -> Result<Self> {
        // A `put` goes by way of a name that is no write's, which another write would sweep.
        Upload::to(self.mark(runtime)?).finish().await?;
        Ok(Self { is_shared: true, ..self })
    }

    /// Whether this machine's way to the stage leads where its owner's does. A path may be on
    /// each machine's own disk, and a bucket's name at each one's own endpoint.
    pub async fn is_in_reach(&self, runtime: &RuntimeEnv) -> Result<bool> {
        Ok(!self.is_shared || self.mark(runtime)?.head().await?.is_some())
    }

    /// Deletes the mark, and what tasks that were run twice have left beside `kept`.
    pub async fn keep_only(&self, runtime: &RuntimeEnv, kept: BTreeSet<&str>) -> Result<()> {
        let folder = Location::at(runtime, &self.folder)?;
        // On a disk, the end of a write deletes all that bears its name.
        if !self.is_shared || folder.is_local() {
            return Ok(());
        }
        let names = folder.list().await?.into_iter().map(|entry| entry.name);
        let spare = names.filter(|name| write_of(name) == self.write && !kept.contains(&**name));
        folder.delete_children(spare.collect::<Vec<_>>()).await
    }

    fn mark(&self, runtime: &RuntimeEnv) -> Result<Location> {
        Location::at(runtime, &self.folder)?.child(&format!("{}.mark", self.write))
    }
}

/// The owner's side of a [`Stage`]. Dropping it deletes the files.
#[derive(Debug)]
pub(super) struct Staging {
    folder: Location,
    /// `{writer}-{random}`.
    id: String,
    /// On a local disk, held for as long as the write is alive.
    lock: Option<File>,
    is_cleared: bool,
}

impl Staging {
    pub async fn open(folder: Location, writer: &str) -> Result<Self> {
        let own = writer.to_owned();
        let (id, lock) = match folder.with_disk("write in", move |at| take_lock(at, &own)).await? {
            Some((id, lock)) => (id, Some(lock)),
            None => (new_id(writer), None),
        };
        Ok(Self { folder, id, lock, is_cleared: false })
    }

    pub fn stage(&self) -> Stage {
        Stage { folder: self.folder.address(), write: self.id.clone(), is_shared: false }
    }

    pub fn folder(&self) -> &Location {
        &self.folder
    }

    pub fn id(&self) -> &str {
        &self.id
    }

    pub fn writer(&self) -> &str {
        writer_of(&self.id)
    }

    pub fn file(&self, name: &str) -> Result<Location> {
        self.folder.child(name)
    }

    /// A path for one more file, from the folder above the stage.
    pub fn draft(&self) -> String {
        format!("{}/{}", self.folder.name(), free_name(&self.id))
    }

    /// Whether the write called `id` is surely over, or is an earlier one of this writer's.
    pub fn is_dead(&self, id: &str) -> bool {
        match self.folder.on_disk() {
            Some(folder) => id == self.id || lock_if_dead(&folder, id).is_some(),
            None => writer_of(id) == self.writer(),
        }
    }

    /// Deletes what dead writes have left.
    pub async fn sweep(&self) -> Result<()> {
        if self.folder.with_disk("tidy", sweep_disk).await?.is_some() {
            return Ok(());
        }
        let entries = self.folder.list().await?;
        let mut newest = BTreeMap::new();
        for entry in &entries {
            let modified = SystemTime::from(entry.meta.last_modified);
            let time = newest.entry(write_of(&entry.name)).or_insert(modified);
            *time = modified.max(*time);
        }
        newest.retain(|id, time| {
            *id != self.id
                && (self.is_dead(id) || time.elapsed().is_ok_and(|age| age > ABANDONED_AFTER))
        });
        let dead = entries.iter().filter(|entry| newest.contains_key(write_of(&entry.name)));
        self.folder.delete_children(dead.map(|entry| &entry.name).collect::<Vec<_>>()).await
    }

    /// Ends the write, and deletes its files. `known` is all of them, or `None` after a failure.
    /// What cannot be deleted stays hidden, for a later write to sweep.
    pub async fn clear(mut self, known: Option<Vec<String>>) {
        self.is_cleared = true;
        persist(|| delete_files(&self.folder, &self.id, known.as_deref())).await.ok();
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        if self.is_cleared {
            return;
        }
        // Before the lock goes, and without a runtime, which may be shutting down.
        if let (Some(folder), Some(_)) = (self.folder.on_disk(), &self.lock) {
            delete_where(&folder, |name| write_of(name) == self.id).ok();
        } else if let Ok(runtime) = tokio::runtime::Handle::try_current() {
            let (folder, id) = (self.folder.clone(), self.id.clone());
            runtime.spawn(async move { delete_files(&folder, &id, None).await });
        }
    }
}

async fn delete_files(folder: &Location, id: &str, known: Option<&[String]>) -> Result<()> {
    if folder.is_local() {
        let id = id.to_owned();
        return folder.delete_on_disk(move |name| write_of(name) == id).await;
    }
    let names = match known {
        Some(names) => names.to_vec(),
        None => folder.list().await?.into_iter().map(|entry| entry.name).collect(),
    };
    let own: Vec<_> = names.into_iter().filter(|name| write_of(name) == id).collect();
    folder.delete_children(own).await
}

/// No reader's glob for a format matches it.
fn free_name(id: &str) -> String {
    format!("{id}.{}.staged", Uuid::new_v4().simple())
}

fn lock_name(id: &str) -> String {
    format!("{id}.lock")
}

fn write_of(name: &str) -> &str {
    name.split_once('.').map_or(name, |(id, _)| id)
}

fn writer_of(id: &str) -> &str {
    id.split_once('-').map_or(id, |(writer, _)| writer)
}

fn new_id(writer: &str) -> String {
    format!("{writer}-{}", random_tag())
}

/// An id for a write, and its lock.
fn take_lock(folder: &Path, writer: &str) -> io::Result<(String, File)> {
    let mut lost = io::Error::from(ErrorKind::NotFound);
    // Another write may tidy the folder or the file away at any step before it is locked.
    for _ in 0..100 {
        // A new one each time, since a write that saw the last one dead may still be deleting by it.
        let id = new_id(writer);
        let path = folder.join(lock_name(&id));
        match make_folder(folder).and_then(|()| File::create(&path)) {
            // Where there are no locks, nobody else gets this one either.
            Ok(file) if file.lock().is_err() || path.exists() => return Ok((id, file)),
            Ok(_) => {}
            Err(why) if matches!(why.kind(), ErrorKind::NotFound | ErrorKind::AlreadyExists) => {
                lost = why
            }
            Err(why) => return Err(why),
        }
    }
    Err(lost)
}

/// `Some` if the write holds no lock. The lock is then ours, if its file is still there.
fn lock_if_dead(folder: &Path, id: &str) -> Option<Option<File>> {
    match File::options().write(true).open(folder.join(lock_name(id))) {
        Ok(file) => match file.try_lock() {
            Ok(()) => Some(Some(file)),
            Err(TryLockError::WouldBlock | TryLockError::Error(_)) => None,
        },
        Err(why) => (why.kind() == ErrorKind::NotFound).then_some(None),
    }
}

fn sweep_disk(folder: &Path) -> io::Result<()> {
    let names = fs::read_dir(folder)?.flatten().filter_map(|e| e.file_name().into_string().ok());
    for id in names.map(|name| write_of(&name).to_owned()).collect::<BTreeSet<_>>() {
        if let Some(_lock) = lock_if_dead(folder, &id) {
            delete_where(folder, |name| write_of(name) == id)?;
        }
    }
    Ok(())
}
