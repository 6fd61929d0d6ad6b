//! The three steps of laziness, seen from the store.

use std::sync::Arc;

use futures::TryStreamExt;
use purvey::object_store::memory::InMemory;
use purvey::object_store::{ObjectStoreExt, PutPayload};
use purvey::prelude::*;

use super::folder::{batch, parquet_in_groups, wide_csv};
use crate::fixtures::{Counting, Watched};

const MIB: u64 = 1 << 20;

/// A store with one file, and a session on it.
async fn stored(name: &str, bytes: Vec<u8>) -> (Arc<Watched<Counting>>, Session) {
    let store = Counting::over(Arc::new(InMemory::new()));
    store.put(&name.into(), PutPayload::from(bytes)).await.unwrap();
    store.reset();
    let session = Session::builder().threads(2).store("memory://", store.clone());
    (store, session.build().unwrap())
}

/// Returns when every task waits for something, since a paused clock moves only then.
async fn until_idle() {
    tokio::time::sleep(std::time::Duration::from_secs(3600)).await;
}

async fn assert_lazy(name: &str, bytes: Vec<u8>, most_at_get: u64) {
    let size = bytes.len() as u64;
    let (store, session) = stored(name, bytes).await;

    let supplier = Files::new(format!("memory:///{name}")).sql("t", "select * from t");
    until_idle().await;
    assert_eq!(store.requests().len(), 0, "constructing");

    let dataset = supplier.get(&session).await.unwrap();
    dataset.explain().await.unwrap();
    until_idle().await;
    assert!((1..=most_at_get).contains(&store.bytes_read()), "get: {}", store.bytes_read());

    store.reset();
    let mut batches = dataset.batches();
    batches.try_next().await.unwrap().unwrap();
    until_idle().await;
    let held_back = store.bytes_read();
    assert!(held_back < size / 2, "a slow puller: {held_back} of {size}");
    while store.bytes_read() == held_back {
        batches.try_next().await.unwrap().expect("the scan goes on when it is pulled");
    }

    drop(batches);
    let when_dropped = store.requests().len();
    until_idle().await;
    assert_eq!(store.requests().len(), when_dropped, "after the drop");
    assert!(store.bytes_read() < size);
}

#[tokio::test(start_paused = true)]
async fn parquet_is_read_only_as_it_is_pulled() {
    let rows = batch("select value as id, value as a, value as b from range(500000)").await;
    assert_lazy("a.parquet", parquet_in_groups(&rows, 10_000), MIB / 2).await;
}

#[tokio::test(start_paused = true)]
async fn text_is_read_only_as_it_is_pulled() {
    let rows = wide_csv(1000).split_off("id,note\n".len());
    let text = format!("id,note\n{}", rows.repeat(64));
    assert_lazy("a.csv", text.into_bytes(), 17 * MIB).await;
}
