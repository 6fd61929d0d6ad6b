//! Epochs, each written exactly once.

use futures::future::join_all;
use purvey::OutputMode;
use purvey::prelude::*;
use purvey::stream::{Epoch, StreamInfo};

use super::site::{Site, on_every_store};
use crate::checks::assert_says;
use crate::fixtures::{Counting, Failing, Fault};

on_every_store!(
    an_epoch_that_comes_again_is_skipped,
    complete_replaces_only_its_own_files,
    an_appended_epoch_survives_a_fault_at_each_request,
    a_complete_epoch_survives_a_fault_at_each_request,
);

/// One run of a stream, driven by hand.
struct Run {
    site: Site,
    writer: WriteFiles,
    id: &'static str,
    mode: OutputMode,
}

impl Run {
    async fn start(
        site: &Site,
        id: &'static str,
        mode: OutputMode,
        next_epoch: u64,
    ) -> Result<Self> {
        let writer = site.csv("out").partition_by(["tens"]);
        let stream =
            StreamInfo::new(&site.session, id, site.rows(&[]).await.schema(), mode, next_epoch);
        Consumer::<Row>::prepare(&writer, &stream).await?;
        Ok(Self { site: site.clone(), writer, id, mode })
    }

    async fn epoch(&self, number: u64, rows: &[i64]) -> Result<purvey::Written> {
        self.site.write_epoch(Epoch::new(self.id, number, self.mode), rows, &self.writer).await
    }
}

async fn an_epoch_that_comes_again_is_skipped(site: Site) {
    let run = Run::start(&site, "a", OutputMode::Append, 0).await.unwrap();
    site.listing("out").await.or_not_found().await.unwrap();
    run.epoch(0, &[1, 11]).await.unwrap();
    run.epoch(1, &[]).await.unwrap();
    run.epoch(2, &[2]).await.unwrap();
    assert_eq!(site.plain_files("out").await.len(), 3);

    // A fresh checkpoint counts from 0 again, beside the first stream.
    let fresh = Run::start(&site, "b", OutputMode::Append, 0).await.unwrap();
    fresh.epoch(0, &[3]).await.unwrap();

    let resumed = Run::start(&site, "a", OutputMode::Append, 2).await.unwrap();
    assert!(resumed.epoch(2, &[2]).await.unwrap().skipped);
    resumed.epoch(3, &[4]).await.unwrap();
    site.assert_holds("out", &[1, 2, 3, 4, 11]).await;

    // Its epochs may be cut otherwise this time, so skipping them could lose rows.
    let restored = Run::start(&site, "a", OutputMode::Append, 1).await;
    assert_says(restored.err().unwrap(), &["epoch 3", "checkpoint is at epoch 1"]);
}

async fn complete_replaces_only_its_own_files(site: Site) {
    let run = Run::start(&site, "a", OutputMode::Complete, 0).await.unwrap();
    run.epoch(0, &[1, 11]).await.unwrap();
    run.epoch(1, &[]).await.unwrap();
    assert!(site.plain_files("out").await.is_empty());
    run.epoch(2, &[2, 21]).await.unwrap();

    let fresh = Run::start(&site, "b", OutputMode::Complete, 0).await;
    assert_says(fresh.err().unwrap(), &["did not write", "checkpoint"]);
    Run::start(&site, "a", OutputMode::Complete, 3).await.unwrap().epoch(3, &[3]).await.unwrap();
    site.assert_holds("out", &[3]).await;
}

async fn an_appended_epoch_survives_a_fault_at_each_request(site: Site) {
    fail_at_each_request(site, OutputMode::Append, &[1, 2, 11, 12, 22]).await;
}

async fn a_complete_epoch_survives_a_fault_at_each_request(site: Site) {
    fail_at_each_request(site, OutputMode::Complete, &[2, 12, 22]).await;
}

