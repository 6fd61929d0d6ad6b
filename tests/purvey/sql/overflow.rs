//! Integers and decimals never wrap around.

use purvey::Error;
use purvey::prelude::*;

use super::{check, check_refused, refusal};
use crate::fixtures::place::in_both_places;

in_both_places!(
    arithmetic_fails_on_overflow,
    every_kind_of_sum_fails_on_overflow,
    results_that_fit_are_given,
    dataset_calls_and_data_frames_are_checked_too,
);

const MAX: &str = "9223372036854775807";

async fn arithmetic_fails_on_overflow() {
    for query in [
        format!("select {MAX} + 1"),
        format!("select {MAX} + total from orders"),
        format!("select -{MAX} - total from orders"),
        format!("select {MAX} * total from orders"),
        format!("select -(-{MAX} - total) from orders where total = 1"),
        format!("select id from orders where total + {MAX} > 0"),
        format!("select id from orders order by total * {MAX}"),
        format!("select id from orders join users on total + {MAX} = users.userid"),
        format!("select (select max(total) + {MAX} from orders)"),
        "select cast(10 as decimal(38,18)) * cast(12 as decimal(38,18))".to_owned(),
        format!("select cast('{}' as decimal(38,0)) + total from orders", "9".repeat(38)),
        "select cast(100 as tinyint) + cast(total * 10 as tinyint) from orders".to_owned(),
        "select cast(1 as int unsigned) - cast(total as int unsigned) from orders".to_owned(),
    ] {
        let error = refusal(&query).await;
        assert!(matches!(error, Error::Overflow { .. }), "{query}: {error:?}");
    }
}

async fn every_kind_of_sum_fails_on_overflow() {
    let large = format!("(select id, userid, {MAX} - total as n from orders)");
    let nines = "9".repeat(38);
    let decimals = format!("(select id, cast('{nines}' as decimal(38,0)) as n from orders)");
    check_refused(&[
        (&format!("select sum(n) from {large}"), "overflow"),
        (&format!("select sum(n) from {large} group by userid"), "overflow"),
        (&format!("select sum(distinct n), count(id) from {large}"), "overflow"),
        (&format!("select sum(n) filter (where id < 12) from {large}"), "overflow"),
        (&format!("select sum(n) over () from {large}"), "overflow"),
        (&format!("select sum(n) over (order by id rows 1 preceding) from {large}"), "overflow"),
        (&format!("select sum(n) from {decimals}"), "overflow"),
        (&format!("select sum(n) from {decimals} group by id > 0"), "overflow"),
        (&format!("select sum(n) over (order by id rows 1 preceding) from {decimals}"), "overflow"),
        (&format!("select avg(n) from {decimals}"), "verflow"),
        (&format!("select avg(n) from {decimals} group by id > 0"), "verflow"),
    ])
    .await;
}

async fn results_that_fit_are_given() {
    check(&[
        (&format!("select sum(n) as s from (values ({MAX}), (5), (-6)) t (n)"), "s 9223372036854775806"),
        (&format!("select case when total > 99 then {MAX} + 1 else 0 end as n from orders limit 1"), "n 0"),
        ("select sum(total) as s, sum(distinct userid) as d from orders", "s|d 15|12"),
        ("select sum(total) as s from orders where id < 0", "s null"),
        ("select sum(cast(total as decimal(5,2))) as s from orders", "s 15.00"),
        ("select sum(total) over (order by id rows 1 preceding) as s from orders order by id", "s 5 12 8 3"),
        (
            "select sum(nullif(total, 7)) over (order by id rows current row) as s from orders order by id",
            "s 5 null 1 2",
        ),
        ("select cast(total as decimal(38,2)) * 12 - 1 as n from orders where id = 10", "n 59.00"),
        ("select total + null as n from orders limit 1", "n null"),
    ])
    .await;
}

async fn dataset_calls_and_data_frames_are_checked_too() {
    let session = Session::new();
    let large = || Inline::new([i64::MAX, 1]);
    let doubled = large().select(["value * 2"]).get(&session).await.unwrap();
    assert!(doubled.to_dataframe().collect().await.is_err());
    assert!(matches!(doubled.collect().await, Err(Error::Overflow { .. })));
    let summed = large().aggregate([""; 0], ["sum(value)"]).collect(&session).await;
    assert!(matches!(summed, Err(Error::Overflow { .. })));
}
