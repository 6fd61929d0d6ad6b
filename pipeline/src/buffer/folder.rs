//! The buffer that is a folder on a disk or an object store.
//!
//! An entry is the file `STAGE/RUN/NUMBER.entry`, which is created only if it is not there. It
//! holds a checksum, a line of JSON, and the rows if they are few. More rows go first to files
//! that the line lists.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use datafusion::arrow::datatypes::SchemaRef;
use futures::{StreamExt, TryStreamExt, stream};
use purvey_core::{Batches, Error, Place, Result, Session};
use purvey_storage::{Location, redact};
use serde::{Deserialize, Serialize};

use super::{Buffer, BufferLog, chunks, notes};

const PART_SIZE: usize = 16 << 20;
/// An epoch of this size costs one write. Every look at its note reads it whole.
const INLINE_SIZE: usize = 256 << 10;

/// Keeps rows in a folder on any object store, so that stages can be separate processes.
///
/// A stage that is killed and started again loses and repeats nothing. Nothing is deleted: remove
/// `STAGE/RUN` and `_checkpoints/STAGE/RUN` when a run is no longer needed.
#[derive(Clone)]
pub struct FolderBuffer {
    path: String,
}

impl FolderBuffer {
    /// A buffer in the folder at `path`, a local path or a URL, that no other pipeline uses.
    pub fn new(path: impl AsRef<Path>) -> Self {
        Self { path: path.as_ref().to_string_lossy().trim_end_matches('/').to_owned() }
    }
}

impl fmt::Debug for FolderBuffer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("FolderBuffer").field(&redact(&self.path)).finish()
    }
}

#[async_trait]
impl Buffer for FolderBuffer {
    fn describe(&self, stage: &str) -> String {
        format!("{}/{stage}", redact(&self.path))
    }

    fn is_durable(&self) -> bool {
        true
    }

    fn checkpoints(&self) -> Option<String> {
        Some(format!("{}/_checkpoints", self.path))
    }

    async fn open(&self, session: &Session, stage: &str, run: &str) -> Result<Arc<dyn BufferLog>> {
        let folder = Location::resolve(session, &self.path)?.child(stage)?.child(run)?;
        Ok(Arc::new(FolderLog(folder)))
    }
}

struct FolderLog(Location);

#[derive(Serialize, Deserialize)]
struct Contents {
    note: String,
    parts: Vec<String>,
}

/// `body` behind a line with its checksum.
fn sealed(body: &[u8]) -> Vec<u8> {
    [format!("{:08x}\n", crc32fast::hash(body)).as_bytes(), body].concat()
}

async fn unsealed(file: &Location) -> Result<Option<Bytes>> {
    let Some(bytes) = file.get().await? else { return Ok(None) };
    let body = bytes.slice(bytes.len().min(9)..);
    match bytes.starts_with(format!("{:08x}\n", crc32fast::hash(&body)).as_bytes()) {
        true => Ok(Some(body)),
        false => Err(damaged(file, "it is damaged")),
    }
}

fn damaged(file: &Location, what: &str) -> Error {
    let message = format!("{what}; start the pipeline again with a new run id");
    Error::data(Place::source(file.to_string()), message)
}

impl FolderLog {
    fn file(&self, number: u64) -> Result<Location> {
        self.0.child(&format!("{number:012}.entry"))
    }

    async fn entry(&self, number: u64) -> Result<Option<(Contents, Bytes)>> {
        let file = self.file(number)?;
        let Some(body) = unsealed(&file).await? else { return Ok(None) };
        let end = body.iter().position(|&byte| byte == b'\n').map_or(body.len(), |at| at + 1);
        Ok(Some((notes::read(&body[..end], &file.to_string())?, body.slice(end..))))
    }

    /// Deletes the parts of the attempts at an entry that failed, were killed, or came second.
    async fn sweep(&self, number: u64) -> Result<()> {
        let Some((Contents { parts, .. }, _)) = self.entry(number).await? else { return Ok(()) };
        let names = self.0.list().await?.into_iter().map(|file| file.name);
        let prefix = format!("{number:012}-");
        let lost: Vec<_> =
            names.filter(|name| name.starts_with(&prefix) && !parts.contains(name)).collect();
        self.0.delete_children(lost).await
    }
}

#[async_trait]
impl BufferLog for FolderLog {
    async fn append(&self, number: u64, note: String, rows: Batches) -> Result<()> {
        let attempt = uuid::Uuid::new_v4().simple();
        let (mut pieces, mut parts, mut inline) =
            (chunks::cut(rows, PART_SIZE), vec![], Bytes::new());
        while let Some(piece) = pieces.try_next().await? {
            // Only the last piece can be this small.
            if piece.len() <= INLINE_SIZE {
                inline = piece;
                continue;
            }
            let name = format!("{number:012}-{attempt}-{}.part", parts.len());
            self.0.child(&name)?.put(sealed(&piece)).await?;
            parts.push(name);
        }
        let has_parts = !parts.is_empty();
        let line = notes::write(&Contents { note, parts })?;
        self.file(number)?.create(sealed(&[line.as_bytes(), b"\n", &inline].concat())).await?;
        if has_parts { self.sweep(number).await } else { Ok(()) }
    }

    async fn note(&self, number: u64) -> Result<Option<String>> {
        Ok(self.entry(number).await?.map(|(contents, _)| contents.note))
    }

    async fn rows(&self, number: u64, _: SchemaRef) -> Result<Batches> {
        let Some((Contents { parts, .. }, inline)) = self.entry(number).await? else {
            return Err(damaged(&self.file(number)?, "it is gone"));
        };
        let files = parts.iter().map(|name| self.0.child(name)).collect::<Result<Vec<_>>>()?;
        let parts = stream::iter(files)
            .then(async |file| unsealed(&file).await?.ok_or_else(|| damaged(&file, "it is gone")));
        let inline = Some(inline).filter(|inline| !inline.is_empty());
        Ok(chunks::join(parts.chain(stream::iter(inline).map(Ok))))
    }
}
