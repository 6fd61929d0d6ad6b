//! The dynamic record.

use std::sync::Arc;

use chrono::NaiveDate;
use datafusion::arrow::array::{ArrayRef, DictionaryArray, RecordBatch};
use datafusion::arrow::datatypes::Int8Type;
use purvey::record::{from_batch, to_batch};
use purvey::{Row, schema};
use serde_json::json;

use super::assert_says;

fn row(value: serde_json::Value) -> Row {
    serde_json::from_value(value).unwrap()
}

fn order() -> Row {
    let columns = "id int, total decimal(10,2), day date, tags array<string>, note string";
    let loose = row(json!({"id": 7, "total": 1.5, "day": "2024-02-29", "tags": ["a"]}));
    let batch = to_batch(&[loose], &Arc::new(schema::parse(columns).unwrap())).unwrap();
    from_batch(&batch).unwrap().remove(0)
}

#[test]
fn a_value_is_read_as_any_type_that_holds_it() {
    let order = order();
    assert_eq!(order.get::<i32>("id").unwrap(), 7);
    assert_eq!(order.get::<u64>("ID").unwrap(), 7);
    assert_eq!(order.get::<f64>("total").unwrap(), 1.5);
    assert_eq!(order.get::<NaiveDate>("day").unwrap().to_string(), "2024-02-29");
    assert_eq!(order.get::<Vec<String>>("tags").unwrap(), ["a"]);
    assert_eq!(order.get::<Option<String>>("note").unwrap(), None);

    assert_says(order.get::<i64>("total").unwrap_err(), &["`total`", "1.50"]);
    assert_says(order.get::<String>("note").unwrap_err(), &["`note`", "null"]);
    assert_says(order.get::<i64>("totl").unwrap_err(), &["did you mean `total`"]);
}

#[test]
fn a_row_prints_and_serializes_in_column_order() {
    assert_eq!(
        format!("{:?}", order()),
        r#"Row { id: 7, total: 1.50, day: 2024-02-29, tags: ["a"], note: null }"#
    );
    assert_eq!(
        serde_json::to_string(&order()).unwrap(),
        r#"{"id":7,"total":"1.50","day":"2024-02-29","tags":["a"],"note":null}"#
    );
}

#[test]
fn rows_are_equal_by_value_whatever_their_layout() {
    let encoded: ArrayRef = Arc::new(DictionaryArray::<Int8Type>::from_iter(["a", "b"]));
    let rows = from_batch::<Row>(&RecordBatch::try_from_iter([("k", encoded)]).unwrap()).unwrap();
    assert_eq!(rows, [row(json!({"k": "a"})), row(json!({"k": "b"}))]);
    assert_ne!(rows[0], rows[1]);
    assert_ne!(rows[0], row(json!({"k": "a", "more": null})));
}

#[test]
fn rows_of_different_batches_make_one() {
    let rows = [order(), row(json!({"id": 8})), order()];
    let batch = to_batch(&rows, &Arc::new(schema::parse("id long not null").unwrap())).unwrap();
    let ids =
        from_batch::<Row>(&batch).unwrap().into_iter().map(|row| row.get::<i64>("id").unwrap());
    assert_eq!(ids.collect::<Vec<_>>(), [7, 8, 7]);
}
