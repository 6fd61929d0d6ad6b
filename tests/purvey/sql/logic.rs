//! Standard SQL that DataFusion by itself gets wrong.

use purvey::prelude::*;

use super::check;
use crate::checks::{lines, table};
use crate::fixtures::place::in_both_places;

in_both_places!(
    a_subquery_for_one_value_may_find_no_row_and_must_not_find_two,
    text_in_a_column_becomes_an_instant,
    set_operations_with_all_count_repeated_rows,
    a_null_makes_membership_unknown,
    is_distinct_from_binds_more_tightly_than_and_and_or,
);

async fn set_operations_with_all_count_repeated_rows() {
    let many = "select * from (values (1), (1), (1), (2), (null), (null)) t (N)";
    let few = "values (1), (1), (null), (3)";
    check(&[
        (&format!("{many} except all {few} order by n"), "N 1 2 null"),
        (&format!("{many} intersect all {few} order by n"), "N 1 1 null"),
        (&format!("{many} except all {few} except all values (2) order by 1"), "N 1 null"),
        (&format!("{many} except {few}"), "N 2"),
        (
            "select userid, 1 as one from orders except all select userid, 1 from users order by 1",
            "USERID|one 1|1 9|1",
        ),
    ])
    .await;
}

async fn a_null_makes_membership_unknown() {
    let rows = |condition: &str| {
        format!(
            "with t (id, a, g) as (values (1, 1, 1), (2, 2, 1), (3, null, 1), (4, 2, 2), (5, null, 3)), \
             u (b, h) as (values (1, 1), (null, 1), (1, 2)) \
             select id from t where {condition} order by id"
        )
    };
    check(&[
        (&rows("a in (select b from u) or g = 3"), "id 1 5"),
        (&rows("a not in (select b from u)"), "id"),
        (&rows("a not in (select b from u where h = 2)"), "id 2 4"),
        (&rows("a not in (select b from u) or g = 3"), "id 5"),
        (&rows("not (a in (select b from u) and g = 1)"), "id 4 5"),
        (&rows("(a in (select b from u)) is null"), "id 2 3 4 5"),
        (&rows("a not in (select b from u where h = g)"), "id 4 5"),
        (&rows("a not in (select b from u where h > g)"), "id 2 4 5"),
    ])
    .await;
}

async fn is_distinct_from_binds_more_tightly_than_and_and_or() {
    check(&[
        ("select true is distinct from true and false as v", "v false"),
        ("select 1 is distinct from 1 or 2 is not distinct from 2 and true as v", "v true"),
        ("select false and 1 is distinct from 2 or true as v", "v true"),
        ("select not 1 is distinct from 2 and false as v", "v false"),
        ("select true is distinct from (true and false) as v", "v true"),
    ])
    .await;
    let filtered = table("a, b", "(1, 1), (1, 2), (2, 3)").filter("a is distinct from b and b < 3");
    assert_eq!(lines(filtered).await.unwrap(), ["a|b", "1|2"]);
}

async fn a_subquery_for_one_value_may_find_no_row_and_must_not_find_two() {
    check(&[
        ("select (select 5 from users where userid > 9) is null as gone", "gone true"),
        ("select coalesce((select value from range(3) where value > 9), 7) as n", "n 7"),
        ("select n from (select (select value from range(0)) as n) where n is null", "n null"),
        ("select (select count(*) from orders) is null as gone", "gone false"),
        (
            "select name, (select count(*) from orders o where o.userid = u.userid group by o.userid) is null as idle
             from users u order by 1",
            "Name|idle Ann|false Bo|false Cy|true",
        ),
    ])
    .await;
    let several = "select name from users where userid = (select userid from orders)";
    super::check_refused(&[(several, "more than one row")]).await;
}

async fn text_in_a_column_becomes_an_instant() {
    check(&[
        (
            "select to_timestamp('2026-01-0' || userid || 'T01:00:00+01:00') as at from users where userid < 3 order by 1",
            "at 2026-01-01T00:00:00Z 2026-01-02T00:00:00Z",
        ),
        (
            "select to_timestamp_seconds(userid || '/3/2026 10:30', '%d/%m/%Y %H:%M') as at from users where userid = 2",
            "at 2026-03-02T10:30:00Z",
        ),
    ])
    .await;
}
