//! What the command says about a wrong plan.

use insta::assert_snapshot;

use crate::folder::Folder;

#[track_caller]
fn check(plan: &str) -> String {
    let ended = Folder::with_plan(plan).purvey(&["check", "plan.toml"]);
    assert_eq!(ended.out, "");
    ended.said(2)
}

#[test]
fn every_error_is_reported_at_once() {
    assert_snapshot!(check(r#"
[suppliers.a]
type = "inlin"
rows = [1]

[suppliers.b]
type = "inline"
row = [1]
cache = "yes"

[suppliers.c]
type = "inline"
rows = [{ quantity = 1 }]

[suppliers.unused]
type = "sql"
query = "select quantty from c"

[suppliers.follows_from_a]
type = "sql"
query = "select * from a"

[consumers.out]
type = "print"
from = "unusd"
format = "jsn"
after = ["nobody"]
colour = true

[consumer.other]
type = "count"
"#), @r"
    error: plan.toml:3: suppliers.a.type: unknown type `inlin`; did you mean `inline`?
    error: plan.toml:8: suppliers.b.row: unknown key; did you mean `rows`?
    error: plan.toml:9: suppliers.b.cache: must be `true` or `false`, not text
    error: plan.toml:17: suppliers.unused.query: no column `quantty`; did you mean `quantity`?
      at line 1, column 8 of the query:
      | select quantty from c
      |        ^^^^^^^
    error: plan.toml:25: consumers.out.from: no supplier `unusd`; did you mean `unused`?
    error: plan.toml:26: consumers.out.format: unknown value `jsn`; did you mean `json`?
    error: plan.toml:27: consumers.out.after: no consumer `nobody`; known are `out`
    error: plan.toml:28: consumers.out.colour: unknown key; known are `after`, `from`, `trigger`, `checkpoint`, `output_mode`, `state_ttl`, `refresh_tables`, `late_rows`, `retries`, `retry_delay`, `type`, `format`
    error: plan.toml:30: consumer: unknown key; did you mean `consumers`?
    ");
}

#[test]
fn values_of_the_wrong_sort() {
    assert_snapshot!(check(r#"
suppliers.a = 1
suppliers.b = { type = "inline", rows = [1], schema = "n integr" }
suppliers.c = { type = "inline", rows = [1], watermark = { column = "value", delay = 10 } }
suppliers.d = { type = "inline", rows = [1], watermark = { colum = "value", delay = "1s" } }
suppliers.e = { type = "inline", rows = [1], watermark = { column = "ts", delay = "1s" } }
suppliers.f = { type = "sql", query = "select 1 as n", schema = "n string" }
suppliers.g = { type = "union", from = [1] }
suppliers.h = { rows = [1] }
consumers.out = { type = "count" }
"#), @r#"
    error: plan.toml:2: suppliers.a: must be a table, not a whole number
    error: plan.toml:3: suppliers.b.schema: schema `n integr`, character 3: no type `integr`; did you mean `integer`?
    error: plan.toml:4: suppliers.c.watermark.delay: must be a length of time with its unit, such as "10s" or "1h 30m"
    error: plan.toml:5: suppliers.d.watermark.colum: unknown key; did you mean `column`?
    error: plan.toml:6: suppliers.e.watermark: no column `ts`; known are `value`
    error: plan.toml:7: suppliers.f.schema: the schema is not as declared: column `n` has another type; cast it, or declare the actual one
      declared: n string
      actual: n bigint not null
    error: plan.toml:8: suppliers.g.from: must be text in quotes, not a whole number
    error: plan.toml:9: suppliers.h: the key `type` is missing
    error: plan.toml:10: consumers.out: the key `from` is missing
    "#);
}

#[test]
fn inline_rows_are_faulted_at_their_own_line() {
    assert_snapshot!(check(r#"
[suppliers.mixed]
type = "inline"
rows = [
    { n = 1 },
    { n = "two" },
]

[suppliers.fraction]
type = "inline"
schema = "n int"
rows = [
    { n = 1 },
    { n = 2.9 },
]

[suppliers.extra]
type = "inline"
schema = "name string"
rows = [{ nmae = "Ann" }]

[suppliers.required]
type = "inline"
schema = "id int not null, name string"
rows = [{ name = "Ann" }]

[suppliers.empty]
type = "inline"
rows = []
"#), @r#"
    error: plan.toml:6: suppliers.mixed.rows: `n` is text here and bigint before; make them alike, or add a `schema`
    error: plan.toml:14: suppliers.fraction.rows: column `n`, value "2.9": does not fit int; mend or round it first, or choose a type that holds it
    error: plan.toml:20: suppliers.extra.rows: the schema has no column `nmae`; did you mean `name`?
    error: plan.toml:25: suppliers.required.rows: `id` is missing, and the schema says `not null`
    error: plan.toml:29: suppliers.empty.rows: with no values there are no columns; add a `schema`
    "#);
}

#[test]
fn all_missing_variables_are_reported_together() {
    let plan = r#"
suppliers.a = { type = "inline", rows = ["${FIRST}-${SECOND}", "${THIRD:given}"] }
suppliers.b = { type = "sql", query = "select ${FOURTH}" }
consumers.out = { type = "print", from = "a", format = "${FORMAT}" }
consumers.odd = { type = "print", from = "a", format = "${no name}" }
"#;
    let ended = Folder::with_plan(plan).purvey(&["run", "plan.toml", "--set", "FROMAT=csv"]);
    assert_snapshot!(ended.said(2), @r#"
    error: `FROMAT` is set, but the plan has no such variable; did you mean `FORMAT`?
    error: plan.toml:2: suppliers.a.rows: `FIRST` is not set; give it with `--set FIRST=...` or in the environment
    error: plan.toml:2: suppliers.a.rows: `SECOND` is not set; give it with `--set SECOND=...` or in the environment
    error: plan.toml:3: suppliers.b.query: cannot read the SQL from `{` on
      at line 1, column 9 of the query:
      | select ${FOURTH}
      |         ^
      `${NAME}` is not filled in a query; write `$name` there, and add `params = { name = "${NAME}" }`
    error: plan.toml:4: consumers.out.format: `FORMAT` is not set (`FROMAT` is); give it with `--set FORMAT=...` or in the environment
    error: plan.toml:5: consumers.odd.format: write a variable as `${NAME}` or `${NAME:default}`, with letters, digits and `_` in its name, and a plain `${` as `$${`
    "#);
}

#[test]
fn cycles_show_their_path() {
    let said = check(
        r#"
suppliers.a = { type = "sql", query = "select * from c" }
suppliers.b = { type = "sql", query = "select * from a" }
suppliers.c = { type = "union", from = ["b"] }
consumers.x = { type = "count", from = "a", after = ["y"] }
consumers.y = { type = "count", from = "a", after = ["x"] }
"#,
    );
    assert_snapshot!(said, @r"
    error: plan.toml:2: suppliers.a.query: it waits for itself, in the cycle a -> b -> c -> a
    error: plan.toml:5: consumers.x: it waits for itself, in the cycle x -> y -> x
    ");

    let folder = Folder::with_plan("include.a = { path = 'lib/a.toml' }")
        .with("lib/a.toml", "\ninclude.back = { path = '../plan.toml' }");
    assert_snapshot!(folder.run().said(2), @r"error: lib/a.toml:2: include.back.path: plans include each other in a cycle: plan.toml -> lib/a.toml -> lib/../plan.toml");
}

#[test]
fn text_that_is_not_a_plan() {
    assert_snapshot!(check("[suppliers.a]\ntype = inline\n\n[suppliers.a]\n"), @r"
    error: plan.toml:2: this is not TOML: invalid float, expected `inf`
    error: plan.toml:4: this is not TOML: duplicate key
    ");
    assert_snapshot!(Folder::new().run().said(2), @r"error: there is no file plan.toml");
    assert_snapshot!(Folder::with_plan("").run().said(2), @r"error: plan.toml: there is nothing to run; add a `[consumers.NAME]` table");
    assert_snapshot!(Folder::new().with("plan.toml", b"\n# caf\xe9").run().said(2), @r"error: line 2 of plan.toml is not UTF-8; save it as UTF-8");
}

#[test]
fn run_refuses_a_wrong_plan_before_anything_is_printed() {
    let folder = Folder::with_plan(
        r#"
suppliers.a = { type = "inline", rows = [1] }
suppliers.b = { type = "sql", query = "select valeu from a" }
consumers.first = { type = "print", from = "a" }
consumers.second = { type = "print", from = "b", after = "first" }
"#,
    );
    let ended = folder.run();
    assert_eq!(ended.out, "");
    assert_snapshot!(ended.said(2), @r"
    error: plan.toml:3: suppliers.b.query: no column `valeu`; did you mean `value`?
      at line 1, column 8 of the query:
      | select valeu from a
      |        ^^^^^
    ");
    assert_snapshot!(folder.purvey(&["run", "plan.toml", "--only", "frist"]).said(2), @r"error: option `only`: no consumer `frist`; did you mean `first`?");
}

#[test]
fn the_sql_command_names_no_plan_file() {
    let said = |query| Folder::new().purvey(&["sql", query]).said(2);
    assert_snapshot!(said("select * from orders"), @r"error: no table `orders`; give its files with `--table orders=PATH`");
    assert_snapshot!(said("drop table orders"), @r"
    error: only a query (`select`, `with` or `values`) can be run; to write its rows, use a consumer
      at line 1, column 1 of the query:
      | drop table orders
      | ^^^^
    ");
    assert_snapshot!(said("select n from range(3)"), @r"
    error: no column `n`; known are `value`
      at line 1, column 8 of the query:
      | select n from range(3)
      |        ^
    ");
}
