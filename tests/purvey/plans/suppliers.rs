//! The `inline`, `sql` and `union` suppliers.

use insta::assert_snapshot;

use super::{printed, printing};
use crate::checks::assert_says;

#[tokio::test]
async fn inline_types_follow_from_the_values() {
    let plan = printing(
        r#"
        [suppliers.result]
        type = "inline"
        rows = [
            { n = 0xff, x = 1, code = "007", day = 2026-01-31, at = 2026-01-31T10:00:00+02:00 },
            { n = 1_000, x = 2.5, ok = true, at = 2026-01-31T10:00, tags = ["a"], to = { zip = 1 } },
        ]
        "#,
    );
    assert_snapshot!(printed(plan).await.unwrap(), @r#"
    {"n":255,"x":1.0,"code":"007","day":"2026-01-31","at":"2026-01-31T08:00:00Z","ok":null,"tags":null,"to":null}
    {"n":1000,"x":2.5,"code":null,"day":null,"at":"2026-01-31T10:00:00Z","ok":true,"tags":["a"],"to":{"zip":1}}
    "#);
}

#[tokio::test]
async fn a_declared_schema_keeps_every_digit_and_may_nest() {
    let plan = printing(
        r#"
        [suppliers.result]
        type = "inline"
        schema = """id long not null, total decimal(38,20), at timestamp, note string,
                    items array<struct<sku: string, kg: double>>, counts map<string, int>"""

        [[suppliers.result.rows]]
        id = 1
        total = 1234567890.12345678901234567891
        at = "2026-01-31 10:00:00"
        items = [{ sku = "a", kg = 2 }, { sku = "b" }]
        counts = { x = 1, y = 2 }

        [[suppliers.result.rows]]
        id = "2"
        "#,
    );
    assert_snapshot!(printed(plan).await.unwrap(), @r#"
    {"id":1,"total":1234567890.12345678901234567891,"at":"2026-01-31T10:00:00Z","note":null,"items":[{"sku":"a","kg":2.0},{"sku":"b","kg":null}],"counts":{"x":1,"y":2}}
    {"id":2,"total":null,"at":null,"note":null,"items":null,"counts":null}
    "#);
}

#[tokio::test]
async fn plain_values_are_one_column() {
    for (keys, expected) in [
        ("rows = [1]", "{\"value\":1}\n"),
        ("rows = [[1, 2]]", "{\"value\":[1,2]}\n"),
        ("rows = [1], schema = 'id string'", "{\"id\":\"1\"}\n"),
        ("rows = [], schema = 'id int, name string'", ""),
    ] {
        let plan = printing(&format!("suppliers.result = {{ type = 'inline', {keys} }}"));
        assert_eq!(printed(plan).await.unwrap(), expected);
    }
}

#[tokio::test]
async fn an_inline_value_is_never_changed() {
    for rows in ["[9007199254740993, 0.5]", "[99999999999999999999]", "[1, [2]]", "['a', {b = 1}]"]
    {
        let plan = printing(&format!("suppliers.result = {{ type = 'inline', rows = {rows} }}"));
        assert_says(plan.check().await.unwrap_err(), &["<plan>:2: suppliers.result.rows"]);
    }
}

#[tokio::test]
async fn params_are_bound_with_their_types() {
    let plan = printing(
        r#"
        suppliers.n = { type = "inline", rows = [1, 2, 3, 10] }

        [suppliers.result]
        type = "sql"
        query = """select value, $name as name, $day + interval '1 day' as day from n
                   where value = any($ids) and value > $least order by 1"""
        params = { name = "'); drop", day = 2026-01-31, ids = [1, 3, 10], least = "${LEAST:2}" }
        "#,
    );
    assert_snapshot!(printed(plan).await.unwrap(), @r#"
    {"value":3,"name":"'); drop","day":"2026-02-01"}
    {"value":10,"name":"'); drop","day":"2026-02-01"}
    "#);
}

#[tokio::test]
async fn the_parents_of_a_query_are_the_tables_that_it_names() {
    let plan = printing(
        r#"
        suppliers.Orders = { type = "inline", rows = [1] }
        suppliers.shadowed = { type = "sql", query = "select nothing" }

        [suppliers.result]
        type = "sql"
        query = """with shadowed as (select * from orders)
                   select a.value + b.value as two from shadowed a, ORDERS b"""
        "#,
    );
    assert_eq!(printed(plan).await.unwrap(), "{\"two\":2}\n");
}

#[tokio::test]
async fn a_union_matches_by_name_and_its_schema_converts() {
    let plan = printing(
        r#"
        suppliers.a = { type = "inline", rows = [{ id = 1, name = "x" }] }
        suppliers.b = { type = "inline", rows = [{ name = "y", id = 2 }] }
        suppliers.all = { type = "union", from = ["a", "b", "a"], schema = "id string" }
        suppliers.result = { type = "sql", query = "select * from all order by id" }
        "#,
    );
    assert_eq!(printed(plan).await.unwrap(), "{\"id\":\"1\"}\n{\"id\":\"1\"}\n{\"id\":\"2\"}\n");
}

#[tokio::test]
async fn the_schema_of_a_query_is_a_check() {
    let with = |schema: &str| {
        printing(&format!(
            "suppliers.result = {{ type = 'sql', query = 'select 1 as n', schema = '{schema}' }}"
        ))
    };
    assert_eq!(printed(with("n long")).await.unwrap(), "{\"n\":1}\n");
    assert_says(printed(with("n double")).await.unwrap_err(), &["result.schema", "another type"]);
}

#[tokio::test]
async fn a_sort_reaches_the_consumer() {
    let plan = printing(
        "suppliers.result = { type = 'sql', query = 'select value from range(20000) order by -value' }",
    );
    let expected: String = (0..20000).rev().map(|n| format!("{{\"value\":{n}}}\n")).collect();
    assert!(printed(plan).await.unwrap() == expected);
}

#[tokio::test]
async fn any_name_stays_text_in_a_diagram() {
    let plan = purvey::pipeline::Plan::text(
        r#"
        suppliers.'a"] --> x["<script>' = { type = "inline", rows = [{ "`b` $$c$$ %%{init}" = 1, "direction TB" = 1 }] }
        consumers."end\n_x_ #1; é" = { type = "files", from = 'a"] --> x["<script>', path = "o(u)t" }
        "#,
    );
    assert_snapshot!(plan.diagram().await.unwrap(), @r#"
    flowchart LR
        n0["<b>a#34;#93; --#62; x#91;#34;#60;script#62;</b><br/><i>inline</i><br/>#96;b#96; #36;#36;c#36;#36; #37;#37;#123;init#125; bigint<br/>direction#32;TB bigint"]
        n1[["<b>end#92;n_x#95; #35;1#59; é</b><br/><i>files</i>"]]
        s0[("o#40;u#41;t")]
        n0 --> n1
        n1 --> s0
    "#);
}
