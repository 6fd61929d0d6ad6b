//! One plan inside another.

use purvey::pipeline::Plan;

use super::{folder, printed};
use crate::checks::assert_says;

const DOUBLE: &str = r#"
suppliers.raw = { type = "inline", rows = [100] }
suppliers.done = { type = "sql", query = "select value * $by as value from raw", params = { by = 2 } }
"#;

async fn run(outer: &str, others: &[(&str, &str)]) -> Result<String, String> {
    let folder = folder(&[&[("plan.toml", outer), ("lib/double.toml", DOUBLE)], others].concat());
    let shown = format!("{}/", folder.path().display());
    let printed = printed(Plan::file(folder.path().join("plan.toml"))).await;
    printed.map_err(|faults| faults.to_string().replace(&shown, ""))
}

#[tokio::test]
async fn one_file_twice_with_its_input_bound() {
    let outer = r#"
        include.once = { path = "lib/double.toml", inputs = { raw = "numbers" } }
        include.twice = { path = "lib/double.toml", inputs = { raw = "once.done" } }
        include.alone = { path = "lib/double.toml" }
        suppliers.numbers = { type = "inline", rows = [3] }
        consumers.out = { type = "print", from = "result", format = "csv" }

        [suppliers.result]
        type = "sql"
        query = "select a.value as a, b.value as b, c.value as c from once.done a, twice.done b, alone.done c"
    "#;
    assert_eq!(run(outer, &[]).await.unwrap(), "a,b,c\n6,12,200\n");
}

#[tokio::test]
async fn includes_nest_and_bring_their_consumers_and_variables() {
    let outer = r#"
        include.report = { path = "lib/report.toml", inputs = { given = "n" }, set = { AS = "csv" } }
        suppliers.n = { type = "inline", rows = [4] }
        consumers.last = { type = "count", from = "report.inner.done", after = ["report.out"] }
    "#;
    let report = r#"
        include.inner = { path = "double.toml", inputs = { raw = "given" } }
        consumers.out = { type = "print", from = "inner.done", format = "${AS}" }
    "#;
    assert_eq!(run(outer, &[("lib/report.toml", report)]).await.unwrap(), "value\n8\n1\n");
}

#[tokio::test]
async fn an_included_plan_sees_only_what_is_bound() {
    let outer = r#"
        include.inner = { path = "inner.toml" }
        suppliers.n = { type = "inline", rows = [4] }
    "#;
    let inner = "\nconsumers.out = { type = 'count', from = 'n' }";
    let said = run(outer, &[("inner.toml", inner)]).await.unwrap_err();
    assert_eq!(said, "inner.toml:2: consumers.out.from: no supplier `n`");
}

#[tokio::test]
async fn a_binding_or_a_variable_that_is_not_used_is_a_fault() {
    let outer = r#"
        include.a = { path = "lib/double.toml", inputs = { rwa = "n" }, set = { X = 1 } }
        suppliers.n = { type = "inline", rows = [4] }
        consumers.out = { type = "count", from = "a.done" }
    "#;
    assert_says(
        run(outer, &[]).await.unwrap_err(),
        &[
            "plan.toml:2: include.a.inputs.rwa: the included plan reads no supplier `rwa`; did you mean `raw`?",
            "plan.toml:2: include.a.set: `X` is set, but",
        ],
    );
}

#[tokio::test]
async fn a_missing_file_is_one_fault() {
    let outer = r#"
        include.a = { path = "nowhere.toml" }
        consumers.out = { type = "count", from = "a.done" }
    "#;
    let said = run(outer, &[]).await.unwrap_err();
    assert_eq!(said, "plan.toml:2: include.a.path: there is no file nowhere.toml");
}

#[tokio::test]
async fn a_plan_cannot_be_bound_to_its_own_result() {
    let outer = r#"
        include.a = { path = "lib/double.toml", inputs = { raw = "a.done" } }
        consumers.out = { type = "count", from = "a.done" }
    "#;
    assert_says(run(outer, &[]).await.unwrap_err(), &["cycle a.raw -> a.done -> a.raw"]);
}
