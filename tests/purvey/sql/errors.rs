//! What is refused, and how the place is shown.

use purvey::Error;
use purvey::prelude::*;

use super::{check_refused, refusal, shop};
use crate::checks::assert_says;
use crate::fixtures::place::in_both_places;

in_both_places!(
    an_error_shows_its_place_and_the_nearest_name,
    each_kind_of_mistake_has_a_place,
    a_wrong_type_is_named_as_a_schema_names_it,
    a_pattern_that_names_no_part_of_a_date_is_refused,
    a_long_line_is_cut_around_the_place,
    only_one_query_runs,
    no_clause_is_ignored,
    names_and_inputs_must_pair_up,
);

async fn an_error_shows_its_place_and_the_nearest_name() {
    let error = refusal("select id,\n       totl\nfrom orders").await;
    assert!(matches!(error, Error::Plan { .. }));
    let expected = "no column `totl`; did you mean `total`?\n  \
                    at line 2, column 8 of the query:\n  \
                    |        totl\n  \
                    |        ^^^^";
    assert_eq!(error.to_string(), expected);
}

async fn each_kind_of_mistake_has_a_place() {
    for (query, parts) in [
        ("select * from order", ["did you mean `orders`?", "column 15"]),
        ("select u.nam from users u", ["no column `nam` in `u`; did you mean `Name`?", "column 8"]),
        (
            "select usrs.name from users",
            ["no table `usrs` here; did you mean `users`?", "column 8"],
        ),
        ("select a_b from (select 1 as \"A B\")", ["did you mean `\"A B\"`?", "column 8"]),
        ("select uper(name) from users", ["upper", "column 8"]),
        ("from generate_serie(1, 2)", ["did you mean `generate_series`?", "column 6"]),
        ("select id from orders where (", ["cannot read the SQL", "column"]),
        ("select id from orders order id", ["cannot read the SQL", "column"]),
        ("select 'open", ["cannot read the SQL", "column 8"]),
        ("select name * total from users, orders", ["string * bigint", "column 8"]),
        ("select 1 from users where name * 2 > 1", ["string * bigint", "column 27"]),
        ("select id, count(*) from orders group by total", ["GROUP BY", "column 8"]),
        ("select 1 from users where name = \"Zebra\"", ["text goes in single quotes", "column 34"]),
    ] {
        assert_says(refusal(query).await, &parts);
    }
}

async fn a_wrong_type_is_named_as_a_schema_names_it() {
    for (query, words) in [
        ("select sum(name) from users", "no function fits sum(string): there is sum(decimal), "),
        (
            "select lower(userid) from users",
            "no function fits lower(bigint): there is lower(string);",
        ),
        ("select abs(now())", "no function fits abs("),
        ("select cast(1 as decimal(10,2)) = true", "cannot compute decimal(10,2) = boolean;"),
        ("select * from users where name > 20", "is not a valid bigint; declare"),
    ] {
        let message = refusal(query).await.to_string();
        assert_says(&message, &[words, "declare the column's type"]);
        assert!(!message.contains("Internal error") && !message.contains('\t'), "{message}");
    }
}

async fn a_pattern_that_names_no_part_of_a_date_is_refused() {
    check_refused(&[
        ("select date_format(date '2026-03-01', 'yyyy-MM')", "'yyyy-MM' names no part of a date"),
        ("select to_char(now(), 'YYYY')", "'%Y-%m-%d %H:%M:%S'"),
    ])
    .await;
    assert_eq!(shop("select date_format(date '2026-03-01', '%Y-%m') as m").await, "m 2026-03");
}

async fn a_long_line_is_cut_around_the_place() {
    let error = refusal(&format!("select {} nope from users", "userid + ".repeat(500))).await;
    assert!(error.to_string().len() < 400, "{error}");
    assert_says(error, &["+  nope from users\n", " ^^^^"]);
}

async fn only_one_query_runs() {
    let folder = tempfile::tempdir().unwrap();
    let (secret, leak) = (folder.path().join("secret.csv"), folder.path().join("leak.csv"));
    std::fs::write(&secret, "a\n1\n").unwrap();
    check_refused(&[
        (&format!("copy users to '{}'", leak.display()), "only a query"),
        ("create table t as select 1", "only a query"),
        ("create external table t stored as csv location 'x'", "only a query"),
        ("insert into users values (4, 'Di')", "only a query"),
        ("with t as (select 1) insert into users select 4, 'Di'", "only a query"),
        ("delete from users", "only a query"),
        ("drop table users", "only a query"),
        ("set datafusion.execution.batch_size = 1", "only a query"),
        ("explain select 1", "only a query"),
        ("select * into t from users", "only a query"),
        ("select * from (select * into t from users)", "only a query"),
        ("select 1 union select 2 into t", "only a query"),
        ("select 1; select 2", "only one query"),
        (" -- nothing", "the query is empty"),
        (&format!("select * from '{}'", secret.display()), "cannot read a file by name"),
        ("select * from information_schema.df_settings", "no table"),
    ])
    .await;
    assert!(!leak.exists());
    assert_eq!(shop("/* fine */ (select 1 as a);; -- too").await, "a 1");
}

async fn no_clause_is_ignored() {
    check_refused(&[
        ("select * from users tablesample (1 rows)", "`tablesample` is not supported"),
        ("select name, count(*) from users group by name with rollup", "`group by rollup(...)`"),
        ("select * from users prewhere userid = 1", "`prewhere` is not supported"),
        ("select * from users for update", "`for` is not supported"),
        ("select * from users settings a = 1", "`settings` is not supported"),
        ("select * rename (name as n) from users", "only `except` and `replace`"),
        ("select * from generate_series(1, 2) with ordinality", "`with ordinality`"),
        ("select * from users fetch first 1 rows only", "not supported"),
    ])
    .await;
}

async fn names_and_inputs_must_pair_up() {
    let session = Session::new();
    let one = || Inline::new([1]);
    let too_few = Supplier2::new(one(), one(), Sql::new(["a"], "from a")).get(&session).await;
    assert_says(too_few.unwrap_err(), &["names 1 table (`a`) but is given 2"]);
    let too_many = Sql::new(["a", "b"], "from a").get(&session).await;
    assert_says(too_many.unwrap_err(), &["names 2 tables (`a`, `b`) but is given 0"]);
    let twice = Supplier2::new(one(), one(), Sql::new(["a", "a"], "from a")).get(&session).await;
    assert_says(twice.unwrap_err(), &["two inputs are called `a`"]);
}
