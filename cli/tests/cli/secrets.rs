//! Passwords and tokens are never printed.

use crate::folder::Folder;

#[track_caller]
fn assert_kept(plan: &str, more: &[&str]) -> String {
    let (folder, mut all) = (Folder::with_plan(plan), String::new());
    for command in ["run", "check", "explain", "diagram"] {
        let ended = folder.purvey(&[&[command, "plan.toml", "-vv"], more].concat());
        all.extend([ended.out, ended.err]);
    }
    assert!(!all.contains("hunter"), "{all}");
    all
}

#[test]
fn in_a_line_that_is_not_toml() {
    let said = assert_kept("[stores.\"s3://shop\"]\nsecret_access_key = hunter2", &[]);
    assert!(said.contains("plan.toml:2"), "{said}");
}

#[test]
fn under_a_misspelt_key_or_of_the_wrong_sort() {
    let said = assert_kept(
        r#"
        [stores."s3://shop"]
        endpoint = "http://127.0.0.1:1"
        access_key_id = "test"
        secret_acess_key = "hunter2"

        [suppliers.a]
        type = "inline"
        rows = [1]
        cache = "hunter3"
        "#,
        &[],
    );
    assert!(said.contains("plan.toml:5") && said.contains("`secret_access_key`"), "{said}");
}

#[test]
fn in_the_url_of_a_store() {
    assert_kept("[stores.\"ftp://me:hunter2@shop/orders\"]\nregion = 'x'", &[]);
}

#[test]
fn bound_into_a_query() {
    let said = assert_kept(
        r#"
        suppliers.a = { type = "inline", rows = ["x"] }
        consumers.out = { type = "count", from = "b" }

        [suppliers.b]
        type = "sql"
        query = "select * from a where value in ($mine, $token, 'https://me:hunter4@host/a')"
        params = { mine = "key-${DB_PASSWORD}", token = "hunter3" }
        "#,
        &["--set", "DB_PASSWORD=hunter2"],
    );
    assert!(said.contains("key-***") && said.contains("https://***@host/a"), "{said}");
}

#[test]
fn in_an_error_of_the_run() {
    let said = assert_kept(
        r#"
        suppliers.a = { type = "inline", rows = ["${API_TOKEN}"] }
        suppliers.b = { type = "sql", query = "select cast(value as int) from a" }
        consumers.out = { type = "print", from = "b" }
        "#,
        &["--set", "API_TOKEN=hunter2"],
    );
    assert!(said.contains("***"), "{said}");
}

#[test]
fn in_a_wrong_argument() {
    assert_kept("", &["--set", "PASSWORD:hunter2"]);
}

#[test]
fn in_the_url_of_a_path() {
    let plan = r#"
        suppliers.a = { type = "files", path = "ftp://me:hunter2 x@shop/a.csv" }
        consumers.out = { type = "files", from = "a", path = "${TO}" }
    "#;
    let said = assert_kept(plan, &["--set", "TO=ftp://shop/out?sig=hunter3"]);
    assert!(said.contains("flowchart") && said.contains("***@shop"), "{said}");
}
