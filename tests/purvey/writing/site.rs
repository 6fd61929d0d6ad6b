//! A place to write to, on each kind of store, and two ways to see what it holds.

use std::sync::Arc;

use futures::TryStreamExt;
use purvey::internal::storage::{Listing, Location};
use purvey::object_store::local::LocalFileSystem;
use purvey::object_store::memory::InMemory;
use purvey::object_store::path::Path;
use purvey::object_store::{ObjectStore, ObjectStoreExt};
use purvey::prelude::*;
use purvey::{Written, stream::Epoch};
use serde::{Deserialize, Serialize};
use tempfile::TempDir;

use crate::fixtures::{Fault, S3, place};

/// Makes a test for each kind of store, and one for a cluster, from each `async fn(Site)`.
macro_rules! on_every_store {
    ($($test:ident),* $(,)?) => {$(
        mod $test {
            use $crate::writing::site::Site;

            #[tokio::test]
            async fn on_disk() {
                super::$test(Site::disk()).await;
            }

            // With nothing real to wait for, waiting for a dead writer takes no time.
            #[tokio::test(start_paused = true)]
            async fn in_memory() {
                super::$test(Site::memory()).await;
            }

            #[tokio::test]
            async fn on_s3() {
                super::$test(Site::s3().await).await;
            }

            #[cfg(feature = "cluster")]
            #[tokio::test]
            async fn on_a_cluster() {
                $crate::fixtures::place::move_to_a_cluster();
                super::$test(Site::disk()).await;
            }
        }
    )*};
}
pub(super) use on_every_store;

/// An empty folder.
#[derive(Clone)]
pub struct Site {
    pub store: Arc<dyn ObjectStore>,
    /// The URL of the store.
    pub url: &'static str,
    pub session: Session,
    top: String,
    _owner: Arc<dyn Send + Sync>,
}

#[derive(Serialize, Deserialize)]
struct Number {
    n: i64,
    tens: i64,
}

impl Site {
    pub fn disk() -> Self {
        let folder = TempDir::new().unwrap();
        Self::at(folder.path().to_str().unwrap()).owning(folder)
    }

    /// A local folder that somebody else deletes.
    pub fn at(folder: &str) -> Self {
        Self::new(Arc::new(LocalFileSystem::new()), "file://", folder)
    }

    pub fn memory() -> Self {
        Self::new(Arc::new(InMemory::new()), "memory://test", "memory://test")
    }

    pub async fn s3() -> Self {
        let server = S3::start().await;
        Self::new(server.store(), S3::BUCKET, S3::BUCKET).owning(server)
    }

    fn new(store: Arc<dyn ObjectStore>, url: &'static str, top: &str) -> Self {
        let session = place::with_store(Session::builder(), url, store.clone());
        Self { store, url, session, top: top.into(), _owner: Arc::new(()) }
    }

    fn owning(self, owner: impl Send + Sync + 'static) -> Self {
        Self { _owner: Arc::new(owner), ..self }
    }

    pub fn is_disk(&self) -> bool {
        self.url == "file://"
    }

    /// Another site of this kind.
    pub async fn another(&self) -> Self {
        match self.url {
            S3::BUCKET => Self::s3().await,
            _ if self.is_disk() => Self::disk(),
            _ => Self::memory(),
        }
    }

    /// Each way to fail each of this many requests. A slower store gets only the harder ways.
    pub fn faults(&self, requests: usize) -> impl Iterator<Item = (usize, Fault)> + use<> {
        let faults: &[Fault] = match self.url {
            _ if place::is_on_a_cluster() => &[Fault::After, Fault::KilledAfter],
            S3::BUCKET => &[Fault::After, Fault::KilledAfter],
            _ if self.is_disk() => &[Fault::Before, Fault::After, Fault::KilledAfter],
            _ => &Fault::ALL,
        };
        faults.iter().flat_map(move |&fault| (0..requests).map(move |request| (request, fault)))
    }

    /// A folder inside this one.
    pub fn inner(&self, name: &str) -> Self {
        Self { top: self.path(name), ..self.clone() }
    }

    /// The same folder, reached through another store.
    pub fn through(&self, store: Arc<dyn ObjectStore>) -> Self {
        Self { _owner: self._owner.clone(), ..Self::new(store, self.url, &self.top) }
    }

