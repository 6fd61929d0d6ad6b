//! The command on files.

use insta::assert_snapshot;

use crate::folder::Folder;

#[test]
fn sql_takes_each_format_from_the_name() {
    let folder = Folder::new()
        .with("orders.TSV", "user\ttotal\n1\t5\n1\t2\n")
        .with("users/a=b.jsonl", "{\"id\": 1, \"name\": \"Ann\"}\n");
    let query =
        "select name, sum(total) as total from orders o join users on o.user = id group by 1";
    let tables = ["--table", "orders=orders.TSV", "--table", "users=users/a=b.jsonl"];
    let ended = folder.purvey(&[&["sql", query, "--format", "json"], &tables[..]].concat());
    assert_eq!(ended.printed(), "{\"name\":\"Ann\",\"total\":7}\n");
}

#[test]
fn paths_start_at_the_file_that_they_are_written_in() {
    let plan = r#"
        include.lib = { path = "lib/read.toml" }
        consumers.out = { type = "files", from = "lib.rows", path = "copy.csv" }
    "#;
    let folder = Folder::new()
        .with("jobs [1]/plan.toml", plan)
        .with("jobs [1]/lib/read.toml", "suppliers.rows = { type = 'files', path = '../in/*.csv' }")
        .with("jobs [1]/in/a.csv", "n\n1\n");
    folder.purvey(&["run", "jobs [1]/plan.toml"]).printed();
    assert_eq!(std::fs::read_to_string(folder.path("jobs [1]/copy.csv")).unwrap(), "n\n1\n");
}

#[test]
fn missing_or_bad_data_fails_the_run_and_skipped_rows_are_always_reported() {
    let plan = r#"
suppliers.a = { type = "files", path = "a.csv", schema = "n int", bad_rows = "${BAD:fail}" }
consumers.out = { type = "print", from = "a", format = "csv" }
"#;
    let folder = Folder::with_plan(plan);
    assert_snapshot!(folder.run().said(1), @r"error: plan.toml:2: suppliers.a.path: a.csv: no such file or folder");
    let folder = folder.with("a.csv", "n\n1\ntwo\n");
    assert_snapshot!(folder.run().said(1), @r#"
    out  failed: 0 rows in _ s
    error: plan.toml:2: suppliers.a: a.csv, line 3, column `n`, value "two": is not a valid int; mend it, set `null_values` or `decimal`, or declare another type (`bad_rows` can skip such rows)
    "#);
    let ended = folder.purvey(&["run", "plan.toml", "--quiet", "--set", "BAD=skip"]);
    assert_eq!(ended.out, "n\n1\n");
    assert_eq!(ended.said(0), "warning: 1 bad row skipped\n");
}

#[test]
fn wrong_keys_of_files() {
    let plan = r#"
suppliers.a = { type = "files", path = "a.csv", delimeter = ";", header = "yes", format = "cvs" }
suppliers.b = { type = "files", pth = "a.csv" }
suppliers.c = { type = "files", path = "a.csv", encoding = "klingon" }
suppliers.d = { type = "files", path = "a.csv" }
consumers.w = { type = "files", from = "d", path = "w", save_mode = "overwite", partiton_by = "n" }
consumers.x = { type = "files", from = "d", path = "x", partition_by = ["m"] }
consumers.y = { type = "files", from = "d", path = "y", target_file_size = "big" }
consumers.z = { type = "files", from = "d", path = "z.parquet", delimiter = ";" }
"#;
    let folder = Folder::with_plan(plan).with("a.csv", "n\n1\n");
    assert_snapshot!(folder.purvey(&["check", "plan.toml"]).said(2), @r#"
    error: plan.toml:2: suppliers.a.header: must be `true` or `false`, not text
    error: plan.toml:2: suppliers.a.format: no format `cvs`; did you mean `csv`?
    error: plan.toml:2: suppliers.a.delimeter: unknown key; did you mean `delimiter`?
    error: plan.toml:3: suppliers.b.pth: unknown key; did you mean `path`?
    error: plan.toml:4: suppliers.c.encoding: no encoding "klingon"; write it like "utf-8", "utf-16le", "windows-1252" or "shift_jis"
    error: plan.toml:6: consumers.w.save_mode: `overwite` is not a save mode; did you mean `overwrite`?
    error: plan.toml:6: consumers.w.partiton_by: unknown key; did you mean `partition_by`?
    error: plan.toml:7: consumers.x.partition_by: no column `m`; did you mean `n`?
    error: plan.toml:8: consumers.y.target_file_size: must be a size, such as "128MB" or "1GiB"
    error: plan.toml:9: consumers.z.delimiter: does not apply to parquet
    "#);
}

#[test]
fn the_example_runs_as_it_stands() {
    let plan = concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/shop/plan.toml");
    assert_snapshot!(Folder::new().purvey(&["run", plan]).printed(), @r"
    +--------+--------+-------+
    | region | orders | euros |
    +--------+--------+-------+
    | south  |      3 | 59.40 |
    | north  |      2 | 51.30 |
    +--------+--------+-------+
    ");
}