async fn fail_at_each_request(site: Site, mode: OutputMode, expected: &[i64]) {
    let set_up = async || {
        let site = site.another().await;
        Run::start(&site, "a", mode, 0).await.unwrap().epoch(0, &[1, 11]).await.unwrap();
        site
    };
    let resume =
        async |site: &Site| Run::start(site, "a", mode, 1).await?.epoch(1, &[2, 12, 22]).await;
    let counting = Counting::over(site.store.clone());
    resume(&set_up().await.through(counting.clone())).await.unwrap();

    let fail_at = async |(request, fault): (usize, Fault)| {
        let site = set_up().await;
        let store = Failing::over(site.store.clone());
        store.fail_at(request, fault);
        resume(&site.through(store.clone())).await.ok();
        let numbers = site.numbers("out").await;
        assert!(numbers == [1, 11] || numbers == expected, "{:?}: {numbers:?}", store.failed());

        // Resuming alone, with no epoch, is enough to set the folder right for other tools.
        Run::start(&site, "a", mode, 1).await.unwrap();
        site.assert_holds("out", &numbers).await;
        resume(&site).await.unwrap();
        site.assert_holds("out", expected).await;
        assert_eq!(site.everything("out/_purvey/staged").await, [""; 0]);
    };
    join_all(site.faults(counting.requests().len()).map(fail_at)).await;
}

#[tokio::test]
async fn an_epoch_costs_the_same_however_many_came_before() {
    let site = Site::memory();
    let store = Counting::over(site.store.clone());
    let run = Run::start(&site.through(store.clone()), "a", OutputMode::Append, 0).await.unwrap();
    let mut costs = Vec::new();
    for number in 0..100 {
        store.reset();
        run.epoch(number, &[1]).await.unwrap();
        let requests = store.requests();
        let is_data = |path: &str| !path.starts_with("out/_purvey");
        assert_eq!(requests.iter().filter(|request| is_data(&request.path)).count(), 1);
        costs.push((requests.len(), store.bytes_read()));
    }
    // Every fourth epoch deletes eight old records, which a bucket does in one request.
    assert!(
        costs.iter().all(|&(requests, bytes)| [9, 17].contains(&requests) && bytes < 1000),
        "{costs:?}"
    );

    store.reset();
    run.epoch(100, &[]).await.unwrap();
    assert_eq!(store.requests().len(), 0);
}

#[tokio::test]
async fn what_cannot_be_exactly_once_is_refused() {
    let site = Site::memory();
    let columns = site.rows(&[]).await.schema();
    for (writer, mode, words) in [
        (site.csv("out"), OutputMode::Update, &["`update`", "complete"][..]),
        (
            site.csv("out").save_mode(SaveMode::Append),
            OutputMode::Append,
            &["save_mode", "output_mode"],
        ),
        (site.csv("out.csv"), OutputMode::Append, &["a stream needs a folder"]),
    ] {
        assert_says(writer.check_stream(mode).unwrap_err(), words);
        let stream = StreamInfo::new(&site.session, "a", columns.clone(), mode, 0);
        assert_says(Consumer::<Row>::prepare(&writer, &stream).await.unwrap_err(), words);
    }
    assert!(site.everything("").await.is_empty());
}

/// The output and the checkpoint are on the one store that fails.
#[tokio::test(start_paused = true)]
async fn a_real_stream_that_dies_at_any_request_ends_with_each_row_once() {
    let drain = async |site: &Site| {
        let files =
            Files::csv(site.path("in")).schema("n bigint, tens bigint").stream().max_files(1);
        let sink = Streaming::new(site.csv("out").partition_by(["tens"]))
            .checkpoint(site.path("state"))
            .trigger(Trigger::Drain);
        files.write_to(&site.session, sink).await?.wait().await
    };
    for request in 0.. {
        let site = Site::memory();
        site.put("in/1.csv", "n,tens\n1,0\n11,1\n").await;
        site.put("in/2.csv", "n,tens\n2,0\n22,2\n").await;
        let store = Failing::over(site.store.clone());
        store.fail_at(request, Fault::KilledAfter);
        drain(&site.through(store.clone())).await.ok();
        drain(&site).await.unwrap();
        site.assert_holds("out", &[1, 2, 11, 22]).await;
        if store.failed().is_none() {
            assert!(request > 20);
            break;
        }
    }
}
