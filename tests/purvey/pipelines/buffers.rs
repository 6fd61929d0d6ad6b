//! Each kind of buffer, against the conformance suite and in its own ways.

use std::sync::Arc;

use futures::{StreamExt, TryStreamExt};
use purvey::arrow::datatypes::SchemaRef;
use purvey::pipeline::{Buffer, BufferLog, FolderBuffer, MemoryBuffer, check_buffer};
use purvey::prelude::*;
use purvey::{Batches, async_trait};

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

#[tokio::test]
async fn the_suite_catches_a_buffer_that_loses_rows() {
    struct Lossy;
    struct LossyLog(Arc<dyn BufferLog>);

    #[async_trait]
    impl Buffer for Lossy {
        fn describe(&self, _: &str) -> String {
            "lossy".into()
        }

        fn is_durable(&self) -> bool {
            false
        }

        async fn open(
            &self,
            session: &Session,
            stage: &str,
            run: &str,
        ) -> Result<Arc<dyn BufferLog>> {
            Ok(Arc::new(LossyLog(MemoryBuffer::new().open(session, stage, run).await?)))
        }
    }

    #[async_trait]
    impl BufferLog for LossyLog {
        async fn append(&self, number: u64, note: String, rows: Batches) -> Result<()> {
            self.0.append(number, note, rows).await
        }

        async fn note(&self, number: u64) -> Result<Option<String>> {
            self.0.note(number).await
        }

        async fn rows(&self, number: u64, schema: SchemaRef) -> Result<Batches> {
            Ok(self.0.rows(number, schema).await?.skip(1).boxed())
        }
    }
    assert_says(check_buffer(&Lossy, &Session::new()).await.unwrap_err(), &["every row"]);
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
