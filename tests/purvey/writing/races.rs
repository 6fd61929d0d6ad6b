//! Writers and readers that meet. A store that holds up one request puts them in each order.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use futures::future::join_all;
use purvey::Error;
use purvey::object_store::{Error as StoreError, Result as StoreResult};
use purvey::prelude::*;
use tokio::sync::Notify;

use super::site::{Site, on_every_store};
use crate::fixtures::{Request, Watched, Watcher};

on_every_store!(racing_appends_all_land, one_of_racing_first_writes_wins);

async fn racing_appends_all_land(site: Site) {
    let append = async |n| site.write(&[n], site.csv("out").save_mode(SaveMode::Append)).await;
    for outcome in join_all((0..8).map(append)).await {
        outcome.unwrap();
    }
    site.assert_holds("out", &(0..8).collect::<Vec<_>>()).await;
}

async fn one_of_racing_first_writes_wins(site: Site) {
    for (path, folder) in [("out", "out"), ("d/one.csv", "d")] {
        let outcomes = join_all((0..6).map(async |n| site.write(&[n], site.csv(path)).await)).await;
        let winners: Vec<_> = (0..6).filter(|&n| outcomes[n as usize].is_ok()).collect();
        assert_eq!(winners.len(), 1);
        site.assert_holds(folder, &winners).await;
        for error in outcomes.into_iter().filter_map(Result::err) {
            assert!(matches!(error, Error::AlreadyExists { .. }), "{error:?}");
        }
    }
}

/// Holds up one request until it is let go.
#[derive(Default)]
struct Holding {
    left: AtomicUsize,
    reached: Notify,
    let_go: Notify,
}

#[purvey::async_trait]
impl Watcher for Holding {
    async fn before(&self, _: Request) -> StoreResult<Option<StoreError>> {
        if self.left.fetch_sub(1, Ordering::SeqCst) == 0 {
            self.reached.notify_one();
            self.let_go.notified().await;
        }
        Ok(None)
    }
}

fn holding(site: &Site, request: usize) -> (Site, Arc<Watched<Holding>>) {
    let store =
        Watched::new(site.store.clone(), Holding { left: request.into(), ..Holding::default() });
    (site.through(store.clone()), store)
}

/// Runs all of `meanwhile` just before that request of `slow`, or gives `None` if it has fewer.
async fn interleaved<S, M>(
    site: &Site,
    request: usize,
    slow: impl AsyncFnOnce(Site) -> S,
    meanwhile: impl Future<Output = M>,
) -> Option<(S, M)> {
    let (held, store) = holding(site, request);
    let mut slow = Box::pin(slow(held));
    tokio::select! {
        _ = &mut slow => return None,
        () = store.reached.notified() => {}
    }
    let meanwhile = meanwhile.await;
    store.let_go.notify_one();
    Some((slow.await, meanwhile))
}

fn by_tens(site: &Site, mode: SaveMode) -> WriteFiles {
    site.csv("out").partition_by(["tens"]).save_mode(mode)
}

/// Ten appends make more records than are kept, so the slow writer finds its numbers free again.
#[tokio::test(start_paused = true)]
async fn an_append_that_stalls_at_any_request_lands_once() {
    for others in [1, 10] {
        for request in 0.. {
            let site = Site::memory();
            let append = by_tens(&site, SaveMode::Append);
            let slow = async |site: Site| site.write(&[20, 30], append.clone()).await.unwrap();
            let meanwhile = async {
                for n in 0..others {
                    site.write(&[n], append.clone()).await.unwrap();
                }
            };
            if interleaved(&site, request, slow, meanwhile).await.is_none() {
                assert!(request > 8);
                break;
            }
            site.assert_holds("out", &(0..others).chain([20, 30]).collect::<Vec<_>>()).await;
        }
    }
}

#[tokio::test(start_paused = true)]
async fn an_overwrite_never_swallows_an_append_that_came_while_it_ran() {
    let mut endings = Vec::new();
    for request in 0.. {
        let site = Site::memory();
        site.write(&[1], by_tens(&site, SaveMode::Error)).await.unwrap();
        let slow =
            async |site: Site| site.write(&[2, 12], by_tens(&site, SaveMode::Overwrite)).await;
        let append = site.write(&[3], by_tens(&site, SaveMode::Append));
        let Some((overwritten, appended)) = interleaved(&site, request, slow, append).await else {
            break;
        };
        appended.unwrap();
        assert!(matches!(overwritten, Ok(_) | Err(Error::Conflict { .. })), "{overwritten:?}");
        let numbers = site.numbers("out").await;
        site.assert_holds("out", &numbers).await;
        endings.push((overwritten.is_ok(), numbers));
    }
    endings.dedup();
    // The append is before the overwrite has looked, between that and its commit, or after it.
    assert_eq!(endings, [(true, vec![2, 12]), (false, vec![1, 3]), (true, vec![2, 3, 12])]);
}

