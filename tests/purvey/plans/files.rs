//! Files that a plan reads and writes.

use purvey::pipeline::Plan;
use purvey::pipeline::{RunOptions, Status};

use super::{Paper, folder, printed, printing};
use crate::checks::assert_says;
use crate::fixtures::S3;

/// Writes `${WRITE}`, and then reads `${READ}`.
const STAGED: &str = r#"
suppliers.source = { type = "inline", rows = [{ id = 1, part = "a" }, { id = 2, part = "b" }] }
suppliers.staged = { type = "files", path = "${READ}" }
suppliers.result = { type = "sql", query = "select sum(id) as total from staged" }
consumers.write = { type = "files", from = "source", path = "${WRITE}", save_mode = "overwrite" }
consumers.read = { type = "print", from = "result", format = "csv", after = ["write"] }
"#;

#[tokio::test]
async fn a_later_consumer_reads_what_an_earlier_one_wrote_and_check_knows_its_columns() {
    for (write, read) in [
        ("out", "out"),
        ("out", "./out/"),
        ("out", "out/*.parquet"),
        ("out.csv", "out.csv"),
        ("all/one.jsonl", "all"),
        ("all/one.jsonl", "all/*.jsonl"),
    ] {
        let folder = folder(&[]);
        let plan = |text: &str| {
            Plan::text(text).folder(folder.path()).set("WRITE", write).set("READ", read)
        };
        plan(STAGED).check().await.unwrap();
        let wrong = plan(&STAGED.replace("sum(id)", "sum(idd)")).check().await.unwrap_err();
        assert_says(wrong, &["no column `idd`; did you mean `id`?"]);
        assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 0);
        assert_eq!(printed(plan(STAGED)).await.unwrap(), "total\n3\n", "{write} {read}");
    }
}

#[tokio::test]
async fn a_later_consumer_does_not_see_the_files_that_were_replaced() {
    let folder = folder(&[("out.csv", "old\nx\n")]);
    let plan =
        Plan::text(STAGED).folder(folder.path()).set("WRITE", "out.csv").set("READ", "out.csv");
    plan.check().await.unwrap();
    assert_eq!(printed(plan).await.unwrap(), "total\n3\n");
}

#[tokio::test]
async fn a_slip_behind_a_write_is_found_before_the_write() {
    let folder = folder(&[]);
    let plan = Plan::text(STAGED.replace("sum(id)", "sum(idd)")).folder(folder.path());
    let faults = printed(plan.set("WRITE", "out").set("READ", "out")).await.unwrap_err();
    assert!(faults.audit().is_none() && !folder.path().join("out").exists());
}

#[tokio::test]
async fn a_reader_that_does_not_wait_is_told_to() {
    let folder = folder(&[]);
    let plan = Plan::text(STAGED.replace(", after = [\"write\"]", "")).folder(folder.path());
    let faults = plan.set("WRITE", "out").set("READ", "out").check().await.unwrap_err();
    assert_says(faults, &["<plan>:3: suppliers.staged.path", "`after = [\"write\"]`"]);
}

#[tokio::test]
async fn one_supplier_is_read_before_and_after_it_is_rewritten() {
    let folder = folder(&[("t.csv", "n\n1\n1\n2\n")]);
    let plan = Plan::text(
        r#"
        suppliers.t = { type = "files", path = "t.csv" }
        suppliers.clean = { type = "sql", query = "select distinct n from t" }
        consumers.rewrite = { type = "files", from = "clean", path = "t.csv", save_mode = "overwrite" }
        consumers.size = { type = "count", from = "t", after = ["rewrite"] }
        "#,
    );
    assert_eq!(printed(plan.folder(folder.path())).await.unwrap(), "2\n");
}

#[tokio::test]
async fn with_keep_going_a_missing_file_fails_only_its_own_consumer() {
    let (folder, paper) = (folder(&[("here.csv", "n\n1\n")]), Paper::default());
    let plan = Plan::text(
        r#"
        suppliers.here = { type = "files", path = "here.csv" }
        suppliers.gone = { type = "files", path = "gone.csv" }
        consumers.a = { type = "count", from = "here" }
        consumers.b = { type = "print", from = "gone" }
        "#,
    );
    let plan = plan.folder(folder.path()).output(paper.clone());
    assert!(plan.run().await.unwrap_err().audit().is_none());
    assert_eq!(paper.text(), "");

    let faults = plan.run_with(RunOptions::new().keep_going(true)).await.unwrap_err();
    assert_eq!(faults.audit().unwrap().stage("b").unwrap().status, Status::Failed);
    assert_eq!(paper.text(), "1\n");
}

#[tokio::test]
async fn the_keys_of_reading_reach_the_reader() {
    let folder = folder(&[("in/a.txt", "title\n1|31/01/2026|none\nx|01/02/2026|b\n")]);
    let plan = printing(
        r#"
        [suppliers.result]
        type = "files"
        path = "in"
        format = "csv"
        schema = "id int, day date, note string"
        delimiter = "|"
        header = "${HEADER:false}"
        skip_lines = "${SKIP:1}"
        null_values = "none"
        date_format = "%d/%m/%Y"
        rejects = "rejected"
        "#,
    );
    let text = printed(plan.folder(folder.path())).await.unwrap();
    assert_eq!(text, "{\"id\":1,\"day\":\"2026-01-31\",\"note\":null}\n");
    assert!(folder.path().join("rejected").is_dir());
}

#[tokio::test]
async fn the_keys_of_writing_reach_the_writer() {
    let folder = folder(&[]);
    let plan = Plan::text(
        r#"
        suppliers.a = { type = "inline", rows = [{ id = 1, name = "x", part = "p" }] }

        [consumers.out]
        type = "files"
        from = "a"
        path = "out"
        format = "csv"
        partition_by = "part"
        target_file_size = "1MB"
        delimiter = ";"
        header = false
        "#,
    );
    plan.folder(folder.path()).run().await.unwrap();
    let file = std::fs::read_dir(folder.path().join("out/part=p")).unwrap().next().unwrap();
    assert_eq!(std::fs::read_to_string(file.unwrap().path()).unwrap(), "1;x\n");
}

#[tokio::test]
async fn a_store_gets_its_endpoint_and_keys_from_the_plan() {
    let s3 = S3::start().await;
    let store = r#"
        [stores."s3://${BUCKET:shop}"]
        endpoint = "${ENDPOINT}"
        region = "us-east-1"
        access_key_id = "${KEY}"
        secret_access_key = "${SECRET}"
        allow_http = true
    "#;
    let plan = Plan::text(format!("{STAGED}{store}")).folder("elsewhere");
    let plan = plan.set("ENDPOINT", s3.endpoint()).set("KEY", S3::KEY);
    let plan = plan.set("WRITE", s3.url("out")).set("READ", s3.url("out"));
    assert_eq!(printed(plan.clone().set("SECRET", S3::SECRET)).await.unwrap(), "total\n3\n");
    let refused = printed(plan.set("SECRET", "hunter2")).await.unwrap_err().to_string();
    assert!(refused.contains("consumers.write") && !refused.contains("hunter2"), "{refused}");
}
