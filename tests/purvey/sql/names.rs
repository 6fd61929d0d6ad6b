//! What names mean, and what columns are called.

use purvey::prelude::*;

use super::{check, check_refused};
use crate::checks::{assert_says, lines, table};
use crate::fixtures::place::in_both_places;

in_both_places!(
    two_suppliers_join_in_sql,
    unquoted_names_match_in_any_case_and_keep_their_spelling,
    an_exact_match_wins,
    fields_of_structs_match_in_any_case,
    columns_get_readable_and_distinct_names,
    each_clause_sees_aliases_as_sql_users_expect,
    subqueries_see_the_queries_around_them,
    table_names_are_private_to_each_query,
    an_input_may_have_any_name,
);

async fn two_suppliers_join_in_sql() {
    let join = Sql::new(
        ["source1", "source2"],
        "select source1.value from source1 join source2 on source1.value = source2.value order by 1",
    );
    let both = Supplier2::new(Inline::new([1, 2, 3, 5]), Inline::new([3, 4, 5]), join);
    assert_eq!(both.typed::<i32>().collect(&Session::new()).await.unwrap(), [3, 5]);
}

async fn unquoted_names_match_in_any_case_and_keep_their_spelling() {
    check(&[
        ("select USERID, u.name from Users U where userid = 1", "userId|Name 1|Ann"),
        ("select name as WhoIs from users order by whois desc limit 1", "WhoIs Cy"),
        ("with Big as (select ID as No from orders where TOTAL > 5) select no from BIG", "No 11"),
        ("select s.a from (select 1 as A) S", "A 1"),
        ("select * from (values (1, 2)) v (One, Two) where one = 1", "One|Two 1|2"),
        ("select `Name` from \"users\" where \"userId\" = 2", "Name Bo"),
        ("select VALUE from Generate_Series(4, 5)", "value 4 5"),
        ("select column2 from (values (1, 2))", "column2 2"),
        ("select Größe from (select 1 as GRÖßE)", "GRÖßE 1"),
    ])
    .await;
}

async fn an_exact_match_wins() {
    check(&[
        ("select a, A from (select 1 as a, 2 as A)", "a|A 1|2"),
        ("select USERID from users, orders where id = 13 and userId = 1", "USERID 9"),
    ])
    .await;
    check_refused(&[
        ("select userid from users, orders", "could be `users.userId` or `orders.USERID`"),
        ("select \"name\" from users", "no column `name`; did you mean `Name`?"),
        ("select * from \"Users\"", "no table `Users`; did you mean `users`?"),
    ])
    .await;
}

async fn fields_of_structs_match_in_any_case() {
    let people = "(select {'City': 'Oslo', 'At': {'Lat': 60}} as Home, [{'Qty': 2}] as Lines) p";
    check(&[
        (&format!("select home.city, p.HOME.at.lat from {people}"), "city|lat Oslo|60"),
        (&format!("select lines[1].qty as n, p.lines[1]['Qty'] as m from {people}"), "n|m 2|2"),
    ])
    .await;
    check_refused(&[(&format!("select home.citty from {people}"), "did you mean `City`?")]).await;
}

async fn columns_get_readable_and_distinct_names() {
    check(&[
        ("select count(*), sum(total) from orders", "count(*)|sum(total) 4|15"),
        ("select 1, 1, null, null", "1|1_2|NULL|NULL_2 1|1|null|null"),
        ("select a.id, b.id from orders a, orders b order by 1, 2 desc limit 1", "a.id|b.id 10|13"),
        ("select id, id from orders order by id limit 1", "orders.id|orders.id_2 10|10"),
        ("select * except (name) from users order by 1 limit 1", "userId 1"),
        ("select * exclude (id, orders.userid) from orders order by 1 limit 1", "total 1"),
        (
            "select * replace (lower(name) as name) from users order by 1 limit 1",
            "userId|Name 1|ann",
        ),
        ("select u.* from users u, orders order by 1 limit 1", "userId|Name 1|Ann"),
        ("from users order by name limit 1", "userId|Name 1|Ann"),
        ("select unnest([1, 2])", "unnest([1, 2]) 1 2"),
    ])
    .await;
}

