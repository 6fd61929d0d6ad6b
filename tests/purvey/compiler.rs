//! What the compiler says about programs that are wrong.
//!
//! `rustc` is run against the library that this test was built with, which takes a moment, where a
//! cargo project for each program would check all of DataFusion again.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::checks::assert_says;

const PREAMBLE: &str = "
    use purvey::pipeline::{Pipeline, Stage};
    use purvey::prelude::*;
    fn sum(a: Dataset<i64>, b: Dataset<i64>) -> Result<Dataset<i64>> { a.union(b) }
    async fn store(_: Dataset<String>) -> Result<()> { Ok(()) }
    fn numbers() -> Inline<i64> { Inline::new([1]) }
    fn flags() -> Inline<bool> { Inline::new([true]) }
    struct Plain;
";

/// The last build of the library before this test's own.
fn library() -> PathBuf {
    let test = std::env::current_exe().unwrap();
    let built = |path: &Path| path.metadata().and_then(|file| file.modified()).ok();
    let files = test.parent().unwrap().read_dir().unwrap().map(|entry| entry.unwrap().path());
    let libraries = files.filter(|path| {
        let name = path.file_name().unwrap().to_string_lossy();
        name.starts_with("libpurvey-") && name.ends_with(".rlib") && built(path) <= built(&test)
    });
    libraries.max_by_key(|path| built(path)).unwrap()
}

/// The compiler's messages about `statement`, or `None` if it compiles.
fn complaint(statement: &str) -> Option<String> {
    let (library, output) = (library(), tempfile::tempdir().unwrap());
    let mut rustc = Command::new(std::env::var_os("RUSTC").unwrap_or("rustc".into()))
        .args(["-", "--edition=2024", "--crate-type=lib", "--emit=metadata", "--allow=warnings"])
        .arg(format!("--extern=purvey={}", library.display()))
        .arg(format!("-Ldependency={}", library.parent().unwrap().display()))
        .arg(format!("--out-dir={}", output.path().display()))
        .stdin(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let program = format!("{PREAMBLE}\nfn program(session: Session) {{ {statement}; }}");
    rustc.stdin.take().unwrap().write_all(program.as_bytes()).unwrap();
    let finished = rustc.wait_with_output().unwrap();
    (!finished.status.success()).then(|| String::from_utf8(finished.stderr).unwrap())
}

#[test]
fn a_right_program_compiles() {
    assert_eq!(complaint("Supplier2::new(numbers(), numbers(), sum).collect(&session)"), None);
}

#[test]
fn a_wrong_record_type_is_explained() {
    let message = complaint("Supplier2::new(numbers(), flags(), sum)").unwrap();
    let signatures = ["expected function signature", "Dataset<bool>", "found function signature"];
    assert_says(message, &signatures);
    let message = complaint("numbers().write_to(&session, store)").unwrap();
    assert_says(
        message,
        &["type mismatch in function arguments", "Dataset<i64>", "Dataset<String>"],
    );
}

#[test]
fn a_wrong_count_of_parents_is_explained() {
    let message = complaint("Supplier1::new(numbers(), sum)").unwrap();
    assert_says(message, &["expected to take 1 argument, but it takes 2"]);
    let message = complaint("Supplier3::new(numbers(), numbers(), numbers(), sum)").unwrap();
    assert_says(message, &["expected to take 3 arguments, but it takes 2"]);
}

#[test]
fn a_value_of_the_wrong_kind_is_explained() {
    let message = complaint("Supplier1::new(numbers(), \"select 1\")").unwrap();
    assert_says(message, &["is not a transformation of", "a transformation is a `Sql`"]);
    let message = complaint("numbers().write_to(&session, Plain)").unwrap();
    assert_says(message, &["`Plain` is not a consumer of `i64` records"]);
    let message = complaint("numbers().typed::<Plain>()").unwrap();
    assert_says(message, &["`Plain` cannot be a record", "derives `serde::Serialize`"]);
    let message = complaint("Supplier2::new(numbers(), vec![1], sum)").unwrap();
    assert_says(message, &["is not a supplier", "such as `Inline` or `Files`"]);
}

#[test]
fn a_wrong_edge_of_a_pipeline_is_explained() {
    let edge = |parents: &str| {
        let stages = "let (n, f) = (Stage::input(numbers()), Stage::input(flags()))";
        complaint(&format!("{stages}; Pipeline::builder(\"p\").edge({parents}, sum)"))
    };
    assert_eq!(edge("(&n, &n)"), None);
    assert_says(edge("(&n, &f)").unwrap(), &["type mismatch", "Dataset<bool>"]);
    assert_says(edge("&n").unwrap(), &["is not a stage that takes"]);
    assert_says(edge("(&n, &n, &n)").unwrap(), &["expected to take 3 arguments, but it takes 2"]);
    let chain = complaint("Pipeline::builder(\"p\").append(numbers()).append(store)");
    assert_says(chain.unwrap(), &["is not a stage that takes", "Dataset<i64>", "`by_name`"]);
}
