//! The steps that make one dataset from others.

use datafusion::prelude::{col, lit};
use purvey::prelude::*;
use purvey::{Error, schema};
use serde::{Deserialize, Serialize};

use super::{Order, numbers, order, orders};
use crate::checks::{assert_says, lines, table};

async fn text(supplier: BoxSupplier) -> String {
    lines(supplier).await.unwrap().join(" ")
}

async fn failure(supplier: BoxSupplier) -> Error {
    lines(supplier).await.unwrap_err()
}

fn first() -> BoxSupplier {
    orders().filter("id = 1").untyped()
}

#[tokio::test]
async fn columns_are_chosen_added_renamed_and_dropped() {
    assert_eq!(
        text(first().select(["ID", "total * 2 as Twice", "id + 1"])).await,
        "id|Twice|id + 1 1|10|2"
    );
    assert_eq!(text(first().select([(col("total") + lit(1)).alias("more")])).await, "more 6");
    assert_eq!(text(first().with_column("id", "-id")).await, "id|region|total -1|north|5");
    assert_eq!(
        text(first().with_column("New", "'x'").drop(["id", "TOTAL"])).await,
        "region|New north|x"
    );
    assert_eq!(text(first().rename("region", "a b.c").select(["a b.c"])).await, "a b.c north");
    let ranked = orders().with_column("place", "rank() over (order by total)").sort(["id"]);
    assert_eq!(text(ranked.select(["place"])).await, "place 2 3 1");
}

#[tokio::test]
async fn a_step_that_is_repeated_is_done_each_time() {
    let mut added = table("a, b", "(1, 2)").select(["a + 0 as a", "b + 0 as b"]);
    let mut swapped = added.clone();
    for times in 1..=5 {
        added = added.with_column("a", "a + 1").filter("a > 0");
        assert_eq!(text(added.clone()).await, format!("a|b {}|2", 1 + times));
        swapped = swapped.select(["b as a", "a as b"]);
        assert_eq!(text(swapped.clone()).await, ["a|b 1|2", "a|b 2|1"][times % 2]);
    }
    let by_another_name = |rows: BoxSupplier| rows.select(["a * 2 as c"]).select(["c as a"]);
    let doubled = (0..4).fold(added, |rows, _| by_another_name(rows));
    assert_eq!(text(doubled).await, "a 96");
}

#[tokio::test]
async fn a_wrong_column_or_type_fails_at_get() {
    let session = Session::new();
    for (step, expected) in [
        (first().select(["totl"]), "did you mean `total`?"),
        (first().filter("totl > 1"), "did you mean `total`?"),
        (first().filter(col("totl").gt(lit(1))), "did you mean `total`?"),
        (first().sort(["totl desc"]), "did you mean `total`?"),
        (first().sort(["1"]), "the key `1` of `sort` is the same in every row; name a column"),
        (first().sort(["id", "'total' desc"]), "no single quotes"),
        (first().sort([lit(1).sort(true, true)]), "the same in every row"),
        (first().sort(["sum(total)"]), "`aggregate`"),
        (first().sort(["row_number() over ()"]), "`with_column`"),
        (first().distinct_on(["2"]), "not by its position"),
        (first().drop(["totl"]), "did you mean `total`?"),
        (first().rename("totl", "x"), "did you mean `total`?"),
        (first().rename("id", "total"), "two columns would be called `total`"),
        (first().filter("total"), "must be true or false"),
        (first().filter("region * 2 > 1"), "string * bigint"),
        (first().filter("total >"), "cannot read the SQL"),
        (first().filter("true; drop table t"), "cannot read the SQL"),
        (first().filter("sum(total) > 1"), "aggregate"),
        (first().filter("rank() over (order by id) = 1"), "`with_column`"),
        (first().select(["sum(total)"]), "aggregate"),
        (first().aggregate(["region"], ["total"]), "total"),
        (first().drop(["id", "region", "total"]), "at least one column"),
    ] {
        assert_says(step.get(&session).await.unwrap_err(), &[expected]);
    }
}

