//! `$name`.

use std::time::Duration;

use chrono::{NaiveDate, TimeZone, Utc};
use purvey::Parameter;
use purvey::prelude::*;

use super::{check_refused, on_shop};
use crate::checks::lines;
use crate::fixtures::place::in_both_places;

in_both_places!(
    a_value_stays_a_value,
    values_of_each_kind_bind_wherever_a_constant_can_stand,
    a_parameter_is_seen_by_its_own_query_alone,
);

async fn with(value: impl Into<Parameter>, query: &str) -> String {
    lines(on_shop(|sql| sql.param("p", value), query)).await.unwrap()[1..].join(" ")
}

async fn a_value_stays_a_value() {
    let attack = "x' or '1' = '1";
    assert_eq!(with(attack, "select name from users where name = $p").await, "");
    assert_eq!(with(attack, "select $p").await, attack);
    assert_eq!(with("Bo", "select '$p', userid from users where name = $p").await, "$p|2");
    assert_eq!(with(1_i64, "select min(id) from orders group by $p").await, "10");
    assert_eq!(with(2_i64, "select id, total from orders order by $p, id limit 1").await, "10|5");
}

async fn values_of_each_kind_bind_wherever_a_constant_can_stand() {
    assert_eq!(with(2, "select id from orders order by id limit $p").await, "10 11");
    assert_eq!(with(2_i64, "from generate_series(1, $p)").await, "1 2");
    assert_eq!(
        with(vec![1, 3], "select name from users where userid = any($p) order by 1").await,
        "Ann Cy"
    );
    assert_eq!(with(Vec::<String>::new(), "select 1 from users where name = any($p)").await, "");
    assert_eq!(with(None::<f64>, "select coalesce($p, 1.5)").await, "1.5");
    assert_eq!(with("Key", "select named_struct($p, 1)").await, "{Key: 1}");
    assert_eq!(with(NaiveDate::from_ymd_opt(2024, 2, 29), "select $p").await, "2024-02-29");
    let noon = Utc.with_ymd_and_hms(2024, 1, 1, 12, 0, 0).unwrap();
    assert_eq!(with(noon, "select $p = timestamp '2024-01-01T13:00:00+01:00'").await, "true");
    let later = with(Duration::from_secs(90_000), "select timestamp '2024-01-01' + $p").await;
    assert_eq!(later, "2024-01-02T01:00:00Z");
}

async fn a_parameter_is_seen_by_its_own_query_alone() {
    let inner = Sql::query("select $p as a").param("p", 1);
    let outer = |sql: Sql| lines(inner.clone().transform(sql));
    let query = Sql::new(["t"], "select a, $p as b from t");
    assert_eq!(outer(query.clone().param("p", 2)).await.unwrap(), ["a|b", "1|2"]);
    assert!(outer(query).await.unwrap_err().to_string().contains("no value is bound to `$p`"));
    check_refused(&[("select ?", "a parameter is written `$name`")]).await;
}

#[test]
fn values_are_not_printed() {
    assert!(!format!("{:?}", Sql::query("select $p").param("p", "hunter2")).contains("hunter2"));
}
