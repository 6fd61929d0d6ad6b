//! A store that fails at each request of a write in turn, and a process that is killed at each.

use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering};

use futures::future::join_all;
use purvey::object_store::{Error as StoreError, Result as StoreResult};
use purvey::prelude::*;

use super::site::{Site, on_every_store};
use crate::fixtures::{Counting, Failing, Fault, Request, Watched, Watcher};

on_every_store!(
    a_first_write,
    an_append,
    an_overwrite,
    an_overwrite_of_partitions,
    a_new_file,
    an_overwritten_file
);

const OLD: &[i64] = &[1, 11];
const ROWS: &[i64] = &[12, 22];

/// A write of `ROWS`, and the folder `out` before and after it.
#[derive(Clone, Copy)]
struct Case {
    path: &'static str,
    mode: SaveMode,
    old: &'static [i64],
    new: &'static [i64],
}

const FOLDER: Case = Case { path: "out", mode: SaveMode::Overwrite, old: OLD, new: ROWS };
const FILE: Case = Case { path: "out/one.csv", ..FOLDER };

async fn a_first_write(site: Site) {
    Case { mode: SaveMode::Error, old: &[], ..FOLDER }.fail_at_each_request(site).await;
}

async fn an_append(site: Site) {
    Case { mode: SaveMode::Append, new: &[1, 11, 12, 22], ..FOLDER }
        .fail_at_each_request(site)
        .await;
}

async fn an_overwrite(site: Site) {
    FOLDER.fail_at_each_request(site).await;
}

async fn an_overwrite_of_partitions(site: Site) {
    let mode = SaveMode::OverwritePartitions;
    Case { mode, new: &[1, 12, 22], ..FOLDER }.fail_at_each_request(site).await;
}

async fn a_new_file(site: Site) {
    Case { mode: SaveMode::Error, old: &[], ..FILE }.fail_at_each_request(site).await;
}

async fn an_overwritten_file(site: Site) {
    FILE.fail_at_each_request(site).await;
}

impl Case {
    fn is_folder(self) -> bool {
        self.path == FOLDER.path
    }

    fn writer(self, site: &Site, mode: SaveMode) -> WriteFiles {
        site.csv(self.path).partition_by(self.is_folder().then_some("tens")).save_mode(mode)
    }

    /// Of the old rows in a folder, the last is another tool's.
    async fn set_up(self, site: &Site) {
        match self.old {
            [] => {}
            [ours @ .., theirs] if self.is_folder() => {
                site.write(ours, self.writer(site, SaveMode::Error)).await.unwrap();
                site.put("out/tens=1/theirs.csv", &format!("n\n{theirs}\n")).await;
            }
            old => drop(site.write(old, self.writer(site, SaveMode::Error)).await.unwrap()),
        }
    }

    async fn requests(self, site: &Site) -> usize {
        self.set_up(site).await;
        let store = Counting::over(site.store.clone());
        site.through(store.clone()).write(ROWS, self.writer(site, self.mode)).await.unwrap();
        store.requests().len()
    }

    async fn fail_at_each_request(self, site: Site) {
        let requests = self.requests(&site).await;
        let faults = site.faults(requests);
        // Side by side, as in a bucket the next write waits a while for a killed one.
        let is_new = join_all(faults.map(|(at, fault)| self.fail_at(&site, at, fault))).await;
        assert!(is_new.contains(&true) && is_new.contains(&false));
    }

    /// Says whether the write took effect.
    async fn fail_at(self, site: &Site, request: usize, fault: Fault) -> bool {
        let site = site.another().await;
        self.set_up(&site).await;
        let store = Failing::over(site.store.clone());
        store.fail_at(request, fault);
        let outcome = site.through(store.clone()).write(ROWS, self.writer(&site, self.mode)).await;
        let context = format!("{fault:?} at {:?} gave {outcome:?}", store.failed().unwrap());

        let now = site.numbers("out").await;
        match &outcome {
            Ok(_) => assert_eq!(now, self.new, "{context}"),
            // A writer that is cut off cannot learn whether its last request got through.
            Err(_) if fault.is_kill() => assert!(now == self.old || now == self.new, "{context}"),
            Err(_) => assert_eq!(now, self.old, "{context}"),
        }
        if outcome.is_ok() || !fault.is_kill() {
            assert_eq!(site.plain_numbers("out").await, now, "{context}");
        }
        self.assert_next_write_tidies(&site, now.clone(), site.is_disk() || !fault.is_kill()).await;
        now == self.new
    }

    async fn assert_next_write_tidies(self, site: &Site, mut numbers: Vec<i64>, stage_too: bool) {
        let mode = if self.is_folder() { SaveMode::Append } else { SaveMode::Overwrite };
        site.write(&[99], self.writer(site, mode)).await.unwrap();
        numbers.retain(|_| self.is_folder());
        numbers.push(99);
        site.assert_holds("out", &numbers).await;
        let all = site.everything("out").await;
        let is_tidy = all.iter().all(|path| path.ends_with(".csv") || path.ends_with(".commit"));
        assert!(is_tidy || !stage_too, "{all:?} in {}", site.path(""));
    }
}

/// Sends its own process SIGKILL when the count of requests left reaches zero.
struct Killing(AtomicUsize);

#[purvey::async_trait]
impl Watcher for Killing {
    async fn before(&self, _: Request) -> StoreResult<Option<StoreError>> {
        if self.0.fetch_sub(1, Ordering::SeqCst) == 0 {
            nix::sys::signal::raise(nix::sys::signal::SIGKILL).unwrap();
        }
        Ok(None)
    }
}

/// The test starts itself again as the process to be killed.
#[tokio::test]
async fn a_killed_process_is_finished_or_undone_by_the_next_write() {
    const ORDERS: &str = "PURVEY_TEST_KILLED_WRITE";
    if let Ok(orders) = std::env::var(ORDERS) {
        let (case, request, folder): (usize, usize, String) =
            serde_json::from_str(&orders).unwrap();
        let (case, site) = ([FOLDER, FILE][case], Site::at(&folder));
        let site = site.through(Watched::new(site.store.clone(), Killing(request.into())));
        site.write(ROWS, case.writer(&site, case.mode)).await.unwrap();
        return;
    }
    let this_test = std::thread::current().name().unwrap().to_owned();
    for (number, case) in [FOLDER, FILE].into_iter().enumerate() {
        for request in 0..case.requests(&Site::disk()).await {
            let site = Site::disk();
            case.set_up(&site).await;
            let mut child = Command::new(std::env::current_exe().unwrap());
            child.args(["--exact", &this_test]).stdout(Stdio::null());
            child.env(ORDERS, serde_json::to_string(&(number, request, site.path("."))).unwrap());
            assert_eq!(child.status().unwrap().code(), None, "it ends by a signal");

            let now = site.numbers("out").await;
            assert!(now == case.old || now == case.new, "{now:?} after request {request}");
            case.assert_next_write_tidies(&site, now, true).await;
        }
    }
}
