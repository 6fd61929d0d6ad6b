//! `${NAME}`.

use super::{printed, printing};
use crate::checks::assert_says;

#[tokio::test]
async fn a_value_stays_a_value() {
    let hostile = "\"] }\n[consumers.x]\ntype = '${OTHER}'";
    let plan = printing(r#"suppliers.result = { type = "inline", rows = ["${TEXT}"] }"#);
    let line = printed(plan.set("TEXT", hostile)).await.unwrap();
    assert_eq!(serde_json::from_str::<serde_json::Value>(&line).unwrap()["value"], hostile);
}

#[tokio::test]
async fn defaults_escapes_and_the_environment() {
    let plan = printing(
        r#"suppliers.result = { type = "inline", rows = [
            "${PURVEY_UNSET:localhost:9092}|${PURVEY_UNSET:}|$${KEPT}|$5|${CARGO_PKG_NAME}"
        ] }"#,
    );
    assert_eq!(printed(plan).await.unwrap(), "{\"value\":\"localhost:9092||${KEPT}|$5|purvey\"}\n");
}

#[tokio::test]
async fn a_query_is_never_filled() {
    let plan = printing(r#"suppliers.result = { type = "sql", query = "select '${HOME}' as a" }"#);
    assert_eq!(printed(plan).await.unwrap(), "{\"a\":\"${HOME}\"}\n");
}

#[tokio::test]
async fn a_variable_can_be_a_boolean() {
    let plan = printing(r#"suppliers.result = { type = "inline", rows = [1], cache = "${KEEP}" }"#);
    let diagram = plan.clone().set("KEEP", "true").diagram().await.unwrap();
    assert_says(diagram, &["inline, cached"]);
    assert_says(plan.set("KEEP", "1").check().await.unwrap_err(), &["cache: must be `true` or"]);
}

#[test]
fn debug_shows_no_value() {
    let plan = printing("# hunter2").set("PASSWORD", "hunter2");
    assert!(!format!("{plan:?}").contains("hunter2"));
}

#[tokio::test]
async fn an_empty_checkpoint_is_refused() {
    let plan = purvey::pipeline::Plan::text(
        "suppliers.ticks = { type = 'rate', rows_per_second = 1 }
         consumers.out = { type = 'count', from = 'ticks', checkpoint = '${PURVEY_UNSET:}' }",
    );
    assert_says(plan.check().await.unwrap_err(), &[":2: consumers.out.checkpoint: it is empty"]);
}
