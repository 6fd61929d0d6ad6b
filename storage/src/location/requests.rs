//! Reading, listing and durable writing of whole files.

use bytes::Bytes;
use futures::StreamExt;
use object_store::{Error as StoreError, ObjectMeta, ObjectStoreExt, PutMode};
use purvey_core::{Error, Result};
use uuid::Uuid;

use super::{Location, disk};

/// Starts the name of a local file whose bytes are not yet on the disk.
const UNSYNCED: &str = ".unsynced-";

/// A file directly in a folder.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Entry {
    /// Its name in the folder.
    pub name: String,
    /// Its size and time.
    pub meta: ObjectMeta,
}

impl Location {
    /// The whole file, or `None` if there is none.
    pub async fn get(&self) -> Result<Option<Bytes>> {
        let bytes = async { self.store.get(&self.path).await?.bytes().await };
        self.if_found("read", bytes.await)
    }

    /// The file's size and time, or `None` if there is no such file. A folder is none.
    pub async fn head(&self) -> Result<Option<ObjectMeta>> {
        if self.path.is_root() {
            return Ok(None);
        }
        self.if_found("look at", self.store.head(&self.path).await)
    }

    /// Whether this is a folder. In a bucket, it is one only while something is in it.
    pub async fn is_folder(&self) -> Result<bool> {
        if let Some(path) = self.on_disk() {
            return Ok(path.is_dir());
        }
        let first = self.store.list(Some(&self.path)).next().await.transpose();
        Ok(first.map_err(|why| self.failed("list", why))?.is_some())
    }

    /// The files directly in this folder, by name. A folder that does not exist has none.
    pub async fn list(&self) -> Result<Vec<Entry>> {
        let listed = self.store.list_with_delimiter(Some(&self.path)).await;
        let files = listed.map_err(|why| self.failed("list", why))?.objects;
        let entry = |meta: ObjectMeta| {
            let name = self.relative(&meta.location)?.to_owned();
            (!name.is_empty() && !name.starts_with(UNSYNCED)).then_some(Entry { name, meta })
        };
        let mut entries: Vec<_> = files.into_iter().filter_map(entry).collect();
        entries.sort_unstable_by(|a, b| a.name.cmp(&b.name));
        Ok(entries)
    }

    /// Writes the file in one step, over any that is there. On a local disk it syncs twice.
    pub async fn put(&self, bytes: impl Into<Bytes>) -> Result<()> {
        self.put_by_way_of(&unsynced_name(), bytes.into(), PutMode::Overwrite).await.map(drop)
    }

    /// Writes the file in one step unless there is one already, and says whether it did. Of
    /// writers that race, one at most gets `true`. On a local disk it syncs twice.
    ///
    /// When a store's answer is lost, the file may be this call's although it gives an error or,
    /// after the client's own retry, `false`. To be sure, write something unique and read it back.
    pub async fn create(&self, bytes: impl Into<Bytes>) -> Result<bool> {
        self.put_by_way_of(&unsynced_name(), bytes.into(), PutMode::Create).await
    }

    /// Deletes the file, if there is one. After a loss of power it may be back.
    pub async fn delete(&self) -> Result<()> {
        self.if_found("delete", self.store.delete(&self.path).await).map(drop)
    }

    /// Deletes those of these files of the folder that exist, in as few requests as the store can.
    pub async fn delete_children(
        &self,
        names: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<()> {
        let paths = names.into_iter().map(|name| Ok(self.child(name.as_ref())?.path));
        let paths = paths.collect::<Result<Vec<_>>>()?;
        self.delete_paths(paths).await
    }

    /// Deletes what killed writers left half written in this folder. A [`put`](Self::put) or
    /// [`create`](Self::create) that is under way there may fail, so only its owner should call it.
    pub async fn sweep(&self) -> Result<()> {
        self.delete_on_disk(|name| name.starts_with(UNSYNCED)).await
    }

    pub(crate) async fn delete_on_disk(
        &self,
        is_doomed: impl Fn(&str) -> bool + Send + 'static,
    ) -> Result<()> {
        self.with_disk("tidy", |folder| disk::delete_where(folder, is_doomed)).await.map(drop)
    }

    async fn delete_paths(&self, paths: Vec<object_store::path::Path>) -> Result<()> {
        if paths.is_empty() {
            return Ok(());
        }
        let mut deleted = self.store.delete_stream(futures::stream::iter(paths).map(Ok).boxed());
        while let Some(outcome) = deleted.next().await {
            self.if_found("delete from", outcome)?;
        }
        Ok(())
    }

    /// On a local disk the bytes are synced under the name `draft` first. Otherwise a loss of
    /// power could leave the real name on an empty file.
    pub(crate) async fn put_by_way_of(
        &self,
        draft: &str,
        bytes: Bytes,
        mode: PutMode,
    ) -> Result<bool> {
        let Some(folder) = self.parent().filter(|_| self.is_local()) else {
            return self.if_new(self.store.put_opts(&self.path, bytes.into(), mode.into()).await);
        };
        folder.make_folder().await?;
        let draft = folder.child(draft)?;
        let placed = async {
            let put = self.store.put(&draft.path, bytes.into()).await;
            put.map_err(|why| self.failed("write", why))?;
            draft.sync_file().await?;
            self.if_new(match mode {
                PutMode::Create => self.store.copy_if_not_exists(&draft.path, &self.path).await,
                _ => self.store.rename(&draft.path, &self.path).await,
            })
        };
        let placed = placed.await;
        // A draft that stays is hidden and harmless, so this cannot change the outcome.
        draft.delete().await.ok();
        if matches!(placed, Ok(true)) {
            folder.sync_folder().await?;
        }
        placed
    }

    pub(crate) fn if_found<T>(
        &self,
        verb: &str,
        done: object_store::Result<T>,
    ) -> Result<Option<T>> {
        match done {
            Ok(value) => Ok(Some(value)),
            Err(StoreError::NotFound { .. }) => Ok(None),
            Err(why) => Err(self.failed(verb, why)),
        }
    }

    pub(crate) fn if_new<T>(&self, done: object_store::Result<T>) -> Result<bool> {
        match done {
            Ok(_) => Ok(true),
            Err(StoreError::AlreadyExists { .. } | StoreError::Precondition { .. }) => Ok(false),
            Err(why) => Err(self.failed("write", why)),
        }
    }

    pub(crate) fn failed(&self, verb: &str, why: StoreError) -> Error {
        Error::io(format!("cannot {verb} {self}"), why)
    }
}

fn unsynced_name() -> String {
    format!("{UNSYNCED}{}", Uuid::new_v4().simple())
}
