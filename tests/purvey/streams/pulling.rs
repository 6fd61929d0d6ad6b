//! `records`, `collect`, `count` and `show` on streams.

use std::time::UNIX_EPOCH;

use futures::{StreamExt, TryStreamExt};
use purvey::prelude::*;
use purvey::{Error, Show};

use crate::checks::{assert_says, lines};

fn ten_rows() -> Rate {
    Rate::new(1).limit(10).starting_at(UNIX_EPOCH)
}

#[tokio::test]
async fn records_come_as_they_arrive() {
    let (feed, session) = (Feed::<i64>::new(), Session::new());
    let mut matches = feed.clone().filter("value % 2 = 0").records(&session).await.unwrap();
    for number in [2, 4, 6] {
        feed.push([number - 1, number]).await.unwrap();
        assert_eq!(matches.try_next().await.unwrap(), Some(number));
    }
    feed.close().await.unwrap();
    assert_eq!(matches.try_next().await.unwrap(), None);

    let sevens = Rate::new(1_000).filter("value % 7 = 0").typed::<i64>().records(&session).await;
    assert_eq!(sevens.unwrap().take(3).try_collect::<Vec<_>>().await.unwrap(), [0, 7, 14]);
}

#[tokio::test]
async fn a_limit_ends_an_endless_stream() {
    let session = Session::new();
    let odd = Rate::new(1_000).filter("value % 2 = 1").typed::<i64>();
    assert_eq!(odd.clone().limit(3).collect(&session).await.unwrap(), [1, 3, 5]);
    assert_eq!(Feed::<i64>::new().limit(0).count(&session).await.unwrap(), 0);
    let later = odd.sql("t", "select sum(value) as total from (select * from t limit 2 offset 3)");
    assert_eq!(lines(later).await.unwrap(), ["total", "16"]);
}

#[tokio::test]
async fn an_endless_stream_cannot_be_collected_counted_or_shown() {
    let (endless, session) = (Rate::new(1).filter("value > 0"), Session::new());
    let errors = [
        endless.collect(&session).await.unwrap_err(),
        endless.count(&session).await.unwrap_err(),
        endless.show(&session).await.unwrap_err(),
    ];
    for (error, name) in errors.into_iter().zip(["`collect`", "`count`", "`show`"]) {
        assert!(matches!(error, Error::Unstreamable { .. }));
        assert_says(error, &[name, "`limit`", "`records`", "Streaming::new"]);
    }
}

#[tokio::test]
async fn a_finite_stream_can_be_sorted_ranked_and_aggregated() {
    let cases = [
        ("select value from t order by value desc limit 2", ["value", "9", "8"].as_slice()),
        (
            "select count(*) as n, sum(value) as total from t where value > 99",
            &["n|total", "0|null"],
        ),
        (
            "select value % 2 as odd, count(*) as n from t group by 1 order by 1",
            &["odd|n", "0|5", "1|5"],
        ),
        (
            "select sum(value) over (order by value) as s from t order by 1 desc limit 1",
            &["s", "45"],
        ),
        (
            "select count(*) as n from t a left join t b on a.value = b.value * 2 where b.value is null",
            &["n", "5"],
        ),
    ];
    for (sql, expected) in cases {
        assert_eq!(lines(ten_rows().sql("t", sql)).await.unwrap(), expected, "{sql}");
    }
    let shown = Show::new().rows(2).render(ten_rows().get(&Session::new()).await.unwrap()).await;
    assert_says(shown.unwrap(), &["1970-01-01T00:00:01", "Only the first 2 rows"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_chain_of_500_steps_runs_on_a_worker() {
    let chain = async {
        let mut rows = ten_rows().select(["value"]).get(&Session::new()).await?;
        for step in 0..500 {
            rows = match step % 50 {
                0 => rows.distinct()?,
                _ => rows.with_column("value", "value + 1")?,
            };
        }
        rows.typed::<i64>()?.collect().await
    };
    assert_eq!(tokio::spawn(chain).await.unwrap().unwrap(), (490..500).collect::<Vec<_>>());
}

#[tokio::test]
async fn a_subquery_for_one_value_fails_on_a_second_row() {
    let sql = "select value from t where value > (select * from range(2))";
    assert_says(lines(ten_rows().sql("t", sql)).await.unwrap_err(), &["more than one row"]);
}
