//! A program's own suppliers, transformations, consumers and functions.

use std::sync::{Arc, Mutex};

use purvey::Error;
use purvey::arrow::datatypes::DataType;
use purvey::datafusion::logical_expr::{Volatility, create_udf};
use purvey::pipeline::{Plan, PlanPath};
use purvey::prelude::*;
use serde::Deserialize;

use super::{printed, printing};
use crate::checks::assert_says;

#[derive(Deserialize)]
struct Numbers {
    up_to: i64,
    #[serde(default)]
    step: Option<usize>,
}

#[derive(Deserialize)]
struct Top {
    rows: usize,
}

fn with_types(plan: Plan) -> Plan {
    plan.supplier_type("numbers", |Numbers { up_to, step }| match step.unwrap_or(1) {
        0 => Err(Error::setting("step", "must be at least 1")),
        step => Ok(Inline::new((1..=up_to).step_by(step))),
    })
    .transformation_type("top", |Top { rows }| {
        Ok(move |all: Vec<Dataset>| Dataset::union_all(all)?.sort(["value desc"])?.limit(rows))
    })
}

#[tokio::test]
async fn all_three_kinds_and_a_function() {
    let plan = Plan::text(
        r#"
        suppliers.a = { type = "numbers", up_to = "${N}", step = 2 }
        suppliers.b = { type = "sql", query = "select same(6) as value" }
        suppliers.best = { type = "top", from = ["a", "b"], rows = 3, schema = "value int" }
        consumers.out = { type = "keep", from = "best" }
        "#,
    );
    let same = Arc::new(|arguments: &[_]| Ok(Clone::clone(&arguments[0])));
    let same = create_udf("same", vec![DataType::Int64], DataType::Int64, Volatility::Stable, same);
    let kept = Arc::new(Mutex::new(Vec::new()));
    let keeper = Arc::clone(&kept);
    let plan = with_types(plan).function(same).set("N", "7").consumer_type("keep", move |()| {
        let kept = Arc::clone(&keeper);
        Ok(move |numbers: Dataset<i64>| {
            let kept = Arc::clone(&kept);
            async move { numbers.collect().await.map(|all| *kept.lock().unwrap() = all) }
        })
    });
    let audit = plan.run().await.unwrap();
    assert_eq!(*kept.lock().unwrap(), [7, 6, 5]);
    assert_eq!(audit.stage("out").unwrap().rows, Some(3));
}

#[tokio::test]
async fn every_wrong_setting_is_reported_though_the_type_does_not_deny_unknown_fields() {
    let plan = Plan::text(
        r#"
        [suppliers.a]
        type = "numbers"
        up_to = "many"
        stepp = 2
        step = -1

        [suppliers.b]
        type = "numbers"
        up_to = 1
        step = 0

        [suppliers.c]
        type = "top"
        "#,
    );
    let faults = with_types(plan).check().await.unwrap_err();
    insta::assert_snapshot!(faults, @r"
    <plan>:4: suppliers.a.up_to: must be a whole number, not text
    <plan>:5: suppliers.a.stepp: unknown key; did you mean `step`?
    <plan>:6: suppliers.a.step: must be a whole number that is not negative
    <plan>:11: suppliers.b.step: must be at least 1
    <plan>:13: suppliers.c: the key `from` is missing
    <plan>:13: suppliers.c: the key `rows` is missing
    ");
    let first = faults.iter().next().unwrap();
    assert_eq!((first.stage(), first.line()), (Some("a"), Some(("<plan>", 4))));
}

#[tokio::test]
async fn a_path_starts_at_the_plans_folder() {
    #[derive(Deserialize)]
    struct Paths {
        paths: Vec<PlanPath>,
    }
    let plan = printing("suppliers.result = { type = 'echo', paths = ['a/', '/b', 's3://c/d'] }")
        .folder("jobs")
        .supplier_type("echo", |Paths { paths }| {
            Ok(Inline::new(paths.into_iter().map(String::from)))
        });
    assert_eq!(
        printed(plan).await.unwrap(),
        "{\"value\":\"jobs/a/\"}\n{\"value\":\"/b\"}\n{\"value\":\"s3://c/d\"}\n"
    );
}

#[tokio::test]
async fn a_panic_is_a_fault() {
    let plan = Plan::text(
        "suppliers.a = { type = 'inline', rows = [1] }\nconsumers.out = { type = 'bad', from = 'a' }",
    );
    let plan =
        plan.consumer_type("bad", |()| Ok(async |_: Dataset| -> Result<()> { panic!("oh") }));
    assert_says(plan.run().await.unwrap_err(), &["<plan>:2: consumers.out", "panicked: oh"]);
}
