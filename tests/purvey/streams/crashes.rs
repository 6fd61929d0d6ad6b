//! Exactly once into files, whatever fails and whenever.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::time::Duration;

use purvey::object_store::memory::InMemory;
use purvey::prelude::*;
use purvey::stream::Summary;
use purvey::testing::assert_rows_in_any_order;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use serde::{Deserialize, Serialize};

use super::events::{DELAY, Event, Inputs, event, query_over, random_events, rounds};
use crate::fixtures::{Failing, Fault};

const SUMS: &str =
    "select date_part('epoch', window_end)::bigint as second, k, sum(v) as total, count(*) as n
                    from tumble(l, ts, '10 seconds') group by window_end, k";

#[derive(Debug, Serialize, Deserialize)]
struct Sum {
    second: i64,
    k: Option<String>,
    total: Option<i64>,
    n: i64,
}

async fn batch_sums(events: &[Event]) -> Vec<Sum> {
    let rows = || Inline::new(events.to_vec()).untyped();
    query_over(rows(), rows(), SUMS).typed().collect(&Session::new()).await.unwrap()
}

fn sink(root: &str, is_partitioned: bool) -> Streaming<WriteFiles> {
    let files = WriteFiles::json(format!("{root}/out"));
    let files = if is_partitioned { files.partition_by(["k"]) } else { files };
    Streaming::new(files).checkpoint(format!("{root}/state")).trigger(Trigger::Drain)
}

async fn written(session: &Session, root: &str) -> Vec<Sum> {
    Files::json(format!("{root}/out")).typed().collect(session).await.unwrap()
}

/// All kinds of fault on request, and otherwise the usual ones of a test.
fn faults(usual: &[Fault]) -> Vec<Fault> {
    if rounds().is_some() { Fault::ALL.to_vec() } else { usual.to_vec() }
}

async fn a_store_fails_at_each_request(is_partitioned: bool, usual: &[Fault]) {
    const ROOT: &str = "memory://test";
    let arrivals = [
        vec![event("a", 1, 1), event("a", 2, 21)],
        vec![event("b", 4, 15), event("a", 8, 12), event("a", 16, 31)],
        vec![event("b", 32, 25)],
    ];
    let expected = batch_sums(&arrivals.concat()).await;
    for fault in faults(usual) {
        for request in 0.. {
            let (store, inputs) = (Failing::over(Arc::new(InMemory::new())), Inputs::default());
            let session = store.session(ROOT);
            let sums = inputs.query(SUMS).get(&session).await.unwrap();
            let drain =
                async || sums.clone().write_to(sink(ROOT, is_partitioned)).await?.wait().await;
            inputs.l.add(arrivals[0].clone()).unwrap();
            drain().await.unwrap();

            inputs.l.add(arrivals[1].clone()).unwrap();
            store.fail_at(request, fault);
            let outcome = drain().await;
            let Some(failed) = store.failed() else {
                assert!(outcome.is_ok() && request > 10, "{request}: {outcome:?}");
                break;
            };
            store.mend();
            inputs.l.add(arrivals[2].clone()).unwrap();
            inputs.l.end();
            drain().await.unwrap_or_else(|why| panic!("after {fault:?} at {failed:?}: {why}"));
            let compared = purvey::testing::Compare::in_any_order()
                .check(written(&session, ROOT).await, &expected);
            compared.unwrap_or_else(|why| panic!("after {fault:?} at {failed:?}: {why}"));
        }
    }
}

#[tokio::test]
async fn a_store_that_fails_at_each_request_in_turn_loses_and_repeats_nothing() {
    a_store_fails_at_each_request(false, &[Fault::Before, Fault::After]).await;
}

#[tokio::test]
async fn so_it_is_with_partitions() {
    a_store_fails_at_each_request(true, &[Fault::KilledAfter]).await;
}

#[tokio::test]
async fn a_new_stream_survives_a_failure_at_each_request_of_its_start() {
    for fault in faults(&[Fault::KilledAfter]) {
        for request in 0.. {
            let store = Failing::over(Arc::new(InMemory::new()));
            let session = store.session("memory://test");
            let rows = Rate::new(1).limit(3).starting_at(std::time::UNIX_EPOCH);
            let drain =
                async || rows.write_to(&session, sink("memory://test", false)).await?.wait().await;
            store.fail_at(request, fault);
            if drain().await.is_ok() && store.failed().is_none() {
                break;
            }
            store.mend();
            assert!(drain().await.unwrap().ended);
            assert_eq!(Files::json("memory://test/out").count(&session).await.unwrap(), 3);
        }
    }
}

const FOLDER: &str = "PURVEY_TEST_KILLED_FOLDER";

async fn drain_folder(root: &str, report: impl Fn() + Send + Sync + 'static) -> Result<Summary> {
    let files = Files::json(format!("{root}/in")).stream().max_files(1).typed::<Event>();
    let events = files.watermark("ts", DELAY).untyped();
    let sink = sink(root, root.ends_with("partitioned")).on_progress(move |_| report());
    query_over(events.clone(), events, SUMS).write_to(&Session::new(), sink).await?.wait().await
}

#[tokio::test]
#[ignore = "the process that `a_process_that_is_killed_at_random_moments…` starts and kills"]
async fn victim() {
    if let Ok(root) = std::env::var(FOLDER) {
        drain_folder(&root, || println!("committed")).await.unwrap();
    }
}

/// Starts the victim and kills it a moment after its first commit, or after its start. Says
/// whether it was still running.
fn kill_once(root: &Path, random: &mut StdRng) -> bool {
    let mut child = Command::new(std::env::current_exe().unwrap())
        .args(["--exact", "streams::crashes::victim", "--ignored", "--nocapture"])
        .env(FOLDER, root)
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    if random.random_bool(0.7) {
        lines.find(|line| line.as_ref().unwrap().ends_with("committed"));
    }
    std::thread::sleep(Duration::from_micros(random.random_range(0..40_000)));
    child.kill().unwrap();
    let status = child.wait().unwrap();
    assert!(status.success() || status.code().is_none(), "the victim failed: {status}");
    !status.success()
}

#[tokio::test]
async fn a_process_that_is_killed_at_random_moments_leaves_the_batch_result() {
    let (folder, mut random) = (tempfile::tempdir().unwrap(), StdRng::seed_from_u64(5));
    for name in ["plain", "partitioned"] {
        let (root, events) = (folder.path().join(name), random_events(&mut random, 320));
        std::fs::create_dir_all(root.join("in")).unwrap();
        // A stream of files has no end, so a last row closes all windows but its own.
        let closing = [event("end", 0, 100_000)];
        for (number, events) in events.chunks(8).chain([&closing[..]]).enumerate() {
            let lines: String =
                events.iter().map(|event| serde_json::to_string(event).unwrap() + "\n").collect();
            std::fs::write(root.join(format!("in/{number:03}.json")), lines).unwrap();
        }
        let kills = (0..10).take_while(|_| kill_once(&root, &mut random)).count();
        assert!(kills > 0);
        let root = root.to_str().unwrap();
        assert_eq!(drain_folder(root, || ()).await.unwrap().late_rows, 0);
        assert_rows_in_any_order(written(&Session::new(), root).await, batch_sums(&events).await);
    }
}
