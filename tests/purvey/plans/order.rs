//! What is built and run, when, and what a failure stops.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use futures::TryStreamExt;
use purvey::Error;
use purvey::pipeline::{Control, Plan, RunOptions, Status};
use purvey::prelude::*;
use tokio::sync::Barrier;

use super::{Paper, folder, printed};

/// Adds the supplier type `counted`, and returns how many rows it has made.
fn counting(plan: Plan) -> (Plan, Arc<AtomicUsize>) {
    let made = Arc::new(AtomicUsize::new(0));
    let counter = Arc::clone(&made);
    let plan = plan.supplier_type("counted", move |()| {
        let counter = Arc::clone(&counter);
        Ok(Inline::new([0]).map(move |_: i32| counter.fetch_add(1, Ordering::Relaxed) as i64))
    });
    (plan, made)
}

/// Adds the consumer types `meet`, which waits for a second of its kind and then takes all rows,
/// and `meet_and_fail`.
fn meeting(plan: Plan) -> Plan {
    let barrier = Arc::new(Barrier::new(2));
    [("meet", false), ("meet_and_fail", true)].into_iter().fold(plan, |plan, (name, fails)| {
        let barrier = Arc::clone(&barrier);
        plan.consumer_type(name, move |()| {
            let barrier = Arc::clone(&barrier);
            Ok(move |rows: Dataset| {
                let barrier = Arc::clone(&barrier);
                async move {
                    barrier.wait().await;
                    match fails {
                        true => Err(Error::external("no good")),
                        false => rows.batches().try_for_each(async |_| Ok(())).await,
                    }
                }
            })
        })
    })
}

#[tokio::test]
async fn only_what_a_consumer_needs_is_built() {
    let plan = Plan::text(
        r#"
        suppliers.a = { type = "inline", rows = [1] }
        suppliers.broken = { type = "broken" }
        consumers.first = { type = "count", from = "broken" }
        consumers.second = { type = "print", from = "a", format = "csv", after = ["first"] }
        "#,
    )
    .supplier_type("broken", |()| Ok(async |_: Session| -> Result<Dataset> { panic!("built") }));
    let paper = Paper::default();
    let audit =
        plan.output(paper.clone()).run_with(RunOptions::new().only("second")).await.unwrap();
    assert_eq!(paper.text(), "value\n1\n");
    assert_eq!(audit.stages.iter().map(|stage| &stage.name).collect::<Vec<_>>(), ["a", "second"]);
}

#[tokio::test]
async fn a_cached_supplier_is_computed_once_and_check_computes_nothing() {
    let (plan, made) = counting(Plan::text(
        r#"
        suppliers.a = { type = "counted", cache = "${CACHE}" }
        consumers.x = { type = "print", from = "a" }
        consumers.y = { type = "print", from = "a" }
        consumers.z = { type = "print", from = "a", after = ["x"] }
        "#,
    ));
    for (cache, times) in [("true", 1), ("false", 3)] {
        let plan = plan.clone().set("CACHE", cache);
        plan.check().await.unwrap();
        assert_eq!(made.load(Ordering::Relaxed), 0);
        printed(plan).await.unwrap();
        assert_eq!(made.swap(0, Ordering::Relaxed), times);
    }
}

#[tokio::test]
async fn consumers_run_concurrently() {
    let plan = meeting(Plan::text(
        r#"
        suppliers.a = { type = "inline", rows = [1, 2] }
        consumers.x = { type = "meet", from = "a" }
        consumers.y = { type = "meet", from = "a" }
        "#,
    ));
    let audit = plan.run().await.unwrap();
    assert_eq!(["x", "y"].map(|name| audit.stage(name).unwrap().rows), [Some(2); 2]);
}

#[tokio::test]
async fn results_that_are_printed_together_do_not_mix() {
    let plan = Plan::text(
        r#"
        suppliers.a = { type = "sql", query = "select 'a' as a from range(50000)" }
        suppliers.b = { type = "sql", query = "select 'b' as b from range(50000)" }
        consumers.x = { type = "print", from = "a", format = "csv" }
        consumers.y = { type = "print", from = "b", format = "csv" }
        "#,
    );
    let text = printed(plan).await.unwrap();
    let mut lines: Vec<&str> = text.lines().collect();
    assert_eq!(lines.len(), 100_002);
    lines.dedup();
    assert_eq!(lines.len(), 2);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_failure_stops_the_others_and_their_writes_leave_nothing() {
    let folder = folder(&[]);
    let plan = meeting(Plan::text(
        r#"
        suppliers.vast = { type = "sql", query = "select * from range(1000000000000)" }
        consumers.bad = { type = "meet_and_fail", from = "vast" }
        consumers.busy = { type = "meet", from = "vast" }
        consumers.write = { type = "files", from = "vast", path = "out.csv" }
        consumers.later = { type = "count", from = "vast", after = ["busy"] }
        "#,
    ));
    let faults = plan.folder(folder.path()).run().await.unwrap_err();
    assert_eq!(faults.to_string(), "<plan>:3: consumers.bad: no good");
    let statuses = ["bad", "busy", "write", "later"]
        .map(|id| faults.audit().unwrap().stage(id).unwrap().status);
    assert_eq!(statuses, [Status::Failed, Status::Stopped, Status::Stopped, Status::Skipped]);
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 0);
}

#[tokio::test(start_paused = true)]
async fn a_consumer_that_ignores_a_stop_is_dropped_in_the_end() {
    let control = Control::new();
    let stopper = control.clone();
    let plan = Plan::text(
        "suppliers.a = { type = 'inline', rows = [1] }\nconsumers.x = { type = 'stuck', from = 'a' }",
    )
    .consumer_type("stuck", move |()| {
        let control = stopper.clone();
        Ok(move |_: Dataset| {
            control.stop();
            std::future::pending::<Result<()>>()
        })
    });
    let faults = plan.run_with(RunOptions::new().control(&control)).await.unwrap_err();
    assert_eq!(faults.to_string(), "the run was stopped before it was done");
    assert_eq!(control.audit().unwrap().status, Status::Stopped);
}

#[tokio::test]
async fn several_counts_say_whose_they_are() {
    let plan = Plan::text(
        r#"
        suppliers.a = { type = "inline", rows = [1, 2] }
        suppliers.none = { type = "sql", query = "select * from a where false" }
        consumers.a = { type = "count", from = "a" }
        consumers.none = { type = "count", from = "none", after = "a" }
        "#,
    );
    assert_eq!(printed(plan).await.unwrap(), "2 a\n0 none\n");
}
