//! The keys that tune a stream.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};
use std::time::Duration;

use purvey::Error;
use purvey::pipeline::{Plan, RunOptions};
use purvey::prelude::*;

use super::{Paper, folder};

/// What `plan` prints, where `events` is a stream with one epoch for each of `rows`.
async fn printed(rows: &[&str], event_keys: &str, plan: &str, drain: bool) -> String {
    let files: Vec<_> = (0..rows.len()).map(|at| format!("events/{at}.csv")).collect();
    let texts: Vec<_> = rows.iter().map(|row| format!("k,ts\n{row}\n")).collect();
    let files = files.iter().zip(&texts).map(|(name, text)| (name.as_str(), text.as_str()));
    let (folder, paper) = (folder(&files.collect::<Vec<_>>()), Paper::default());
    let plan = Plan::text(format!(
        "{plan}\n[suppliers.events]\ntype = 'files'\npath = 'events'\nstream = true\n\
         schema = 'k string, ts timestamp'\nmax_files = 1\norder = 'name'\n{event_keys}"
    ));
    let plan = plan.folder(folder.path()).output(paper.clone()).supplier_type("reads", |()| {
        let reads = AtomicI64::new(0);
        Ok(Inline::new([0]).map(move |_| reads.fetch_add(1, Ordering::SeqCst)))
    });
    let run = plan.run_with(RunOptions::new().drain(drain));
    tokio::time::timeout(Duration::from_secs(60), run).await.unwrap().unwrap();
    paper.text().lines().skip(1).collect::<Vec<_>>().join(" ")
}

fn printing(query: &str, keys: &str) -> String {
    format!(
        "suppliers.result = {{ type = 'sql', query = \"{query}\" }}\n\
         consumers.out = {{ type = 'print', from = 'result', format = 'csv', {keys} }}\n"
    )
}

const WINDOWS: &str = "select k from tumble(events, ts, '1 day') group by k, window_end";

#[tokio::test]
async fn state_ttl_forgets_keys() {
    for (keys, expected) in [("retries = 0", "a b"), ("state_ttl = '1us'", "a b a")] {
        let plan = printing("select distinct k from events", keys);
        assert_eq!(printed(&["a,", "b,", "a,"], "", &plan, true).await, expected);
    }
}

#[tokio::test]
async fn refresh_tables_reads_a_table_again() {
    for (keys, expected) in [("retries = 0", "0 0"), ("refresh_tables = '1us'", "0 1")] {
        let plan =
            printing("select value from events, reads", keys) + "suppliers.reads.type = 'reads'";
        assert_eq!(printed(&["a,", "b,"], "", &plan, true).await, expected);
    }
}

#[tokio::test]
async fn max_ahead_keeps_a_row_of_the_far_future_from_making_others_late() {
    let (rows, plan) =
        (["a,9000-01-01", "b,2020-01-01", "c,2020-01-03"], printing(WINDOWS, "retries = 0"));
    for (keys, expected) in [("", ""), (", max_ahead = '1h'", "b")] {
        let watermark = format!("watermark = {{ column = 'ts', delay = '0s'{keys} }}");
        assert_eq!(printed(&rows, &watermark, &plan, true).await, expected);
    }
}

#[tokio::test]
async fn idle_after_keeps_a_silent_source_from_holding_time_back() {
    let first_window = format!("{} limit 1", WINDOWS.replace("events", "either"));
    let plan = printing(&first_window, "retries = 0")
        + "suppliers.either = { type = 'union', from = ['events', 'silent'] }
           [suppliers.silent]
           type = 'files'
           path = 'silent'
           format = 'csv'
           stream = true
           schema = 'k string, ts timestamp'
           watermark = { column = 'ts', delay = '0s', idle_after = '10ms' }";
    let watermark = "watermark = { column = 'ts', delay = '0s' }";
    assert_eq!(printed(&["a,2020-01-01", "b,2020-01-03"], watermark, &plan, false).await, "a");
}

#[tokio::test]
async fn retries_hand_an_epoch_over_again() {
    for (retries, succeeds) in [(1, false), (2, true)] {
        let plan = Plan::text(format!(
            "suppliers.ticks = {{ type = 'rate', rows_per_second = 1000, limit = 1 }}
             consumers.out = {{ type = 'flaky', from = 'ticks', retries = {retries}, retry_delay = '1ms' }}"
        ));
        let calls = Arc::new(AtomicI64::new(0));
        let plan = plan.consumer_type("flaky", move |()| {
            let calls = Arc::clone(&calls);
            Ok(move |_: Dataset| {
                let is_down = calls.fetch_add(1, Ordering::SeqCst) < 2;
                async move { if is_down { Err(Error::external("down")) } else { Ok(()) } }
            })
        });
        assert_eq!(plan.run().await.is_ok(), succeeds, "with {retries} retries");
    }
}
