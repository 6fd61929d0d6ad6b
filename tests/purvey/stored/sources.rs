//! What each source keeps in a checkpoint.

use std::path::Path;
use std::sync::Arc;

use purvey::object_store::ObjectStoreExt;
use purvey::object_store::memory::InMemory;
use purvey::prelude::*;
use purvey::testing::Stepper;

use super::fixture;
use crate::streams::events::texts;

async fn open<S: Supplier<Record: purvey::Record>>(
    supplier: &S,
    session: &Session,
    folder: &Path,
) -> Stepper<S::Record> {
    Stepper::new(supplier.get(session).await.unwrap()).checkpoint(folder)
}

#[tokio::test]
async fn files_that_were_taken_stay_taken_and_their_guesses_hold() {
    let with = async |files: &[(&str, &'static str)]| {
        let store = Arc::new(InMemory::new());
        for (name, text) in files {
            store.put(&format!("in/{name}").into(), (*text).into()).await.unwrap();
        }
        Session::builder().store("memory://shop", store).build().unwrap()
    };
    let (files, first) = (Files::csv("memory://shop/in").stream(), ("1.csv", "code;n\n007;1\n"));
    let folder = fixture("sources/files", async |folder| {
        open(&files, &with(&[first]).await, &folder).await.step().await.unwrap();
    });
    let (folder, session) = (folder.await, with(&[first, ("0.csv", "code;n\n8;2\n")]).await);
    let rows = open(&files, &session, folder.path()).await.step().await.unwrap();
    assert_eq!(texts(&rows), ["8|2"]);
    assert_eq!(rows[0].get::<String>("code").unwrap(), "8");
}

#[tokio::test]
async fn a_rate_goes_on_from_its_start() {
    let (ticks, session) =
        (Rate::new(1).starting_at(std::time::UNIX_EPOCH).limit(3), Session::new());
    let folder = fixture("sources/rate", async |folder| {
        open(&ticks, &session, &folder).await.crash().await.unwrap();
    });
    let folder = folder.await;
    let rows = open(&ticks, &session, folder.path()).await.step().await.unwrap();
    assert_eq!(texts(&rows), ["0|0", "1|1", "2|2"]);
}

#[tokio::test]
async fn a_feed_gives_what_was_pushed_and_not_committed() {
    let session = Session::new();
    let folder = fixture("sources/feed", async |folder| {
        let feed = Feed::<i64>::new();
        let mut stream = open(&feed, &session, &folder).await;
        stream.step().await.unwrap();
        feed.push([1, 2]).await.unwrap();
        stream.step().await.unwrap();
        feed.push([3, 4]).await.unwrap();
    });
    let folder = folder.await;
    assert_eq!(
        open(&Feed::<i64>::new(), &session, folder.path()).await.step().await.unwrap(),
        [3, 4]
    );
}

#[cfg(feature = "kafka")]
#[tokio::test]
async fn kafka_goes_on_after_its_offsets() {
    use crate::kafka::site::{Sent, Site, record};

    let filled = async |count: i64| {
        let site = Site::mock();
        let topic = site.topic("events", 1).await;
        site.send(&topic, (0..count).map(|n| Sent { millis: Some(1000 + n), ..record(0, n) }))
            .await;
        (site.numbers(&topic), site)
    };
    let session = Session::new();
    let folder = fixture("sources/kafka", async |folder| {
        let (numbers, _site) = filled(3).await;
        assert_eq!(open(&numbers, &session, &folder).await.step().await.unwrap(), [0, 1, 2]);
    });
    let (folder, (numbers, _site)) = (folder.await, filled(5).await);
    assert_eq!(open(&numbers, &session, folder.path()).await.step().await.unwrap(), [3, 4]);
}