async fn each_clause_sees_aliases_as_sql_users_expect() {
    let totals = "select userid, sum(total) as total from orders group by userid";
    check(&[
        (&format!("{totals} having sum(total) > 5"), "USERID|total 1|12"),
        (&format!("{totals} having total > 5"), "USERID|total 1|12"),
        (&format!("{totals} order by total limit 1"), "USERID|total 2|1"),
        (&format!("{totals} order by -total limit 1"), "USERID|total 1|12"),
        (&format!("{totals} order by max(total) desc limit 1"), "USERID|total 1|12"),
        ("select id % 2 as Odd, count(*) as n from orders group by odd order by 1", "Odd|n 0|2 1|2"),
        ("select -id as id from orders group by id having id = 10", "id -10"),
        ("select distinct -userid from orders order by -userid limit 1", "-userid -9"),
        ("select name from users order by userid desc limit 1", "Name Cy"),
        ("select userid, count(*) from orders group by all order by 2 desc limit 1", "USERID|count(*) 1|2"),
        (
            "select id, rank() over (order by total desc) as Place from orders qualify place = 1",
            "id|Place 11|1",
        ),
        (
            "select sum(total) over w as s from orders window w as (order by ID) order by 1 limit 2",
            "s 5 12",
        ),
        (
            "select distinct on (userid) userid, total from orders order by userid, total desc",
            "USERID|total 1|7 2|1 9|2",
        ),
        ("select userid from users union select userid from orders order by USERID", "userId 1 2 3 9"),
        ("select 1 as A union all by name select 2 as B order by a", "A|B 1|null null|2"),
            ])
    .await;
}

async fn subqueries_see_the_queries_around_them() {
    check(&[
        (
            "select name from users u where not exists (select * from orders where userid = U.USERID)",
            "Name Cy",
        ),
        (
            "select (select max(total) from orders o where o.userid = u.userid) as most \
             from users u order by name",
            "most 7 1 null",
        ),
        ("select id from orders where userid not in (select userid from users)", "id 13"),
        (
            "select name, n from users u, \
             lateral (select count(*) as N from orders where orders.userid = u.userid) order by 1",
            "Name|N Ann|2 Bo|1 Cy|0",
        ),
    ])
    .await;
}

#[tokio::test]
async fn with_tables_may_recur_and_may_hide_inputs() {
    check(&[
        (
            "with recursive Up (N) as (select 1 union all select n + 1 from up where n < 3) \
             select UP.n from up order by n",
            "N 1 2 3",
        ),
        ("with users as (select * from users where userid = 2) select name from users", "Name Bo"),
        (
            "with recursive t as (select 2 as n union all select 1 order by n limit 1) select * from t",
            "n 1",
        ),
    ])
    .await;
    let endless = "with recursive t as (select 1 as n union all select n from t limit 3) from t";
    check_refused(&[(endless, "end it with `where`")]).await;
}

async fn table_names_are_private_to_each_query() {
    let session = Session::new();
    let small = Inline::new([1, 2]).sql("t", "select value from t");
    let large = Inline::new([100]).sql("t", "select value * 2 as value from t");
    let sum = Sql::new(["t", "u"], "select t.value + u.value as value from t, u order by 1");
    let both = Supplier2::new(large.clone(), small, sum).typed::<i64>();
    assert_eq!(both.collect(&session).await.unwrap(), [201, 202]);

    let peeking = large.sql("other", "select * from t");
    assert_says(peeking.get(&session).await.unwrap_err(), &["no table `t`"]);
    assert_says(Sql::query("from t").get(&session).await.unwrap_err(), &["no table `t`"]);
}

async fn an_input_may_have_any_name() {
    let dotted = table("id", "(1)").sql("sales.Orders", "select sales.orders.id from sales.orders");
    assert_eq!(lines(dotted).await.unwrap(), ["id", "1"]);
    let awkward = table("\"a \"\"b\"\".c\"", "(1)").sql("x; drop", "select * from \"x; drop\"");
    assert_eq!(lines(awkward).await.unwrap(), ["a \"b\".c", "1"]);
}

#[test]
fn a_query_tells_which_tables_it_reads() {
    let query = "with a as (select * from a), b as (from A) \
                 select (select 1 from s.c) from b, tumble(D, ts, '1s'), generate_series(1, 2), s.c";
    assert_eq!(Sql::tables(query).unwrap(), ["a", "s.c", "D"]);
}
