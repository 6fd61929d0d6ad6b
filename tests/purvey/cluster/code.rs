//! A user's own functions and closures.

use std::sync::Arc;

use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::{DataType, Int64Type};
use datafusion::functions_aggregate::min_max::MaxAccumulator;
use datafusion::logical_expr::{
    AggregateUDF, ColumnarValue, ScalarUDF, Volatility, create_udaf, create_udf,
};
use purvey::prelude::*;
use purvey::{Closure, Error};

use super::{executor, pair_of, tasks_done};
use crate::checks::{assert_says, lines_of};

/// It hides the built-in of its name, which must not run in its place.
fn tenfold() -> ScalarUDF {
    let body = Arc::new(|arguments: &[ColumnarValue]| {
        let numbers = ColumnarValue::values_to_arrays(arguments)?.remove(0);
        let tenfold = numbers.as_primitive::<Int64Type>().unary::<_, Int64Type>(|n| n * 10);
        Ok(ColumnarValue::Array(Arc::new(tenfold)))
    });
    create_udf("abs", vec![DataType::Int64], DataType::Int64, Volatility::Immutable, body)
}

fn largest() -> AggregateUDF {
    let (number, state) = (DataType::Int64, Arc::new(vec![DataType::Int64]));
    let accumulator = Arc::new(|_: datafusion::logical_expr::function::AccumulatorArgs<'_>| {
        Ok(Box::new(MaxAccumulator::try_new(&DataType::Int64)?) as _)
    });
    create_udaf(
        "largest",
        vec![number.clone()],
        number.into(),
        Volatility::Immutable,
        accumulator,
        state,
    )
}

fn query() -> Sql {
    let query =
        "select abs(value % 2) as k, largest(value) as n from range(9) group by 1 order by 1";
    Sql::query(query).function(tenfold()).aggregate_function(largest())
}

fn words() -> Closure<String, String> {
    Closure::flat_map("words", |line: String| {
        line.split(' ').map(str::to_owned).collect::<Vec<_>>()
    })
}

fn long() -> Closure<String, String> {
    Closure::filter_records("long", |word: &String| word.len() > 2)
}

fn lines() -> Inline<String> {
    Inline::new(["to be or not".to_owned(), "that is".to_owned()])
}

#[tokio::test]
async fn functions_and_closures_run_by_name() {
    let each = executor().function(tenfold()).aggregate_function(largest());
    let (_cluster, there) = pair_of(each.closure(&words()).closure(&long())).await;
    for session in [Session::new(), there] {
        let rows = lines_of(query().get(&session).await.unwrap()).await.unwrap();
        assert_eq!(rows, ["k|n", "0|8", "10|7"]);
        let kept = lines().transform(words()).transform(long()).collect(&session).await.unwrap();
        assert_eq!(kept, ["not", "that"]);
    }
}

#[tokio::test]
async fn code_that_any_executor_lacks_is_refused_before_a_task_runs() {
    let (cluster, session) = pair_of(executor().function(tenfold()).closure(&words())).await;
    let error = query().collect(&session).await.unwrap_err();
    assert_says(error, &["no aggregate function `largest`", "ExecutorBuilder::aggregate_function"]);

    let bare = executor().join(cluster.url()).await.unwrap();
    let error = lines().transform(words()).collect(&session).await.unwrap_err();
    assert_says(error, &[bare.address(), "no closure `words`", "ExecutorBuilder::closure"]);

    let error = lines().map(|line| line.len() as u64).collect(&session).await.unwrap_err();
    assert_says(error, &["`map(purvey::cluster::code::", "no name", "Closure::map"]);
    assert_eq!(tasks_done(&cluster), 0);
}

#[tokio::test]
async fn a_closure_with_other_columns_is_not_taken_for_the_one_that_was_sent() {
    let other = Closure::map("words", |line: String| line.len() as u64);
    let (_cluster, session) = pair_of(executor().closure(&other)).await;
    let error = lines().transform(words()).collect(&session).await.unwrap_err();
    assert_says(error, &["`words` is not the client's"]);
}

#[tokio::test]
async fn errors_and_panics_come_back_with_their_kind_and_step() {
    let parse = || Closure::try_map("parse", |line: String| line.parse::<i64>());
    let crash = || Closure::map("crash", |line: String| -> i64 { panic!("at {line}") });
    let (_cluster, session) = pair_of(executor().closure(&parse()).closure(&crash())).await;

    // The name is given after a shuffle, and so in another stage than the error.
    let numbers =
        lines().transform(parse()).sql("t", "select value from t group by 1").named("numbers");
    let error = numbers.count(&session).await.unwrap_err();
    assert_eq!(error.to_string(), "in `numbers`: invalid digit found in string");

    let error = lines().transform(crash()).collect(&session).await.unwrap_err();
    assert!(matches!(error, Error::Panic { .. }), "{error}");
    assert_says(error, &["`crash` panicked: at to be or not"]);
}
