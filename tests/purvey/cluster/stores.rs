//! Executors reach stores on their own, and say so when they do not reach the client's.

use std::sync::Arc;

use futures::TryStreamExt;
use purvey::Error;
use purvey::cluster::{Executor, InProcess};
use purvey::object_store::ObjectStore;
use purvey::object_store::local::LocalFileSystem;
use purvey::prelude::*;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;

use super::pair_of;
use crate::checks::assert_says;
use crate::files::folder::Folder;
use crate::fixtures::S3;

fn numbers() -> BoxSupplier<i64> {
    Sql::query("select value from range(1000) group by 1").typed()
}

async fn names_in(store: &dyn ObjectStore) -> Vec<String> {
    store.list(None).map_ok(|file| file.location.to_string()).try_collect().await.unwrap()
}

/// A way to the scheduler at `url` that shows all that is sent to it.
async fn tap(url: &str) -> (String, mpsc::UnboundedReceiver<Vec<u8>>) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (own, scheduler) = (listener.local_addr().unwrap(), url.replace("df://", ""));
    let (sender, receiver) = mpsc::unbounded_channel();
    tokio::spawn(async move {
        while let Ok((client, _)) = listener.accept().await {
            let (mut from_client, mut to_client) = client.into_split();
            let (mut from_server, mut to_server) =
                TcpStream::connect(&scheduler).await.unwrap().into_split();
            tokio::spawn(async move { tokio::io::copy(&mut from_server, &mut to_client).await });
            let sender = sender.clone();
            tokio::spawn(async move {
                let mut bytes = Vec::new();
                while from_client.read_buf(&mut bytes).await.is_ok_and(|read| read > 0) {
                    sender.send(bytes.clone()).ok();
                    to_server.write_all(&std::mem::take(&mut bytes)).await.ok();
                }
            });
        }
    });
    (format!("df://{own}"), receiver)
}

pub(super) struct Tapped {
    pub url: String,
    sent: mpsc::UnboundedReceiver<Vec<u8>>,
}

impl Tapped {
    pub async fn to(cluster: &InProcess) -> Self {
        let (url, sent) = tap(cluster.url()).await;
        Self { url, sent }
    }

    pub fn sent(&mut self) -> String {
        let bytes: Vec<u8> = std::iter::from_fn(|| self.sent.try_recv().ok()).flatten().collect();
        String::from_utf8_lossy(&bytes).into_owned()
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn executors_write_and_read_a_bucket_with_keys_that_no_plan_holds() {
    let s3 = S3::start().await;
    let with_keys = Session::builder().store_options(S3::BUCKET, s3.options());
    let (cluster, _) = pair_of(Executor::builder().session(with_keys.clone().threads(1))).await;
    let mut tapped = Tapped::to(&cluster).await;
    let session = with_keys.property("token", "hunter2").cluster(&tapped.url).build().unwrap();

    let written = numbers().write_to(&session, WriteFiles::parquet(s3.url("out"))).await.unwrap();
    assert_eq!((written.rows, written.files.len()), (1000, 2));
    let back = Files::new(s3.url("out")).sort(["value"]).typed::<i64>().collect(&session).await;
    assert_eq!(back.unwrap(), Vec::from_iter(0..1000));

    let names = names_in(&*s3.store()).await;
    assert!(
        names.iter().all(|it| it.ends_with(".parquet") || it.ends_with(".commit")),
        "{names:?}"
    );
    let sent = tapped.sent();
    assert!(sent.contains("s3://shop/out"));
    assert!([S3::KEY, S3::SECRET, s3.endpoint(), "hunter2"].iter().all(|it| !sent.contains(it)));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_bucket_of_the_same_name_elsewhere_gets_no_file() {
    let (ours, theirs) = (S3::start().await, S3::start().await);
    let with_keys = |s3: &S3| Session::builder().store_options(S3::BUCKET, s3.options());
    let (cluster, _) = pair_of(Executor::builder().session(with_keys(&theirs))).await;
    let session = with_keys(&ours).cluster(cluster.url()).build().unwrap();

    let error = numbers().write_to(&session, WriteFiles::csv(ours.url("out"))).await.unwrap_err();
    assert_says(error, &["s3://shop/out", "an executor cannot see"]);
    for s3 in [ours, theirs] {
        assert_eq!(names_in(&*s3.store()).await, [""; 0]);
    }
}

#[tokio::test]
async fn a_local_path_that_is_not_on_the_executors_disk_says_so() {
    let (ours, theirs) = (Folder::with(&[("a.csv", "n\n1\n")]), Folder::new());
    ours.save("a.parquet", "select 1 as n").await;
    let other_disk = Arc::new(LocalFileSystem::new_with_prefix(theirs.path()).unwrap());
    let each = Executor::builder().session(Session::builder().store("file://", other_disk.clone()));
    let (_cluster, session) = pair_of(each).await;

    for name in ["a.csv", "a.parquet"] {
        let error = Files::new(ours.join(name)).collect(&session).await.unwrap_err();
        assert!(matches!(error, Error::NotFound { .. }), "{error}");
        assert_says(error, &[name, "an executor cannot see it", "object store", "127.0.0.1:"]);
    }
    for name in ["out", "out.csv"] {
        let error =
            numbers().write_to(&session, WriteFiles::csv(ours.join(name))).await.unwrap_err();
        assert_says(error, &[name, "an executor cannot see", "mount"]);
        assert!(!ours.join(name).exists());
    }
    let files = Files::new(ours.join("a.csv")).rejects(ours.join("bad"));
    assert_says(files.collect(&session).await.unwrap_err(), &["bad: an executor", "`rejects`"]);
    assert!(!ours.join("bad").exists());
    assert_eq!(names_in(&*other_disk).await, [""; 0]);
}
