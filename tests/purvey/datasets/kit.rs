//! The test kit's comparisons.

use std::sync::Arc;

use purvey::arrow::array::{ArrayRef, Int64Array, RecordBatch};
use purvey::prelude::*;
use purvey::testing::{Compare, Law, Stepper, TestStream, assert_rows, assert_rows_in_any_order};

use super::{Order, order, orders};
use crate::checks::assert_says;

#[tokio::test]
async fn rows_are_compared_by_column_name_whatever_their_type() {
    let rows = orders().select(["total", "region", "cast(id as int) as id"]).sort(["id"]);
    let rows = rows.collect(&Session::new()).await.unwrap();
    assert_rows(&rows, [order(1, "north", 5), order(2, "south", 7), order(3, "north", 1)]);
    assert_rows_in_any_order(
        &rows,
        [order(3, "north", 1), order(1, "north", 5), order(2, "south", 7)],
    );
    assert_rows(Vec::<Row>::new(), Vec::<Order>::new());
}

#[test]
fn a_mismatch_shows_the_missing_and_the_unexpected_rows() {
    let (actual, expected) =
        ([order(1, "a", 5), order(2, "b", 7)], [order(2, "b", 8), order(1, "a", 5)]);
    let mismatch = Compare::in_any_order().check(actual, expected).unwrap_err();
    let expected = "\
expected 2 rows and got 2
missing:
+----+--------+-------+
| id | region | total |
+----+--------+-------+
|  2 | b      |     8 |
+----+--------+-------+
unexpected:
+----+--------+-------+
| id | region | total |
+----+--------+-------+
|  2 | b      |     7 |
+----+--------+-------+
";
    assert_eq!(mismatch.to_string(), expected);
}

#[test]
fn order_and_repeats_count() {
    assert_says(Compare::in_order().check([1, 2], [2, 1]).unwrap_err(), &["row 1 is out of order"]);
    assert_says(Compare::in_any_order().check([1, 1, 2], [1, 2, 2]).unwrap_err(), &["missing"]);
    assert!(Compare::in_order().check([Some(0)], [None::<i32>]).is_err());
    assert!(Compare::in_order().check(["1".to_owned()], [1]).is_err());
}

#[test]
fn rows_that_differ_in_their_columns_are_compared_in_all_of_them() {
    let rows = |json: &str| serde_json::from_str::<Vec<Row>>(json).unwrap();
    let check = |actual, expected| Compare::in_order().check(rows(actual), rows(expected));
    assert!(check(r#"[{"a": 1}, {"a": 2, "b": 3}]"#, r#"[{"a": 1}, {"a": 2, "b": 4}]"#).is_err());
    assert!(
        check(r#"[{"s": {"a": 1}}, {"s": {"b": 3}}]"#, r#"[{"s": {"a": 1}}, {"s": {"b": 4}}]"#)
            .is_err()
    );
    let sparse = r#"[{"a": null, "l": []}, {"a": 1, "l": [1]}, {"a": 2.5}]"#;
    check(sparse, r#"[{"l": []}, {"a": 1.0, "l": [1]}, {"a": 2.5, "l": null}]"#).unwrap();
    let mixed = r#"[{"a": "1"}, {"a": 1}]"#;
    assert_says(check(mixed, mixed).unwrap_err(), &["`a` is string in one row and bigint"]);
}

#[tokio::test]
async fn a_test_stream_takes_the_columns_of_a_batch_by_name() {
    let stream = TestStream::with_schema("a bigint, b bigint");
    let column = |value| Arc::new(Int64Array::from(vec![value])) as ArrayRef;
    stream
        .add_batch(RecordBatch::try_from_iter([("b", column(2)), ("a", column(1))]).unwrap())
        .unwrap();
    Law::new().trials(1).check(&Session::new(), stream.clone()).await.unwrap();
    let rows = Stepper::new(stream.get(&Session::new()).await.unwrap()).step().await.unwrap();
    assert_eq!(rows[0].get::<i64>("a").unwrap(), 1);
}

#[test]
fn floats_may_differ_by_the_tolerance() {
    let close = Compare::in_any_order().tolerance(1e-9);
    assert!(Compare::in_order().check([0.1 + 0.2], [0.3]).is_err());
    assert!(close.check([vec![0.1 + 0.2], vec![f64::NAN]], [vec![f64::NAN], vec![0.3]]).is_ok());
    assert!(close.check([0.3001], [0.3]).is_err());
    assert!(close.check([f64::INFINITY], [f64::MAX]).is_err());
}

#[test]
#[should_panic(expected = "unexpected:")]
fn a_failed_assertion_prints_the_mismatch() {
    assert_rows([1, 2], [1]);
}
