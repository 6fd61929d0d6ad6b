//! Each subcommand, option and exit code.

use insta::assert_snapshot;

use crate::folder::{Ended, Folder};

const SHOP: &str = r#"
[suppliers.orders]
type = "inline"
rows = [{ user = 1, total = 5 }, { user = 2, total = 7 }, { user = 1, total = 1 }]

[suppliers.totals]
type = "sql"
query = "select user as id, sum(total) as total from orders group by 1 order by 2 desc"

[consumers.report]
type = "print"
from = "totals"
format = "${FORMAT:table}"

[consumers.size]
type = "count"
from = "orders"
after = ["report"]
"#;

const ONE_FAILS: &str = r#"
suppliers.good = { type = "inline", rows = [1, 0] }
suppliers.bad = { type = "sql", query = "select 1 / value from good" }
consumers.first = { type = "print", from = "bad" }
consumers.second = { type = "print", from = "good", after = ["first"] }
consumers.other = { type = "count", from = "good" }
"#;

#[test]
fn run_prints_rows_and_sums_up_on_standard_error() {
    let ended = Folder::with_plan(SHOP).run();
    assert_snapshot!(ended.out, @r"
    +----+-------+
    | id | total |
    +----+-------+
    |  2 |     7 |
    |  1 |     6 |
    +----+-------+
    3
    ");
    assert_eq!(ended.said(0), "report  done: 2 rows in _ s\nsize    done: 3 rows in _ s\n");
}

#[test]
fn set_comes_before_the_environment() {
    let folder = Folder::with_plan(SHOP);
    let run = |more: &[&str]| {
        let mut command = folder.command(&["run", "plan.toml", "--only", "report"]);
        Ended::from(command.args(more).env("FORMAT", "csv").output().unwrap()).printed()
    };
    assert_eq!(run(&[]), "id,total\n2,7\n1,6\n");
    assert_eq!(run(&["--set", "FORMAT=json"]), "{\"id\":2,\"total\":7}\n{\"id\":1,\"total\":6}\n");
}

#[test]
fn quiet_and_verbose() {
    let folder = Folder::with_plan(SHOP);
    assert_eq!(folder.purvey(&["run", "plan.toml", "--quiet"]).said(0), "");
    let log = folder.purvey(&["-v", "run", "plan.toml"]).said(0);
    assert!(log.contains("INFO") && log.contains("started") && !log.contains('\x1b'), "{log}");
}

#[test]
fn a_failed_run_exits_with_1_and_keep_going_lets_the_others_finish() {
    let folder = Folder::with_plan(ONE_FAILS);
    assert_eq!(folder.run().code, Some(1));
    let ended = folder.purvey(&["run", "plan.toml", "--keep-going"]);
    assert_eq!(ended.out, "2\n");
    assert_snapshot!(ended.said(1), @r"
    first   failed: 0 rows in _ s
    second  skipped
    other   done: 2 rows in _ s
    error: plan.toml:3: suppliers.bad.query: division by zero; write `nullif(divisor, 0)` to get null instead
    ");
}

#[test]
fn check_executes_nothing() {
    let ended = Folder::with_plan(ONE_FAILS).purvey(&["check", "plan.toml"]);
    assert_eq!(ended.out, "");
    assert_eq!(ended.said(0), "The plan has no errors.\n");
}

#[test]
fn explain_shows_each_consumer() {
    let text = Folder::with_plan(SHOP).purvey(&["explain", "plan.toml"]).printed();
    for part in ["== report (print) ==", "== size (count) ==", "Aggregate", "Physical plan"] {
        assert!(text.contains(part), "no {part} in {text}");
    }
}

#[test]
fn diagram_is_mermaid_or_a_link() {
    let folder = Folder::with_plan(SHOP);
    assert_snapshot!(folder.purvey(&["diagram", "plan.toml"]).printed(), @r#"
    flowchart LR
        n0["<b>orders</b><br/><i>inline</i><br/>user bigint<br/>total bigint"]
        n1["<b>totals</b><br/><i>sql</i><br/>id bigint<br/>total bigint"]
        n2[["<b>report</b><br/><i>print</i>"]]
        n3[["<b>size</b><br/><i>count</i>"]]
        n0 --> n1
        n1 --> n2
        n0 --> n3
        n2 -. then .-> n3
    "#);
    let link = folder.purvey(&["diagram", "plan.toml", "--link"]).printed();
    assert!(link.starts_with("https://mermaid.live/edit#base64:"), "{link}");
}

#[test]
fn a_plan_or_a_query_can_come_on_standard_input() {
    let folder = Folder::new();
    assert_eq!(folder.purvey_reading(SHOP, &["run", "-", "--only", "size"]).printed(), "3\n");
    let ended = folder.purvey_reading("\u{feff}select 1 as one;\r\n", &["sql", "-", "-f", "csv"]);
    assert_eq!((ended.out.as_str(), ended.err.as_str()), ("one\n1\n", ""));
}

#[test]
fn a_plan_saved_on_windows_works() {
    let windows = format!("\u{feff}{}", SHOP.replace('\n', "\r\n"));
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let expected = Folder::with_plan(SHOP).run().printed();
    for bytes in [windows.into_bytes(), utf16] {
        assert_eq!(Folder::new().with("plan.toml", bytes).run().printed(), expected);
    }
}

#[test]
fn control_characters_do_not_reach_a_table_raw() {
    let query = "select chr(27) || '[2J' || chr(10) || chr(155) as \"a\u{7}\"";
    assert_snapshot!(Folder::new().purvey(&["sql", query]).printed(), @r"
    +-------------------+
    | a\u{7}            |
    +-------------------+
    | \u{1b}[2J\n\u{9b} |
    +-------------------+
    ");
}

#[test]
fn the_memory_limit_and_the_threads_reach_the_session() {
    let query = "select array_agg(value) from generate_series(1, 1000000) group by value % 2";
    let said = Folder::new().purvey(&["sql", query, "--memory-limit", "100KB"]).said(1);
    assert!(said.contains("memory limit is too small"), "{said}");

    let plan = Folder::with_plan(
        r#"
        suppliers.n = { type = "sql", query = "select value % 7, count(*) from range(100000) group by 1" }
        consumers.out = { type = "count", from = "n" }
        "#,
    );
    let text = plan.purvey(&["explain", "plan.toml", "--threads", "7"]).printed();
    assert!(text.contains("RoundRobinBatch(7)"), "{text}");
}

#[test]
fn version_and_help() {
    let folder = Folder::new();
    let version = folder.purvey(&["--version"]).printed();
    assert_eq!(version, format!("purvey {}\n", env!("CARGO_PKG_VERSION")));
    for arguments in [&["--help"][..], &["run", "--help"], &["sql", "--help"]] {
        assert!(folder.purvey(arguments).printed().contains("Examples:\n  purvey "));
    }
}

#[test]
fn wrong_usage_exits_with_2() {
    let folder = Folder::with_plan(SHOP);
    for arguments in [
        &[][..],
        &["rum", "plan.toml"],
        &["run"],
        &["run", "plan.toml", "--threads", "0"],
        &["run", "plan.toml", "--memory-limit", "much"],
        &["sql", "select 1", "--format", "xml"],
        &["sql", "select 1", "--table", "orders.csv"],
    ] {
        let ended = folder.purvey(arguments);
        assert_eq!((ended.code, ended.out.as_str()), (Some(2), ""), "{arguments:?}");
    }
}
