//! Records of one type in one place, which can be found, saved, deleted and replaced.

mod columns;
mod condition;
mod files;
mod memory;
mod storage;
mod upsert;

use std::fmt;
use std::marker::PhantomData;
use std::path::Path;
use std::sync::Arc;

use async_trait::async_trait;
use purvey_consumers::{SaveMode, WriteFiles};
use purvey_core::stream::StreamInfo;
use purvey_core::{Consumer, Dataset, Error, Record, Result, Row, Session, Supplier, record};
use purvey_suppliers::Files;

pub use condition::Condition;
pub(crate) use files::FileStorage;
use memory::MemoryStorage;
pub use storage::Storage;
use upsert::{quoted_columns, refuse_repeats, replace};

/// Records of type `T` in a [`Storage`]. It is both a supplier and a consumer, and clones share it.
///
/// To make one from a TOML file, see [`Repositories`](crate::Repositories).
pub struct Repository<T = Row> {
    name: String,
    storage: Arc<dyn Storage>,
    /// Held during a write, so that a rewrite cannot lose the rows of another.
    writing: Arc<tokio::sync::Mutex<()>>,
    record: PhantomData<fn() -> T>,
}

impl<T> Repository<T> {
    /// A repository called `name` on a storage of your own.
    pub fn new(name: impl Into<String>, storage: impl Storage + 'static) -> Self {
        let (name, storage) = (name.into(), Arc::new(storage));
        Self { name, storage, writing: Arc::default(), record: PhantomData }
    }

    /// Its name, by which a factory can ask for it.
    pub fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn describe(&self) -> String {
        format!("{}: {}", self.name, self.storage.describe())
    }
}

impl<T: Record> Repository<T> {
    /// A repository that keeps its rows in memory. As a consumer, it appends.
    pub fn memory(name: impl Into<String>) -> Self {
        Self::in_memory(name, SaveMode::Append)
    }

    pub(crate) fn in_memory(name: impl Into<String>, mode: SaveMode) -> Self {
        Self::new(name, MemoryStorage::new(record::own_schema_of::<T>().ok().flatten(), mode))
    }

    /// A repository in the file or folder at `path`, in the format that its name says.
    pub fn files(name: impl Into<String>, path: impl AsRef<Path>) -> Self {
        let path = path.as_ref().to_string_lossy().into_owned();
        Self::new(name, FileStorage::new::<T>(&path, Files::new(&path), Ok(WriteFiles::new(&path))))
    }

    /// All records.
    pub async fn find_all(&self, session: &Session) -> Result<Dataset<T>> {
        self.storage.read(session).await?.typed()
    }

    /// The records that meet `condition`, which is pushed down to the storage's scan.
    pub async fn find_by(
        &self,
        session: &Session,
        condition: impl Into<Condition>,
    ) -> Result<Dataset<T>> {
        let condition = condition.into();
        condition.meeting(self.find_all(session).await?.untyped()).map(Dataset::assume)
    }

    /// Saves `records` as `mode` says.
    pub async fn save(&self, records: Dataset<T>, mode: SaveMode) -> Result<()> {
        let _writing = self.writing.lock().await;
        self.storage.write(records.untyped(), Some(mode)).await
    }

    /// Rewrites the repository without the records that meet `condition`. Those for which it is
    /// null stay. If it fails, the old records are all there.
    pub async fn delete(&self, session: &Session, condition: impl Into<Condition>) -> Result<()> {
        let (condition, _writing) = (condition.into(), self.writing.lock().await);
        let kept = condition.not_meeting(self.whole(session).await?)?;
        self.storage.write(kept, Some(SaveMode::Overwrite)).await
    }

    /// Rewrites the repository with `records` in place of those that have the same values in the
    /// `key` columns, where null is a value like any other. Two new records with one key are an
    /// error. If it fails, the old records are all there.
    pub async fn upsert(
        &self,
        records: Dataset<T>,
        key: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<()> {
        let key = quoted_columns(&records.schema(), key)?;
        let (new, _writing) = (records.untyped().cache()?, self.writing.lock().await);
        refuse_repeats(&new, &key).await?;
        let all = match self.whole(new.get_session()).await {
            Ok(old) => replace(old, new, &key)?,
            Err(error) if matches!(error.root(), Error::NotFound { .. }) => {
                // Not an overwrite, as another writer may come first.
                return self.storage.write(new, Some(SaveMode::Error)).await;
            }
            Err(error) => return Err(error),
        };
        self.storage.write(all, Some(SaveMode::Overwrite)).await
    }

    /// The stored rows, unless a rewrite would drop a column or a member of one.
    async fn whole(&self, session: &Session) -> Result<Dataset> {
        let (read, stored) =
            (self.storage.read(session).await?, self.storage.columns(session).await?);
        let rows = read.clone().typed::<T>()?.untyped();
        // An optional field for a column that is not read would be written back as null.
        for (kept, lacker) in [(&rows, "the record type"), (&read, "the repository's `schema`")] {
            if let Some(lost) = columns::first_lost(stored.fields(), kept.schema().fields())? {
                return Err(Error::schema(format!(
                    "a rewrite of {} would lose the column `{lost}`; add a field for it to {lacker}",
                    self.describe(),
                )));
            }
        }
        Ok(rows)
    }
}

#[async_trait]
impl<T: Record> Supplier for Repository<T> {
    type Record = T;

    async fn get(&self, session: &Session) -> Result<Dataset<T>> {
        self.find_all(session).await
    }
}

/// Saves in the storage's own mode.
#[async_trait]
impl<T: Record> Consumer<T> for Repository<T> {
    type Output = ();

    async fn accept(&self, records: Dataset<T>) -> Result<()> {
        let _writing = self.writing.lock().await;
        self.storage.write(records.untyped(), None).await
    }

    async fn prepare(&self, stream: &StreamInfo) -> Result<()> {
        self.storage.prepare(stream).await
    }
}

impl<T> Clone for Repository<T> {
    fn clone(&self) -> Self {
        let (storage, writing) = (Arc::clone(&self.storage), Arc::clone(&self.writing));
        Self { name: self.name.clone(), storage, writing, record: PhantomData }
    }
}

impl<T> fmt::Debug for Repository<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Repository").field(&self.describe()).finish()
    }
}
