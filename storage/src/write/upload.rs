//! One file on its way into a store.

use bytes::Bytes;
use futures::FutureExt;
use object_store::{MultipartUpload, ObjectStoreExt, PutPayload};
use purvey_core::{Error, Result};
use tokio::task::JoinSet;

use crate::Location;

/// S3 takes 10,000 parts, so a file may have 78 GiB. Some stores want all parts of one size.
const PART_BYTES: usize = 8 << 20;

/// How many parts are sent while the next one fills.
const PARTS_UNDER_WAY: usize = 2;

/// A file that is written piece by piece, and exists only once it is finished. Dropping it
/// discards it.
pub struct Upload {
    file: Location,
    held: Vec<Bytes>,
    held_bytes: usize,
    size: u64,
    parts: Option<Box<dyn MultipartUpload>>,
    under_way: JoinSet<object_store::Result<()>>,
}

impl Upload {
    pub(super) fn to(file: Location) -> Self {
        let under_way = JoinSet::new();
        Self { file, held: Vec::new(), held_bytes: 0, size: 0, parts: None, under_way }
    }

    /// The file's name in its stage.
    pub fn name(&self) -> &str {
        self.file.name()
    }

    /// The bytes that it holds in memory.
    pub fn memory(&self) -> usize {
        self.held_bytes + self.under_way.len() * PART_BYTES
    }

    /// Appends to the file. It waits while the store is behind.
    pub async fn write(&mut self, mut bytes: Bytes) -> Result<()> {
        self.size += bytes.len() as u64;
        while !bytes.is_empty() {
            let piece = bytes.split_to(bytes.len().min(PART_BYTES - self.held_bytes));
            self.held_bytes += piece.len();
            self.held.push(piece);
            if self.held_bytes == PART_BYTES {
                self.send_part().await?;
            }
        }
        Ok(())
    }

    /// Makes the file durable, and gives its size.
    pub async fn finish(mut self) -> Result<u64> {
        if self.parts.is_some() && self.held_bytes > 0 {
            self.send_part().await?;
        }
        self.wait_until_under_way(0).await?;
        let rest = self.take_held();
        let done = match &mut self.parts {
            Some(parts) => parts.complete().await,
            None => self.file.store().put(self.file.path(), rest).await,
        };
        done.map_err(|why| self.file.failed("write", why))?;
        self.parts = None;
        self.file.sync_file().await?;
        Ok(self.size)
    }

    async fn send_part(&mut self) -> Result<()> {
        self.wait_until_under_way(PARTS_UNDER_WAY - 1).await?;
        let part = self.take_held();
        let parts = match &mut self.parts {
            Some(parts) => parts,
            none => {
                let started = self.file.store().put_multipart(self.file.path()).await;
                none.insert(started.map_err(|why| self.file.failed("write", why))?)
            }
        };
        self.under_way.spawn(parts.put_part(part));
        Ok(())
    }

    async fn wait_until_under_way(&mut self, at_most: usize) -> Result<()> {
        while self.under_way.len() > at_most
            && let Some(sent) = self.under_way.join_next().await
        {
            let sent = sent.map_err(|why| Error::io(format!("cannot write {}", self.file), why))?;
            sent.map_err(|why| self.file.failed("write", why))?;
        }
        Ok(())
    }

    fn take_held(&mut self) -> PutPayload {
        self.held_bytes = 0;
        self.held.drain(..).collect()
    }
}

impl Drop for Upload {
    /// A bucket keeps, and charges for, the parts of an upload that nobody aborts.
    fn drop(&mut self) {
        if let Some(mut parts) = self.parts.take()
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            runtime.spawn(async move { parts.abort().map(drop).await });
        }
    }
}
