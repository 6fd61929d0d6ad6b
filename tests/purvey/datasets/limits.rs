//! Plans and data that are very large.

use purvey::Error;
use purvey::prelude::*;

use super::numbers;
use crate::checks::assert_says;

/// Runs `supplier` on a Tokio worker, with its default stack.
async fn on_a_worker(supplier: BoxSupplier<i64>) -> Result<Vec<i64>> {
    tokio::spawn(async move { supplier.collect(&Session::new()).await }).await.unwrap()
}

async fn too_large(supplier: BoxSupplier<i64>) -> Error {
    let error = on_a_worker(supplier).await.unwrap_err();
    assert!(matches!(error, Error::TooLarge { .. }), "{error}");
    error
}

fn query(text: String) -> BoxSupplier<i64> {
    Inline::new([7_i64]).sql("t", text).typed()
}

fn ladder(rungs: usize, share: fn(BoxSupplier<i64>) -> BoxSupplier<i64>) -> BoxSupplier<i64> {
    (0..rungs).fold(numbers(1), |below, _| {
        let below = share(below);
        let sum = Sql::new(["a", "b"], "select a.value + b.value as value from a, b");
        Supplier2::new(below.clone(), below, sum).typed()
    })
}

#[tokio::test(flavor = "multi_thread")]
async fn a_ladder_of_diamonds_is_refused_and_works_with_cache() {
    assert_says(too_large(ladder(30, |rung| rung)).await, &["`cache`"]);
    assert_says(too_large(ladder(30, SupplierExt::shared)).await, &["`cache`"]);
    assert_eq!(on_a_worker(ladder(30, SupplierExt::cache)).await.unwrap(), [1 << 30]);

    let rungs = (1..=30).map(|n| format!(", t{n} as (from t{0} union all from t{0})", n - 1));
    let in_sql = format!("with t0 as (from t) {} from t30", rungs.collect::<String>());
    assert_says(too_large(query(in_sql)).await, &["`cache`"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_chain_of_500_steps_runs_on_a_worker() {
    let chain = (0..500).fold(numbers(2), |below, step| match step % 4 {
        0 => below.sql("t", "select value + 1 as value from t").typed(),
        1 => below.filter("value > 0"),
        2 => below.map(|n| n + 1),
        _ => below.named(format!("step {step}")),
    });
    let mut rows = on_a_worker(chain).await.unwrap();
    rows.sort_unstable();
    assert_eq!(rows, [251, 252]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_chain_of_500_computed_columns_runs_on_a_worker() {
    let chain =
        (0..500).fold(numbers(2).untyped(), |below, _| below.with_column("value", "value + 1"));
    assert_eq!(on_a_worker(chain.filter("value > 501").typed()).await.unwrap(), [502]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_column_that_is_used_twice_in_each_step_does_not_double_the_plan() {
    let doubled =
        (0..40).fold(numbers(2).untyped(), |below, _| below.with_column("value", "value + value"));
    let larger = doubled.filter(format!("value > {}", 1_i64 << 40));
    assert_eq!(on_a_worker(larger.typed()).await.unwrap(), [1 << 41]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_plan_past_the_depth_limit_is_refused() {
    let chain = (0..6_000).fold(numbers(1), |below, _| below.limit(1));
    assert_says(too_large(chain).await, &["5000 nodes deep", "`cache`"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn long_sql_works_up_to_the_limits_and_is_refused_past_them() {
    let any_of =
        |terms| (0..terms).map(|n| format!("value = {n}")).collect::<Vec<_>>().join(" or ");
    assert_eq!(
        on_a_worker(query(format!("select * from t where {}", any_of(300)))).await.unwrap(),
        [7]
    );
    let sum = format!("select value {} as value from t", "+ value ".repeat(299));
    assert_eq!(on_a_worker(query(sum)).await.unwrap(), [2_100]);

    assert_says(
        too_large(query(format!("select * from t where {}", any_of(3_000)))).await,
        &["`in (...)`"],
    );
    assert_says(too_large(numbers(1).filter(any_of(3_000))).await, &["1000 deep"]);
    assert_says(
        too_large(query(format!("select 1{}", "+1".repeat(100_000)))).await,
        &["1000 deep"],
    );
    let brackets = format!("select {}1{}", "(".repeat(5_000), ")".repeat(5_000));
    assert_says(too_large(query(brackets)).await, &["256 deep"]);
    let unions = format!("from t {}", "union all from t ".repeat(2_000));
    assert_says(too_large(query(unions)).await, &["1000 set operations"]);
    assert_says(too_large(query(format!("from t {}", " ".repeat(1 << 20)))).await, &["1048576"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_join_past_the_memory_limit_spills_or_names_the_limit() {
    let spill = tempfile::tempdir().unwrap();
    let session = Session::builder().memory_limit(4 << 20).spill_folder(spill.path()).threads(2);
    let session = session.setting("datafusion.execution.batch_size", 512).build().unwrap();
    let wide = || numbers(40_000).with_column("text", "repeat('x', 200) || value");
    let join = |on| {
        let query =
            format!("select count(*) as value from a join b on {on} where a.text <= b.text");
        Supplier2::new(wide(), wide(), Sql::new(["a", "b"], query)).typed::<i64>()
    };
    assert_eq!(join("a.value = b.value").collect(&session).await.unwrap(), [40_000]);

    let sorted = wide().sort(["text desc"]).typed::<i64>().collect(&session).await.unwrap();
    assert_eq!((sorted.len(), sorted[0]), (40_000, 9_999));
    let groups = wide().aggregate(["text"], ["count(*) as n"]).filter("n = 1");
    assert_eq!(groups.count(&session).await.unwrap(), 40_000);

    let every_pair = Supplier2::new(
        wide(),
        wide(),
        Sql::new(["a", "b"], "select max(a.text || b.text) from a, b"),
    );
    let error = every_pair.collect(&session).await.unwrap_err();
    assert!(matches!(error, Error::OutOfMemory { .. }), "{error:?}");
    assert_says(error, &["raise `memory_limit`", "the limit is 4.0 MB"]);
}