#[tokio::test(start_paused = true)]
async fn overwrites_of_different_partitions_do_not_conflict() {
    for request in 0.. {
        let site = Site::memory();
        site.write(&[1, 11], by_tens(&site, SaveMode::Error)).await.unwrap();
        let replace = by_tens(&site, SaveMode::OverwritePartitions);
        let slow = async |site: Site| site.write(&[2], replace.clone()).await.unwrap();
        let other = async { site.write(&[12], replace.clone()).await.unwrap() };
        if interleaved(&site, request, slow, other).await.is_none() {
            break;
        }
        site.assert_holds("out", &[2, 12]).await;
    }
}

#[tokio::test]
async fn an_overwrite_of_a_file_that_changed_meanwhile_fails() {
    for site in [Site::disk(), Site::memory(), Site::s3().await] {
        site.put("one.csv", "n\n1\n").await;
        let overwrite = site.csv("one.csv").save_mode(SaveMode::Overwrite);
        let slow = async |site: Site| site.write(&[2], overwrite.clone()).await;
        let other = site.write(&[3], overwrite.clone());
        let request = if site.is_disk() { 1 } else { 3 };
        let (slow, other) = interleaved(&site, request, slow, other).await.unwrap();
        assert!(matches!(slow, Err(Error::Conflict { .. })), "{slow:?}");
        other.unwrap();
        assert_eq!(site.numbers("one.csv").await, [3]);
    }
}

/// On a disk each partition is listed by itself, so the write can fall between two of them.
#[tokio::test]
async fn a_listing_has_all_of_a_write_or_none() {
    let modes = [SaveMode::Error, SaveMode::Append, SaveMode::Overwrite];
    for (mode, path) in modes.into_iter().flat_map(|mode| [(mode, "out"), (mode, "*/tens=*")]) {
        for request in 0.. {
            let site = Site::disk();
            std::fs::create_dir_all(site.path("out/tens=0")).unwrap();
            if mode != SaveMode::Error {
                site.write(&[1, 11], by_tens(&site, mode)).await.unwrap();
            }
            let old = site.listed(path).await;
            let list = async |site: Site| site.listed(path).await;
            let write = async { site.write(&[2, 12, 22], by_tens(&site, mode)).await.unwrap() };
            let Some((seen, _)) = interleaved(&site, request, list, write).await else { break };
            assert!(
                seen == old || seen == site.listed(path).await,
                "{mode} at {request}: {seen:?}"
            );
        }
    }
}

#[tokio::test]
async fn a_write_under_way_shows_all_or_nothing_by_any_path() {
    for request in 0.. {
        let site = Site::disk();
        site.write(&[1, 11], by_tens(&site, SaveMode::Error)).await.unwrap();
        let overwrite = by_tens(&site, SaveMode::Overwrite);
        let write = async |site: Site| site.write(&[2, 12], overwrite.clone()).await.unwrap();
        let read = async {
            let all = site.numbers("out").await;
            assert!(all == [1, 11] || all == [2, 12], "{all:?}");
            for path in ["", "out/*/*.csv", "**/*.csv"] {
                assert_eq!(site.numbers(path).await, all, "{path}");
            }
            assert_eq!(site.numbers("out/tens=1").await, all[1..]);
        };
        if interleaved(&site, request, write, read).await.is_none() {
            break;
        }
    }
}

#[tokio::test]
async fn a_write_that_is_dropped_at_any_request_leaves_old_or_new() {
    for request in 0.. {
        let site = Site::disk();
        site.write(&[1, 11], by_tens(&site, SaveMode::Error)).await.unwrap();
        let (held, store) = holding(&site, request);
        tokio::select! {
            _ = held.write(&[2, 12], by_tens(&site, SaveMode::Overwrite)) => break,
            () = store.reached.notified() => {}
        }
        let mut numbers = site.numbers("out").await;
        assert!(numbers == [1, 11] || numbers == [2, 12], "{numbers:?}");
        site.write(&[99], by_tens(&site, SaveMode::Append)).await.unwrap();
        numbers.push(99);
        assert_eq!(site.numbers("out").await, numbers);
    }
}
