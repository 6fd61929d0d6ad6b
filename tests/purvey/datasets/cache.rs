//! `cache`.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use futures::future::try_join_all;
use purvey::Error;
use purvey::prelude::*;
use purvey::testing::Spy;

use super::{memory_in_use, numbers};
use crate::checks::assert_says;

#[tokio::test(flavor = "multi_thread")]
async fn the_first_pull_computes_it_once_even_when_pulls_race() {
    let session = Session::new();
    let spy = Spy::new(numbers(20_000));
    let cached = spy.clone().cache();
    cached.get(&session).await.unwrap().explain().await.unwrap();
    assert_eq!(spy.executions(), 0);

    let pull = |_| {
        let (twice, session) = (cached.clone().union(cached.clone()), session.clone());
        tokio::spawn(async move { twice.count(&session).await.unwrap() })
    };
    assert_eq!(try_join_all((0..8).map(pull)).await.unwrap(), [40_000; 8]);
    assert_eq!((spy.gets(), spy.executions()), (1, 1));
}

#[tokio::test]
async fn it_counts_against_the_memory_limit_and_is_freed_on_drop() {
    let session = Session::builder().memory_limit(1 << 20).build().unwrap();
    let cached = numbers(50_000).get(&session).await.unwrap().cache().unwrap();
    let later = cached.clone().limit(1).unwrap();
    assert_eq!(cached.collect().await.unwrap().len(), 50_000);
    assert!(memory_in_use(&session) >= 400_000);
    std::mem::drop(later);
    assert_eq!(memory_in_use(&session), 0);

    let error = numbers(500_000).cache().count(&session).await.unwrap_err();
    assert!(matches!(error, Error::OutOfMemory { .. }), "{error:?}");
    assert_says(error, &["memory_limit", "1024.0 KB", "cache"]);
    assert_eq!(memory_in_use(&session), 0);

    let named = numbers(500_000).aggregate([""; 0], ["array_agg(value)"]);
    let error = named.named("all").collect(&session).await.unwrap_err();
    assert_says(error, &["in `all`", "the limit is 1024.0 KB"]);
}

#[tokio::test]
async fn it_keeps_its_rows_when_a_property_changes() {
    let up_to_last = |session: Session| async move {
        numbers(session.property("last")?.unwrap_or(1)).get(&session).await
    };
    let (kept, anew) = (up_to_last.cache(), up_to_last.transform(Dataset::cache));
    let session = Session::new();
    for (last, rows) in [("2", 2), ("3", 3)] {
        let session = session.with_property("last", last);
        assert_eq!(kept.count(&session).await.unwrap(), 2);
        assert_eq!(anew.count(&session).await.unwrap(), rows);
    }
}

#[tokio::test]
async fn a_long_chain_of_caches_can_be_dropped() {
    let first = numbers(1).get(&Session::new()).await.unwrap();
    std::mem::drop((0..5_000).fold(first, |below, _| below.cache().unwrap()));
}

#[tokio::test]
async fn a_failure_is_not_kept() {
    let session = Session::new();
    let is_down = Arc::new(AtomicBool::new(true));
    let flaky =
        move |n: i64| if is_down.swap(false, Ordering::SeqCst) { Err("down") } else { Ok(n) };
    let cached = numbers(2).try_map(flaky).cache();
    assert_says(cached.collect(&session).await.unwrap_err(), &["down"]);
    assert_eq!(cached.collect(&session).await.unwrap(), [1, 2]);
}
