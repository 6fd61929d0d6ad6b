//! From topics through a windowed join to files, in a process that is killed.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::time::Duration;

use purvey::prelude::*;
use purvey::testing::assert_rows_in_any_order;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use super::site::{Site, record};

const VICTIM: &str = "PURVEY_KAFKA_VICTIM";
const DELAY: Duration = Duration::from_secs(5);
const JOIN: &str = "
    select l.window_end, l.k, count(*) as pairs, sum(l.v * r.v) as total
    from tumble(l, ts, '10 seconds') l join tumble(r, ts, '10 seconds') r
      on l.k = r.k and l.window_start = r.window_start and l.window_end = r.window_end
    group by l.window_end, l.k";

fn joined(address: &str, topics: [&str; 2], finish: fn(Kafka) -> Kafka) -> BoxSupplier {
    let [l, r] = topics.map(|topic| {
        let events = Kafka::new(address, [topic]).json().schema("k int, v bigint, ts timestamp");
        finish(events).watermark("ts", DELAY)
    });
    Supplier2::new(l, r, Sql::new(["l", "r"], JOIN)).boxed()
}

/// What the child process runs. As a test of its own it does nothing.
#[tokio::test(flavor = "multi_thread")]
#[ignore = "run by the test below"]
async fn victim() {
    let Ok(words) = std::env::var(VICTIM) else { return };
    let [address, l, r, folder] = words.splitn(4, ' ').collect::<Vec<_>>()[..] else { return };
    let sink = Streaming::new(WriteFiles::parquet(format!("{folder}/out")))
        .checkpoint(format!("{folder}/state"))
        .trigger(Trigger::Drain)
        .on_progress(|progress| println!("committed with {} late", progress.late_rows));
    let stream = joined(address, [l, r], |kafka| kafka.max_records(20));
    stream.write_to(&Session::new(), sink).await.unwrap().wait().await.unwrap();
}

#[tokio::test]
async fn a_windowed_join_that_is_killed_at_random_gives_the_batch_result() {
    let (site, mut random) = (Site::any(), StdRng::seed_from_u64(6));
    let (l, r) = (site.topic("l", 3).await, site.topic("r", 2).await);
    let event = |partition, k: i32, v: i32, second: i32| {
        let time = format!("2026-01-01T00:{:02}:{:02}Z", second / 60, second % 60);
        record(partition, format!(r#"{{"k":{k},"v":{v},"ts":"{time}"}}"#))
    };
    for (topic, partitions, last_key) in [(&l, &[0, 0, 0, 0, 1, 1, 2][..], -1), (&r, &[0, 1], -2)] {
        let events = (0..600).map(|n| {
            let partition = partitions[random.random_range(0..partitions.len())];
            let second = n / 2 + random.random_range(0..5);
            event(partition, random.random_range(0..4), random.random_range(1..100), second)
        });
        // The last one matches nothing, and closes every window.
        site.send(topic, events.chain([event(0, last_key, 0, 3000)])).await;
    }

    let folder = tempfile::tempdir().unwrap();
    let mut kills = 0;
    loop {
        let mut child = Command::new(std::env::current_exe().unwrap())
            .args(["kafka::crashes::victim", "--exact", "--ignored", "--nocapture"])
            .env(VICTIM, format!("{} {l} {r} {}", site.address, folder.path().display()))
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
        let commits = lines.by_ref().map(Result::unwrap).filter(|line| line.contains("committed"));
        let mut commits = commits.inspect(|line| assert!(line.ends_with("with 0 late"), "{line}"));
        if commits.nth(random.random_range(0..3)).is_none() {
            assert!(child.wait().unwrap().success());
            break;
        }
        std::thread::sleep(Duration::from_micros(random.random_range(0..30_000)));
        child.kill().unwrap();
        child.wait().unwrap();
        kills += 1;
    }

    let session = Session::new();
    let batch = joined(&site.address, [&l, &r], Kafka::bounded).collect(&session).await.unwrap();
    assert!(kills >= 3 && batch.len() > 100, "{kills} kills, {} rows", batch.len());
    let written = Files::parquet(folder.path().join("out")).collect(&session).await.unwrap();
    assert_rows_in_any_order(written, batch);
}
