//! Suppliers made of suppliers.

use std::sync::Arc;

use purvey::prelude::*;
use purvey::testing::Spy;
use purvey::{BoxConsumer, BoxTransformation, Count, Reference, Registry};
use tokio::sync::Barrier;

use super::{Order, orders};
use crate::checks::{assert_says, lines};

fn totals(orders: Dataset<Order>) -> Result<Dataset<i64>> {
    orders.select(["total as value"])?.typed()
}

async fn three(session: Session) -> Result<Dataset<i64>> {
    Inline::new([3]).get(&session).await
}

#[tokio::test]
async fn functions_and_closures_serve_as_each_trait() {
    let session = Session::new();
    let four = |session: Session| async move { Inline::new([4_i64]).get(&session).await };
    let sum =
        |numbers: Dataset<i64>| async move { Ok(numbers.collect().await?.iter().sum::<i64>()) };
    let all = Supplier3::new(
        three,
        four,
        orders(),
        |a: Dataset<i64>, b: Dataset<i64>, c: Dataset<Order>| a.union(b)?.union(totals(c)?),
    );
    assert_eq!(all.write_to(&session, sum).await.unwrap(), 20);

    let large = totals.and_then(|totals: Dataset<i64>| totals.filter("value > 5"));
    assert_eq!(Supplier1::new(orders(), large).collect(&session).await.unwrap(), [7]);
}

#[tokio::test]
async fn four_parents_may_differ_in_type() {
    let sql = Sql::new(
        ["a", "b", "c", "d"],
        "select a.value as a, b.value as b, c.value as c, id from a, b, c, d where id = 2",
    );
    let mixed =
        Supplier4::new(three, Inline::new([true]), Inline::new(["x".to_owned()]), orders(), sql);
    assert_eq!(lines(mixed.boxed()).await.unwrap(), ["a|b|c|id", "3|true|x|2"]);
}

#[tokio::test]
async fn graphs_can_be_made_at_run_time() {
    let session = Session::new();
    let parents: Vec<BoxSupplier<i64>> =
        vec![three.boxed(), orders().transform(totals), Inline::new([9]).boxed()];
    let mut graph = SupplierN::new(parents.clone(), Dataset::union_all).boxed();
    for least in [2, 4] {
        let step = move |numbers: Dataset<i64>| numbers.filter(format!("value > {least}"));
        graph = graph.transform(BoxTransformation::new(step).clone());
    }
    assert_eq!(graph.write_to(&session, BoxConsumer::new(Count).clone()).await.unwrap(), 3);

    let add = |a: Dataset<i64>, b: Dataset<i64>| {
        Sql::new(["a", "b"], "select sum(value) as value from (from a union all from b)")
            .apply((a, b))?
            .typed()
    };
    assert_eq!(SupplierN::reduce(parents, add).collect(&session).await.unwrap(), [25]);
    let none = SupplierN::reduce(Vec::<BoxSupplier<i64>>::new(), add).get(&session).await;
    assert_says(none.unwrap_err(), &["at least one input"]);
}

#[tokio::test]
async fn parents_are_got_concurrently() {
    let session = Session::new();
    // Each `get` returns only when the other is under way.
    let meeting = Arc::new(Barrier::new(2));
    let parent = move |session: Session| {
        let meeting = Arc::clone(&meeting);
        async move {
            meeting.wait().await;
            three(session).await
        }
    };
    let pair = Supplier2::new(parent.clone(), parent.clone(), Dataset::union);
    assert_eq!(pair.count(&session).await.unwrap(), 2);
    let many = SupplierN::new([parent.clone(), parent], Dataset::union_all);
    assert_eq!(many.count(&session).await.unwrap(), 2);
}

#[tokio::test]
async fn a_shared_supplier_is_got_once_for_each_outermost_get() {
    let session = Session::new();
    let spy = Spy::new(three);
    spy.clone().union(spy.clone()).get(&session).await.unwrap();
    assert_eq!(spy.gets(), 2);

    let spy = Spy::new(three);
    let shared = spy.clone().shared();
    let diamond = shared.clone().filter("value > 0").union(shared.limit(1));
    assert_eq!(spy.gets(), 0);
    let dataset = diamond.get(&session).await.unwrap();
    assert_eq!((spy.gets(), spy.executions()), (1, 0));
    diamond.get(dataset.get_session()).await.unwrap();
    assert_eq!(spy.gets(), 2);
    assert_eq!(dataset.collect().await.unwrap(), [3, 3]);
}

#[tokio::test]
async fn references_are_resolved_at_get() {
    let spy = Spy::new(three);
    let registry = Registry::new()
        .define("twice", Reference::new("base").union(Reference::new("base")))
        .define("base", spy.clone());
    assert_eq!(lines(registry.supplier("twice")).await.unwrap(), ["value", "3", "3"]);
    assert_eq!(spy.gets(), 1);
    let swapped = registry.define("base", Inline::new([8]));
    assert_eq!(lines(swapped.supplier("twice")).await.unwrap(), ["value", "8", "8"]);
}

#[tokio::test]
async fn a_cycle_or_an_unknown_name_shows_its_path() {
    let registry = Registry::new()
        .define("report", Reference::new("clean").limit(1))
        .define("clean", Reference::new("order"))
        .define("orders", orders())
        .define("a", Reference::new("b").shared())
        .define("b", Reference::new("a").shared())
        .define("both", Reference::new("a").union(Reference::new("b")));
    let unknown = lines(registry.supplier("report")).await.unwrap_err();
    assert_says(unknown, &["report -> clean -> order", "did you mean `orders`?"]);
    for name in ["a", "both"] {
        assert_says(lines(registry.supplier(name)).await.unwrap_err(), &["cycle: a -> b -> a"]);
    }
    assert_says(lines(Reference::new("a").boxed()).await.unwrap_err(), &["in no registry"]);
}