    /// The same, where executors too go through `store`.
    pub fn wholly_through(&self, store: Arc<dyn ObjectStore>) -> Self {
        let session = place::build_alone(Session::builder().store(self.url, store.clone()));
        Self { store, session, ..self.clone() }
    }

    pub fn path(&self, name: &str) -> String {
        format!("{}/{name}", self.top)
    }

    fn key(&self, name: &str) -> Path {
        Location::resolve(&self.session, &self.path(name)).unwrap().path().clone()
    }

    pub async fn put(&self, name: &str, text: &str) {
        self.store.put(&self.key(name), text.to_owned().into()).await.unwrap();
    }

    pub async fn bytes(&self, name: &str) -> Vec<u8> {
        self.store.get(&self.key(name)).await.unwrap().bytes().await.unwrap().into()
    }

    pub async fn text(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name).await).unwrap()
    }

    pub async fn delete(&self, name: &str) {
        self.store.delete(&self.key(name)).await.unwrap();
    }

    /// All that is under `folder`, hidden or not, by paths from there.
    pub async fn everything(&self, folder: &str) -> Vec<String> {
        let folder = self.key(folder);
        let all: Vec<_> = self.store.list(Some(&folder)).try_collect().await.unwrap();
        let inside = |key: &str| key[folder.as_ref().len()..].trim_start_matches('/').to_owned();
        let mut paths: Vec<_> = all.iter().map(|meta| inside(meta.location.as_ref())).collect();
        paths.sort();
        paths
    }

    /// What a tool sees that knows nothing of commit records.
    pub async fn plain_files(&self, folder: &str) -> Vec<String> {
        let mut paths = self.everything(folder).await;
        paths.retain(|path| !path.split('/').any(|name| name.starts_with(['_', '.'])));
        paths
    }

    /// The first column of the CSV files that such a tool sees, sorted.
    pub async fn plain_numbers(&self, folder: &str) -> Vec<i64> {
        let mut numbers = Vec::new();
        for path in self.plain_files(folder).await {
            numbers.extend(first_column(&self.text(&format!("{folder}/{path}")).await));
        }
        numbers.sort();
        numbers
    }

    pub async fn listing(&self, path: &str) -> Listing {
        Listing::of(&self.session, &self.path(path)).await.unwrap()
    }

    /// The paths of the files that purvey's reader takes.
    pub async fn listed(&self, path: &str) -> Vec<String> {
        self.listing(path).await.files.into_iter().map(|file| file.relative).collect()
    }

    /// The first column of the CSV files that purvey's reader takes, sorted.
    pub async fn numbers(&self, path: &str) -> Vec<i64> {
        let mut numbers = Vec::new();
        for file in self.listing(path).await.files {
            let bytes = file.location.get().await.unwrap().unwrap();
            numbers.extend(first_column(str::from_utf8(&bytes).unwrap()));
        }
        numbers.sort();
        numbers
    }

    /// Checks what both kinds of reader see.
    pub async fn assert_holds(&self, folder: &str, numbers: &[i64]) {
        assert_eq!(self.numbers(folder).await, numbers, "for purvey in {}", self.top);
        assert_eq!(self.plain_numbers(folder).await, numbers, "for others in {}", self.top);
    }

    /// A writer of CSV.
    pub fn csv(&self, name: &str) -> WriteFiles {
        WriteFiles::csv(self.path(name))
    }

    /// The columns `n` and `tens`, which is `n / 10`.
    pub async fn rows(&self, numbers: &[i64]) -> Dataset {
        let rows = Inline::new(numbers.iter().map(|&n| Number { n, tens: n / 10 }));
        rows.get(&self.session).await.unwrap().untyped()
    }

    pub async fn write(&self, numbers: &[i64], writer: WriteFiles) -> Result<Written> {
        self.rows(numbers).await.write_to(writer).await
    }

    pub async fn write_epoch(
        &self,
        epoch: Epoch,
        numbers: &[i64],
        writer: &WriteFiles,
    ) -> Result<Written> {
        writer.accept(self.rows(numbers).await.with_epoch(epoch)).await
    }

    pub async fn write_sql(&self, query: &str, writer: WriteFiles) -> Result<Written> {
        Sql::query(query).get(&self.session).await?.write_to(writer).await
    }
}

pub fn first_column(csv: &str) -> Vec<i64> {
    csv.lines().skip(1).map(|line| line.split(',').next().unwrap().parse().unwrap()).collect()
}
