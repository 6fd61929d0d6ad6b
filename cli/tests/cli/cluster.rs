//! A scheduler and its executors as processes.

#[path = "../../../examples/shop_join/queries.rs"]
mod queries;
#[path = "../../../examples/shop_join/tpch.rs"]
mod tables;

use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::process::{Child, ChildStderr};

use nix::sys::signal::Signal;
use purvey::prelude::*;
use purvey::testing::Compare;
use queries::TABLES;

use crate::folder::{Ended, Folder};
use crate::process::signal;

/// A scheduler or an executor that has said that it is ready. It is killed when dropped.
struct Server {
    child: Child,
    said: BufReader<ChildStderr>,
    first_line: String,
}

impl Server {
    fn start(folder: &Folder, arguments: &[&str]) -> Self {
        let mut child = folder.command(arguments).spawn().unwrap();
        let (mut said, mut first_line) =
            (BufReader::new(child.stderr.take().unwrap()), String::new());
        said.read_line(&mut first_line).unwrap();
        assert!(first_line.starts_with("The "), "{first_line}");
        Self { child, said, first_line }
    }

    /// A scheduler, and its URL.
    fn scheduler(folder: &Folder) -> (Self, String) {
        let scheduler = Self::start(folder, &["scheduler", "--bind", "127.0.0.1:0"]);
        let url = scheduler.first_line.split_whitespace().last().unwrap().to_owned();
        (scheduler, url)
    }

    fn executor(folder: &Folder, url: &str) -> Self {
        Self::start(
            folder,
            &["executor", "--scheduler", url, "--threads", "1", "--work-folder", "work"],
        )
    }

    /// Stops it as a service manager would, and gives its last words.
    fn stop(mut self) -> String {
        signal(&self.child, Signal::SIGTERM);
        let mut rest = String::new();
        self.said.read_to_string(&mut rest).unwrap();
        assert_eq!(self.child.wait().unwrap().code(), Some(0), "{rest}");
        rest
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn two_executors_share_the_tpch_queries_and_give_the_local_rows() {
    let (folder, here) = (Folder::new(), Session::new());
    tables::write(&here, &folder.path(""), 0.01, &TABLES).await.unwrap();
    let (scheduler, url) = Server::scheduler(&folder);
    let executors = [(); 2].map(|()| Server::executor(&folder, &url));
    let there = Session::builder().cluster(&url).threads(3).build().unwrap();

    for number in 1..=22 {
        let files = TABLES.map(|table| Files::parquet(folder.path(table)));
        let query = SupplierN::new(files, Sql::new(TABLES, queries::query(number)));
        let expected: Vec<Row> = query.collect(&here).await.unwrap();
        assert!(!expected.is_empty(), "query {number} finds nothing");
        let rows =
            query.collect(&there).await.unwrap_or_else(|why| panic!("query {number}: {why}"));
        if let Err(mismatch) = Compare::in_any_order().tolerance(1e-9).check(rows, expected) {
            panic!("query {number}: {mismatch}");
        }
    }

    for executor in executors {
        let said = executor.stop();
        let tasks: u64 = said.split_whitespace().last().unwrap().parse().unwrap();
        assert!(tasks > 22, "{said}");
    }
    assert_eq!(std::fs::read_dir(folder.path("work")).unwrap().count(), 0);
    assert_eq!(scheduler.stop(), "The scheduler has stopped.\n");
}

fn has_staged_file(folder: &Path) -> bool {
    let mut entries = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|it| it.path());
    entries.any(|path| path.extension().is_some_and(|it| it == "staged") || has_staged_file(&path))
}

#[test]
fn an_executor_that_is_killed_in_the_middle_of_a_write_costs_no_row_and_adds_none() {
    let folder = Folder::with_plan(
        r#"
        suppliers.numbers = { type = "sql", query = "select value as n from range(1000000)" }
        consumers.out = { type = "files", from = "numbers", path = "out", format = "csv", target_file_size = "100KB" }
        "#,
    );
    let (_scheduler, url) = Server::scheduler(&folder);
    let victim = Server::executor(&folder, &url);
    let mut run = folder.command(&["run", "plan.toml", "--cluster", &url]).spawn().unwrap();
    while !has_staged_file(&folder.path("out")) {
        assert!(
            run.try_wait().unwrap().is_none(),
            "{:?}",
            Ended::from(run.wait_with_output().unwrap())
        );
        std::thread::yield_now();
    }
    signal(&victim.child, Signal::SIGSTOP);
    let heir = Server::executor(&folder, &url);
    let check = |table: &str| {
        let query = "select count(*) as n, count(distinct n) as different from t";
        folder.purvey(&["sql", query, "--table", table, "--format", "csv"])
    };
    assert_ne!(check("t=out").code, Some(0), "nothing shows before the commit");
    drop(victim);

    assert!(Ended::from(run.wait_with_output().unwrap()).said(0).contains("1,000,000 rows"));
    assert_eq!(check("t=out").printed(), "n,different\n1000000,1000000\n");
    assert!(!has_staged_file(&folder.path("out")));
    assert!(!heir.stop().ends_with(" 0\n"));
}

#[test]
fn the_readmes_lines_give_what_one_process_gives() {
    let top = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let readme = std::fs::read_to_string(top.join("README.md")).unwrap();
    let usual = "df://127.0.0.1:50050";
    let lines: Vec<_> =
        readme.lines().filter(|it| it.starts_with("purvey ") && it.contains(usual)).collect();
    let [join, run] = lines[..] else { panic!("{lines:?}") };

    // On a port of our own, since the usual one may be somebody else's.
    let folder = Folder::new();
    let (_scheduler, url) = Server::scheduler(&folder);
    let [join, run] = [join, run].map(|line| line.replace(usual, &url));
    let words =
        |line| -> Vec<_> { str::split_whitespace(line).skip(1).filter(|it| *it != "&").collect() };
    let _executor = Server::start(&folder, &words(&join));

    let printed = |words: &[&str]| {
        Ended::from(folder.command(words).current_dir(&top).output().unwrap()).printed()
    };
    let run = words(&run);
    assert!(printed(&run).contains('|'));
    assert_eq!(printed(&run), printed(&run[..run.len() - 2]));
}

#[test]
fn mistakes_in_the_arguments_are_explained_and_show_no_secret() {
    let folder = Folder::new().with("a", "sasl.password=hunter2\n").with("b", "# a\nhunter2\n");
    let executor = ["executor", "--scheduler", "localhost"];
    for (arguments, part) in [
        (&["sql", "select 1", "--cluster", "localhost"][..], "df://HOST:PORT"),
        (&executor, "df://HOST:PORT"),
        (&[&executor[..], &["--kafka-properties", "a"]].concat(), "bootstrap.servers"),
        (&[&executor[..], &["--kafka-properties", "b"]].concat(), "line 2"),
        (&["scheduler", "--bind", "50050"], "HOST:PORT"),
    ] {
        let said = folder.purvey(arguments).said(2);
        assert!(said.contains(part) && !said.contains("hunter2"), "{said}");
    }
}
