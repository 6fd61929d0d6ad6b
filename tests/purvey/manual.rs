//! The plans and queries in the manual. Its Rust code is in the doctests.

use std::sync::Arc;

use object_store::memory::InMemory;
use purvey::pipeline::{Plan, Repositories};
use purvey::prelude::*;

use crate::plans::{Paper, folder};

const PLAN_FILES: &str = include_str!("../../docs/plan-files.md");

/// The blocks of `language` in `page`. One that is added must be given a test here.
fn blocks<'a, const N: usize>(page: &'a str, language: &str) -> [&'a str; N] {
    let blocks = page.split("```").skip(1).step_by(2);
    let blocks = blocks.filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n'));
    blocks.collect::<Vec<_>>().try_into().unwrap()
}

#[tokio::test]
async fn the_first_plan_runs() {
    let ([plan, _, _], here) = (blocks(PLAN_FILES, "toml"), folder(&[]));
    let builder = Session::builder().store("s3://shop", Arc::new(InMemory::new()));
    let session = builder.clone().build().unwrap();
    let orders =
        Inline::json(r#"[{"region": "n", "total": 5}, {"region": "n", "total": 12}]"#, None);
    orders.write_to(&session, WriteFiles::parquet("s3://shop/orders/monday")).await.unwrap();

    Plan::text(plan).folder(here.path()).session(builder).set("DAY", "monday").run().await.unwrap();
    let rows = Files::new(here.path().join("out/revenue")).collect(&session).await.unwrap();
    assert_eq!(rows[0].get::<i64>("total").unwrap(), 12);
}

#[cfg(feature = "aws")]
#[tokio::test]
async fn the_keys_of_a_store_are_known() {
    let [_, stores, _] = blocks(PLAN_FILES, "toml");
    let plan = Plan::text(stores).set("S3_ENDPOINT", "https://127.0.0.1:1");
    plan.set("KEY_ID", "some id").set("SECRET", "some key").check().await.unwrap();
}

#[tokio::test]
async fn the_plan_that_includes_another_runs() {
    let [_, _, plan] = blocks(PLAN_FILES, "toml");
    let inner = "[suppliers.rows]\ntype = 'sql'\nparams = { least = '${LEAST}' }\n\
                 query = 'select * from raw where value >= cast($least as bigint)'";
    let (here, paper) = (folder(&[("lib/clean.toml", inner)]), Paper::default());
    let plan =
        Plan::text(format!("suppliers.orders = {{ type = 'inline', rows = [5, 12] }}\n{plan}"));
    let audit = plan.folder(here.path()).output(paper.clone()).run().await.unwrap();
    assert_eq!(audit.stage("report").unwrap().rows, Some(1));
    assert!(paper.text().contains("12"));
}

#[tokio::test]
async fn the_file_of_repositories_loads() {
    let [text] = blocks(include_str!("../../docs/factories.md"), "toml");
    let here = folder(&[("repositories.toml", text), ("data/orders.csv", "id;total\n1;5\n")]);
    let repositories = Repositories::load(here.path().join("repositories.toml"), None).unwrap();
    let orders = repositories.get::<Row>("orders").unwrap();
    assert_eq!(orders.count(&Session::new()).await.unwrap(), 1);
}

#[tokio::test]
async fn the_query_of_windows_runs() {
    let [query] = blocks(include_str!("../../docs/sql.md"), "sql");
    let clicks = Inline::json(r#"{"page": "/", "ts": "2026-01-01T00:00:10Z"}"#, None);
    let rows = clicks.sql("clicks", query).collect(&Session::new()).await.unwrap();
    assert_eq!(rows[0].get::<i64>("visits").unwrap(), 1);
}
