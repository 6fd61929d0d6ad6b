//! Each kind of buffer, against the conformance suite and in its own ways.

use std::sync::Arc;

use futures::{StreamExt, TryStreamExt};
use purvey::arrow::datatypes::SchemaRef;
use purvey::pipeline::{
    Buffer, BufferLog, FolderBuffer, MemoryBuffer, Pipeline, RunOptions, Runtime, Stage,
    check_buffer,
};
use purvey::prelude::*;
use purvey::{Batches, Count, async_trait};

use super::Notes;
use crate::checks::assert_says;
use crate::fixtures::S3;
use crate::plans::folder;

async fn many_rows(session: &Session) -> Dataset {
    Sql::query("select * from range(100000)").get(session).await.unwrap()
}

async fn count(log: &dyn BufferLog, number: u64, schema: SchemaRef) -> Result<usize> {
    let batches: Vec<_> = log.rows(number, schema).await?.try_collect().await?;
    Ok(batches.iter().map(|batch| batch.num_rows()).sum())
}

fn files_in(folder: &std::path::Path) -> Vec<std::path::PathBuf> {
    let entries = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { files_in(&path) } else { vec![path] }).collect()
}

#[tokio::test]
async fn memory_and_folders_conform() {
    let (session, folder, s3) = (Session::new(), folder(&[]), S3::start().await);
    for capacity in [0, 1 << 20, usize::MAX] {
        check_buffer(&MemoryBuffer::with_capacity(capacity), &session).await.unwrap();
    }
    check_buffer(&FolderBuffer::new(folder.path()), &session).await.unwrap();
    check_buffer(&FolderBuffer::new(s3.url("buffers/")), &s3.session()).await.unwrap();
}

/// A buffer in memory that notes what is released, and loses the first batches of each entry.
#[derive(Clone)]
struct Probe {
    lost_batches: usize,
    releases: Notes<u64>,
}

struct ProbeLog(Arc<dyn BufferLog>, Probe);

#[async_trait]
impl Buffer for Probe {
    fn describe(&self, _: &str) -> String {
        "probe".into()
    }

    fn is_durable(&self) -> bool {
        false
    }

    async fn open(&self, session: &Session, stage: &str, run: &str) -> Result<Arc<dyn BufferLog>> {
        Ok(Arc::new(ProbeLog(MemoryBuffer::new().open(session, stage, run).await?, self.clone())))
    }
}

#[async_trait]
impl BufferLog for ProbeLog {
    async fn append(&self, number: u64, note: String, rows: Batches) -> Result<()> {
        self.0.append(number, note, rows).await
    }

    async fn note(&self, number: u64) -> Result<Option<String>> {
        self.0.note(number).await
    }

    async fn rows(&self, number: u64, schema: SchemaRef) -> Result<Batches> {
        Ok(self.0.rows(number, schema).await?.skip(self.1.lost_batches).boxed())
    }

    async fn wait(&self, number: u64) {
        self.0.wait(number).await;
    }

    fn release(&self, number: u64) {
        self.1.releases.add(number);
    }
}

#[tokio::test]
async fn the_suite_catches_a_buffer_that_loses_rows() {
    let lossy = Probe { lost_batches: 1, releases: Notes::new() };
    assert_says(check_buffer(&lossy, &Session::new()).await.unwrap_err(), &["every row"]);
}

#[tokio::test]
async fn no_rows_are_kept_for_a_reader_that_was_skipped() {
    let probe = Probe { lost_batches: 0, releases: Notes::new() };
    let ticks = Stage::input(Rate::new(1).limit(3).starting_at(std::time::UNIX_EPOCH));
    let pipeline = Pipeline::builder("p")
        .edge(&ticks, Stage::output(Count).id("skipped").when(|_| Ok(false)))
        .edge(&ticks, Count)
        .buffer(probe.clone());
    let options = RunOptions::new().runtime(Runtime::Local);
    pipeline.build().unwrap().run_with(&Session::new(), options).await.unwrap();
    // Entry 0 is the header. The one epoch goes as soon as the other reader has committed it.
    assert!(probe.releases.all().contains(&2), "{:?}", probe.releases.all());
}

#[tokio::test]
async fn memory_spills_past_its_capacity_and_a_release_frees_both() {
    let folder = folder(&[]);
    let session = Session::builder().spill_folder(folder.path()).build().unwrap();
    let rows = many_rows(&session).await;
    let log = MemoryBuffer::with_capacity(1 << 20).open(&session, "s", "r").await.unwrap();
    let mut spilled = Vec::new();
    for number in 0..3 {
        log.release(if number == 2 { 2 } else { 0 });
        log.append(number, String::new(), rows.clone().batches()).await.unwrap();
        assert_eq!(count(&*log, number, rows.schema()).await.unwrap(), 100_000);
        spilled.push(files_in(folder.path()).len());
    }
    assert_eq!(spilled, [0, 1, 0]);
}

#[tokio::test]
async fn a_damaged_or_missing_file_is_an_error_and_a_second_attempt_leaves_nothing() {
    let (folder, session) = (folder(&[]), Session::new());
    let rows = many_rows(&session).await;
    let log = FolderBuffer::new(folder.path()).open(&session, "s", "r").await.unwrap();
    for _ in 0..2 {
        log.append(0, String::new(), rows.clone().batches()).await.unwrap();
    }
    let files = files_in(folder.path());
    assert_eq!(files.len(), 2);
    for file in files {
        let whole = std::fs::read(&file).unwrap();
        std::fs::write(&file, &whole[..whole.len() - 1]).unwrap();
        assert_says(count(&*log, 0, rows.schema()).await.unwrap_err(), &["damaged", "new run id"]);
        std::fs::remove_file(&file).unwrap();
        assert_says(count(&*log, 0, rows.schema()).await.unwrap_err(), &["gone"]);
        std::fs::write(&file, whole).unwrap();
    }
}