#[tokio::test]
async fn rows_are_filtered_sorted_cut_and_grouped() {
    let session = Session::new();
    let largest = orders().filter("total < 7").sort(["total desc"]).limit(1);
    assert_eq!(largest.collect(&session).await.unwrap(), [order(1, "north", 5)]);
    assert_eq!(
        text(orders().select(["region"]).distinct().sort(["region"])).await,
        "region north south"
    );
    assert_eq!(orders().distinct_on(["region"]).count(&session).await.unwrap(), 2);
    let grouped =
        orders().aggregate(["upper(region) as r"], ["sum(total) / count(*) as mean", "max(id)"]);
    assert_eq!(text(grouped.sort(["r"])).await, "r|mean|max(id) NORTH|3|3 SOUTH|7|2");
    assert_eq!(text(table("n", "(2), (null), (1)").sort(["n"])).await, "n 1 2 null");
    assert_eq!(text(table(r#""1""#, "(2), (1)").sort(["1"])).await, "1 1 2");
    assert_eq!(orders().sort(["random()"]).count(&session).await.unwrap(), 3);
}

#[tokio::test]
async fn order_is_kept_through_later_steps() {
    let session = Session::builder().threads(4).setting("datafusion.execution.batch_size", 64);
    let session = session.build().unwrap();
    let sorted = || numbers(5_000).with_column("other", "value").sort(["other desc"]);
    let expected: Vec<i64> = (1..=5_000).rev().collect();
    for (step, after) in [
        ("typed", sorted().typed::<i64>()),
        ("a computed column", sorted().select(["abs(value) as value"]).typed()),
        ("a filter", sorted().typed::<i64>().filter("value + random() > 0")),
        ("map", sorted().typed::<i64>().map(|n| n)),
        (
            "map and more",
            sorted().typed::<i64>().map(|n| n).select(["abs(value) as value"]).typed(),
        ),
        ("filter_records", sorted().typed::<i64>().filter_records(|_| true)),
        ("cache", sorted().typed::<i64>().cache().select(["abs(value) as value"]).typed()),
        ("named", sorted().named("sorted").select(["cast(value as int) as value"]).typed()),
        ("sql", sorted().sql("t", "select abs(value) as value from t").typed()),
    ] {
        assert!(after.collect(&session).await.unwrap() == expected, "{step} lost the order");
    }
}

#[tokio::test]
async fn joins_of_each_kind_give_each_key_once() {
    let left = || table("k, a", "(1, 'x'), (2, 'y'), (null, 'n')");
    let right = || table("K, b", "(2, 'p'), (3, 'q')");
    for (kind, expected) in [
        (JoinKind::Inner, "k|a|b 2|y|p"),
        (JoinKind::Left, "k|a|b 1|x|null 2|y|p null|n|null"),
        (JoinKind::Right, "k|a|b 2|y|p 3|null|q"),
        (JoinKind::Full, "k|a|b 1|x|null 2|y|p 3|null|q null|n|null"),
        (JoinKind::Semi, "k|a 2|y"),
        (JoinKind::Anti, "k|a 1|x null|n"),
    ] {
        assert_eq!(text(left().join(right(), kind, ["k"]).sort(["k"])).await, expected, "{kind:?}");
    }
    let later = left().join_on(left(), JoinKind::Inner, "left.k < right.k");
    assert_eq!(text(later.clone()).await, "left.k|left.a|right.k|right.a 1|x|2|y");
    assert_eq!(text(later.select(["right.a"])).await, "right.a y");
    assert_says(failure(left().join(right(), JoinKind::Inner, ["a"])).await, &["no column `a`"]);
}

#[tokio::test]
async fn a_random_filter_judges_each_row_of_a_join() {
    let session = Session::new();
    let many = numbers(2_000).select(["value as n", "1 as value"]);
    let sampled = numbers(1).join(many, JoinKind::Inner, ["value"]);
    let sampled = sampled.filter("random() < 0.5 and n > 1000");
    let rows = sampled.count(&session).await.unwrap();
    assert!((250..750).contains(&rows), "{rows} of 1000 rows");

    let plan = sampled.get(&session).await.unwrap().explain().await.unwrap();
    let at = |text| plan.find(text).unwrap();
    assert!(at("random()") < at("Join") && at("Join") < at("> Int64(1000)"), "{plan}");
}

#[tokio::test]
async fn a_union_matches_columns_by_name() {
    let both = table("a, b", "(1, 2)").union(table("B, a", "(4.5, 3)")).sort(["a"]);
    assert_eq!(text(both).await, "a|b 1|2.0 3|4.5");
    let odd = failure(table("a, b", "(1, 2)").union(table("a, c", "(3, 4)"))).await;
    assert_says(odd, &["must have the same columns", "b bigint", "c bigint"]);
}

#[tokio::test]
async fn typed_binds_by_name_and_changes_no_value() {
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    struct Brief {
        total: u8,
        note: Option<String>,
    }
    let session = Session::new();
    let brief = first().typed::<Brief>().collect(&session).await.unwrap();
    assert_eq!(brief, [Brief { total: 5, note: None }]);

    let missing = first().drop(["total"]).typed::<Order>().get(&session).await.unwrap_err();
    assert!(matches!(missing, Error::Schema { .. }));
    assert_says(missing, &["total", "id bigint not null, region string not null"]);

    for value in ["2.9", "300", "-1", "cast(null as int)"] {
        let dataset = first().with_column("total", value).typed::<Brief>().get(&session).await;
        assert_says(dataset.unwrap().collect().await.unwrap_err(), &["total"]);
    }
}

#[tokio::test]
async fn a_schema_check_converts_nothing() {
    let checked = |columns| first().check_schema(schema::parse(columns).unwrap());
    assert_eq!(
        text(checked("total long, id long, region string")).await,
        "id|region|total 1|north|5"
    );
    assert_says(
        failure(checked("id int, region string, total long")).await,
        &["`id` has another type"],
    );
    assert_says(failure(checked("id long, region string")).await, &["`total` is not declared"]);
    let nulls = table("n", "(1), (null)").check_schema(schema::parse("n long not null").unwrap());
    assert_says(failure(nulls).await, &["column `n`", "null"]);
}

#[tokio::test]
async fn a_name_shows_in_plans_and_errors() {
    let session = Session::new();
    let named =
        |expression| orders().select([expression]).named("tax").select(["n"]).named("later");
    let plan = named("total as n").get(&session).await.unwrap().explain().await.unwrap();
    assert_says(plan, &["Named: tax", "Physical plan"]);
    assert_says(failure(named("nope as n")).await, &["in `tax`: no column `nope`"]);
    let error = failure(named("total * 9223372036854775807 as n")).await;
    assert!(matches!(error.root(), Error::Overflow { .. }));
    assert!(error.to_string().starts_with("in `tax`: arithmetic overflow"), "{error}");
}

#[tokio::test]
async fn datasets_go_to_datafusion_and_back() {
    let session = Session::new();
    let doubled = orders().map(|order| order.total * 2).get(&session).await.unwrap();
    assert!(!doubled.is_streaming());
    let frame = doubled.to_dataframe().filter(col("value").gt(lit(10))).unwrap();
    let from_plan = Dataset::from_plan(&session, frame.logical_plan().clone()).unwrap();
    for back in [from_plan, Dataset::from_dataframe(frame).unwrap()] {
        assert_eq!(back.typed::<i64>().unwrap().collect().await.unwrap(), [14]);
    }
}

#[tokio::test]
async fn inline_rows_keep_their_columns() {
    let none = Inline::<Order>::new([]).untyped();
    assert_eq!(text(none).await, "id|region|total");
    let exact = orders().field("total", "decimal(6,2)").filter("id = 1").select(["total"]);
    assert_eq!(text(exact).await, "total 5.00");

    let dataset = orders().get(&Session::new()).await.unwrap();
    let batches = dataset.to_dataframe().collect().await.unwrap();
    let again = Inline::batches(dataset.schema(), batches.clone()).filter("id = 2").untyped();
    assert_eq!(text(again).await, "id|region|total 2|south|7");
    let other = schema::parse("id string").unwrap().into();
    assert_says(failure(Inline::batches(other, batches).boxed()).await, &["declared: id string"]);
}

#[tokio::test]
async fn inline_json_takes_its_columns_from_a_schema_string() {
    let rows = r#"{"id": 1, "at": "2024-01-01T01:00:00+01:00", "tags": ["a"]}
                  {"id": 2}"#;
    let declared = Inline::json(rows, "id int, at timestamp, tags array<string>").boxed();
    assert_eq!(text(declared).await, "id|at|tags 1|2024-01-01T00:00:00Z|[a] 2|null|null");
    assert_eq!(text(Inline::json(rows, None).select(["id + 1 as n"])).await, "n 2 3");
    assert_eq!(text(Inline::json("", "a long, b string").boxed()).await, "a|b");
    let fraction = failure(Inline::json("{\"n\": 1}\n{\"n\": 2.9}", "n long").boxed()).await;
    assert_says(fraction, &["line 2", "column `n`", "2.9"]);
}
