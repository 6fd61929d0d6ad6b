//! Rust code inside a plan.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Barrier};

use datafusion::arrow::array::{ArrayRef, AsArray, RecordBatch};
use datafusion::arrow::datatypes::{Int64Type, SchemaRef};
use purvey::prelude::*;
use purvey::{Error, schema};

use super::{Order, numbers, order, orders};
use crate::checks::{assert_says, lines};

#[tokio::test]
async fn records_are_mapped_expanded_and_filtered() {
    let session = Session::new();
    let made = numbers(3)
        .flat_map(|n| vec![n; n as usize])
        .filter_records(|n| *n != 2)
        .map(|n| order(n, "x", n * 10))
        .filter("total > 10")
        .limit(2);
    assert_eq!(made.collect(&session).await.unwrap(), [order(3, "x", 30), order(3, "x", 30)]);
    let rows = orders().untyped().try_map(|row: Row| row.get::<String>("region")).limit(1);
    assert_eq!(rows.collect(&session).await.unwrap(), ["north"]);
    let after_filter = orders().filter_records(|order| order.total > 5).select(["id"]);
    assert_eq!(lines(after_filter).await.unwrap(), ["id", "2"]);
}

#[tokio::test]
async fn closures_run_at_the_pull() {
    let calls = Arc::new(AtomicUsize::new(0));
    let counted = Arc::clone(&calls);
    let mapped = numbers(3).map(move |_| counted.fetch_add(1, Ordering::SeqCst) as u64);
    let dataset = mapped.get(&Session::new()).await.unwrap();
    dataset.explain().await.unwrap();
    assert_eq!(calls.load(Ordering::SeqCst), 0);
    assert_eq!(dataset.collect().await.unwrap(), [0, 1, 2]);
}

#[tokio::test]
async fn closures_run_in_parallel() {
    let session = Session::builder().threads(2).setting("datafusion.execution.batch_size", 1);
    // Each call returns only when another is under way.
    let meeting = Barrier::new(2);
    let met = Inline::new([1, 2]).map(move |_| meeting.wait().is_leader());
    let leaders = met.collect(&session.build().unwrap()).await.unwrap();
    assert_eq!(leaders.iter().filter(|leader| **leader).count(), 1);
}

#[tokio::test]
async fn an_error_of_a_closure_comes_back_as_it_was() {
    let session = Session::new();
    let texts = || Inline::new(["1".to_owned(), "x".to_owned()]);
    for failing in [
        texts().try_map(|text| text.parse::<i64>()).untyped(),
        texts().try_flat_map(|text| text.parse::<i64>().map(Some)).untyped(),
        texts().try_filter_records(|text| text.parse::<i64>().map(|n| n > 0)).untyped(),
    ] {
        let Err(Error::External(cause)) = failing.collect(&session).await else { panic!() };
        assert!(cause.is::<std::num::ParseIntError>());
    }
}

#[tokio::test]
async fn a_panic_becomes_an_error_that_names_the_step() {
    fn price(order: Order) -> i64 {
        assert!(order.id < 3, "no price for order {}", order.id);
        order.total
    }
    let error = orders().map(price).named("prices").collect(&Session::new()).await.unwrap_err();
    assert!(matches!(error.root(), Error::Panic { .. }));
    assert_says(error, &["in `prices`", "map(", "::price)` panicked: no price for order 3"]);
}

#[tokio::test]
async fn batches_are_mapped_to_the_declared_columns() {
    let halves: SchemaRef = schema::parse("half long").unwrap().into();
    let halve = |name: &'static str| {
        numbers(4).map_batches(Arc::clone(&halves), move |batch| {
            let halves =
                batch.column(0).as_primitive::<Int64Type>().unary::<_, Int64Type>(|n| n / 2);
            Ok(RecordBatch::try_from_iter([(name, Arc::new(halves) as ArrayRef)])?)
        })
    };
    assert_eq!(lines(halve("half")).await.unwrap(), ["half", "0", "1", "1", "2"]);
    assert_says(lines(halve("other")).await.unwrap_err(), &["returned no column `half`"]);
}

#[tokio::test]
async fn a_filter_with_no_column_stays_after_the_code() {
    let sampled = numbers(1).flat_map(|_| 0..2_000_i64).filter("random() < 0.5");
    let kept = sampled.count(&Session::new()).await.unwrap();
    assert!(kept > 0 && kept < 2_000, "the filter judged the closure's input: {kept} rows");
    let groups =
        numbers(4_000).aggregate(["value % 200"], ["count(*) as n"]).filter("random() < 0.5");
    assert_eq!(lines(groups.select(["n"]).distinct()).await.unwrap(), ["n", "20"]);
}

#[tokio::test]
async fn a_sort_is_by_the_values_on_its_own_side_of_a_closure() {
    for threads in [1, 3] {
        let session =
            Session::builder().threads(threads).setting("datafusion.execution.batch_size", 16);
        let session = session.build().unwrap();
        let mixed =
            numbers(200).sql("t", "select distinct value * 7 % 200 as value from t").typed::<i64>();
        for numbers in [mixed, Inline::new((0..200).map(|n| n * 7 % 200)).boxed()] {
            let negated = |rows: BoxSupplier<i64>| rows.map(|n| -n);
            let after = negated(numbers.clone()).sort(["value"]);
            assert_eq!(after.collect(&session).await.unwrap(), Vec::from_iter(-199..=0));

            let sorted = numbers.sort(["value"]).select(["value + 1 as value"]).typed::<i64>();
            let before = negated(negated(sorted.clone())).filter("value > 0");
            assert_eq!(before.collect(&session).await.unwrap(), Vec::from_iter(1..=200));

            let first =
                negated(sorted.clone()).limit(3).sql("t", "select sum(value) as value from t");
            assert_eq!(first.typed::<i64>().collect(&session).await.unwrap(), [-6]);
            let odd = sorted.clone().filter("value % 2 = 1").limit(30);
            let total = odd.sql("t", "select sum(value) as value from t").typed::<i64>();
            assert_eq!(total.collect(&session).await.unwrap(), [900]);

            let both = negated(sorted).sort(["value"]);
            assert_eq!(both.collect(&session).await.unwrap(), Vec::from_iter(-200..=-1));
        }
    }
}
