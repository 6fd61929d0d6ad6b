//! Pulling rows.

use futures::{StreamExt, TryStreamExt};
use purvey::prelude::*;
use purvey::testing::Spy;
use purvey::{Collect, Count, Error, Show};

use super::numbers;
use crate::checks::{assert_says, table};

async fn shown(show: Show, supplier: BoxSupplier) -> String {
    show.render(supplier.get(&Session::new()).await.unwrap()).await.unwrap()
}

#[tokio::test]
async fn every_way_of_pulling_gives_all_rows() {
    let (session, many) = (Session::new(), numbers(30_000));
    let expected: Vec<i64> = (1..=30_000).collect();
    assert!(many.collect(&session).await.unwrap() == expected);
    let records = many.records(&session).await.unwrap();
    assert!(records.try_collect::<Vec<_>>().await.unwrap() == expected);
    let batches = many.batches(&session).await.unwrap().try_collect::<Vec<_>>().await.unwrap();
    assert_eq!(batches.iter().map(|batch| batch.num_rows()).sum::<usize>(), 30_000);
    assert_eq!(many.count(&session).await.unwrap(), 30_000);
    assert_eq!(many.filter("value < 0").count(&session).await.unwrap(), 0);
}

#[tokio::test]
async fn records_are_made_no_faster_than_they_are_taken() {
    let spy = Spy::new(numbers(i64::MAX - 1));
    let mut records = spy.records(&Session::new()).await.unwrap();
    assert_eq!(spy.executions(), 0);
    assert_eq!(records.try_next().await.unwrap(), Some(1));
    assert!(spy.rows() <= 8_192, "{} rows were made", spy.rows());
}

#[tokio::test]
async fn no_record_follows_an_error() {
    let session = Session::builder().setting("datafusion.execution.batch_size", 1).build().unwrap();
    let odd_only = numbers(3).try_map(|n| if n == 2 { Err("even") } else { Ok(n) });
    let records: Vec<_> = odd_only.records(&session).await.unwrap().collect().await;
    assert!(matches!(records[..], [Ok(1), Err(Error::External(_))]), "{records:?}");
}

#[tokio::test]
async fn show_says_what_it_left_out() {
    let whole = shown(Show::new(), table("n, text", "(1, 'a\u{1b}[2J'), (null, '茶')")).await;
    let expected = "\
+------+------------+
|    n | text       |
+------+------------+
|    1 | a\\u{1b}[2J |
| null | 茶         |
+------+------------+
";
    assert_eq!(whole, expected);

    assert!(!shown(Show::new(), numbers(20).untyped()).await.contains("Only"));
    let cut = shown(Show::new(), numbers(21).with_column("wide", "repeat('x', 50)")).await;
    assert_says(
        &cut,
        &["Only the first 20 rows are shown.", "Cells are cut to 40 characters.", "x…"],
    );
    assert!(cut.contains(" 20 |") && !cut.contains(" 21 |"));
}

#[tokio::test]
async fn several_consumers_share_one_execution() {
    let session = Session::new();
    let spy = Spy::new(numbers(100_000));
    let first = |numbers: Dataset<i64>| async move { numbers.limit(1)?.collect().await };
    let idle = |_: Dataset<i64>| async { Ok("idle") };
    let all = Both(Both(first, idle), Both(Count, Collect));
    let ((first, idle), (count, collected)) = spy.write_to(&session, all).await.unwrap();
    assert_eq!((first, idle, count, collected.len()), (vec![1], "idle", 100_000, 100_000));
    assert_eq!(spy.executions(), 1);
}

#[tokio::test]
async fn a_failure_on_either_side_stops_both() {
    let session = Session::new();
    let failing = |_: Dataset<i64>| async { Err::<(), _>(Error::external("disk full")) };
    let endless = numbers(i64::MAX - 1).write_to(&session, Both(Count, failing)).await;
    assert_says(endless.unwrap_err(), &["disk full"]);

    let broken = numbers(2).try_map(|_| Err::<i64, _>("bad row"));
    assert_says(broken.write_to(&session, Both(Collect, Collect)).await.unwrap_err(), &["bad row"]);
}
