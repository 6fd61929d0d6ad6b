//! Which files an epoch takes.

use purvey::FileOrder;
use purvey::prelude::*;

use super::Run;
use crate::checks::assert_says;
use crate::files::folder::{Folder, batch, encoded, parquet_in_groups, wide_csv};
use crate::files::session;

fn numbers(folder: &Folder) -> Files {
    Files::new(folder.path()).schema("n int").stream()
}

#[tokio::test]
async fn files_are_taken_by_time_and_then_by_name() {
    let folder = Folder::new();
    for (n, seconds) in [(10, 5), (2, 5), (1, 9), (30, 1)] {
        folder.put_at(&format!("f{n}.csv"), format!("n\n{n}\n"), seconds);
    }
    assert_eq!(Run::start(&numbers(&folder)).await.rows().await, "30 2 10 1");

    let mut run = Run::start(&numbers(&folder).order(FileOrder::Name).max_files(3)).await;
    assert_eq!(run.rows().await, "1 2 10");
    assert_eq!((run.parts, run.reader.status().backlog), (2, 5));
    assert_eq!(run.rows().await, "30");
    assert_eq!(run.reader.status(), Default::default());
}

#[tokio::test]
async fn each_new_file_is_taken_once_whatever_its_name_or_time() {
    let folder = Folder::new();
    let files = Files::new(folder.join("in")).schema("n int").stream();
    let mut run = Run::start(&files).await;
    assert_eq!(run.rows().await, "", "a folder that is not there yet waits");

    folder.put_at("in/m.jsonl", r#"{"n": 1}"#, 1000);
    folder.put("in/_draft.jsonl", r#"{"n": -1}"#);
    folder.put("in/begun.jsonl", "");
    assert_eq!(run.rows().await, "1");
    assert_eq!(run.rows().await, "");

    folder.put_at("in/m.jsonl", r#"{"n": 1}"#, 2000);
    folder.put_at("in/a.jsonl", r#"{"n": 2}"#, 1);
    folder.put("in/begun.jsonl", r#"{"n": 3}"#);
    let mut run = run.restart(&files).await.unwrap();
    assert_eq!(run.rows().await, "2 3");
    assert_eq!(run.restart(&files).await.unwrap().rows().await, "");
}

#[tokio::test]
async fn a_name_may_be_used_again_once_its_file_has_left() {
    let folder = Folder::new();
    let files = numbers(&folder);
    let mut run = Run::start(&files).await;
    folder.put_at("export.csv", "n\n1\n", 1);
    folder.put_at("moved.csv", "n\n2\n", 2);
    assert_eq!(run.rows().await, "1 2");

    folder.remove("export.csv");
    folder.remove("moved.csv");
    folder.put_at("other.csv", "n\n3\n", 3);
    assert_eq!(run.rows().await, "3");

    let mut run = run.restart(&files).await.unwrap();
    folder.put_at("export.csv", "n\n4\n", 4);
    folder.put_at("moved.csv", "n\n2\n", 2);
    assert_eq!(run.rows().await, "4", "the file that is put back as it was is not new");
    assert_eq!(run.restart(&files).await.unwrap().rows().await, "");
}

#[tokio::test]
async fn a_file_that_grows_after_it_was_taken_is_an_error() {
    let folder = Folder::with(&[("a.csv", "n\n1\n")]);
    let files = numbers(&folder);
    let mut run = Run::start(&files).await;
    assert_eq!(run.rows().await, "1");

    folder.put("a.csv", "n\n12\n");
    let parts = ["a.csv", "from 4 to 5 bytes", "`exclude`"];
    assert_says(run.step().await.unwrap_err(), &parts);
    assert_says(run.restart(&files).await.unwrap().step().await.unwrap_err(), &parts);
    assert_says(run.replay(&files).await.err().unwrap(), &parts);

    folder.put("b.csv", "n\n2\n");
    let (mut run, again) = run.replay(&files.exclude(["a.csv"])).await.unwrap();
    assert_eq!((again.len(), run.rows().await.as_str()), (0, "2"));
}

#[tokio::test]
async fn a_large_file_takes_several_epochs_through_any_restart() {
    let folder = Folder::new();
    let text = wide_csv(4500);
    let rows = batch("select value as id, repeat('x', 1000) as note from range(4500)").await;
    for (name, bytes) in [
        ("plain/a.csv", text.into_bytes()),
        ("zipped/a.jsonl.gz", encoded("a.jsonl.gz", &rows)),
        ("columns/a.parquet", parquet_in_groups(&rows, 1000)),
    ] {
        let path = folder.put(name, bytes).parent().unwrap().to_owned();
        // The compressed file is tiny, and is known to be large only if it passes a cap.
        let cap = if name.ends_with("gz") { 100_000 } else { 2_500_000 };
        let files = Files::new(path).schema("id int, note string").stream().max_bytes(cap);

        let (mut run, mut ids, mut epochs) = (Run::start(&files).await, Vec::new(), 0);
        loop {
            let rows = run.step().await.unwrap();
            if rows.is_empty() {
                break;
            }
            assert!(rows.len() < 2600, "{name}: {} rows in an epoch", rows.len());
            assert!(name.ends_with("gz") || epochs > 0 || run.parts == 2, "{name}");
            let (restarted, again) = run.replay(&files).await.unwrap();
            assert_eq!(again, rows, "{name}");
            epochs += 1;
            if epochs == 2 {
                run = restarted;
            }
            ids.extend(
                rows.iter().map(|row| row.split_once('|').unwrap().0.parse::<i32>().unwrap()),
            );
        }
        assert_eq!(ids, Vec::from_iter(0..4500), "{name}");
    }
}

#[tokio::test]
async fn a_file_that_is_removed_midway_is_an_error() {
    let folder = Folder::new();
    folder.put("a.csv", wide_csv(2500));
    let mut run =
        Run::start(&Files::new(folder.path()).schema("id int").stream().max_bytes(1)).await;
    run.step().await.unwrap();
    folder.remove("a.csv");
    assert_says(run.step().await.unwrap_err(), &["a.csv", "only a part"]);
}

#[tokio::test]
async fn folders_and_bad_rows_work_as_in_a_table() {
    let folder = Folder::with(&[("in/shop=7/a.csv", "n\n1\nx\n")]);
    let files = Files::new(folder.join("in")).schema("shop int, n int").stream();
    let files = files.rejects(folder.join("bad"));
    let mut run = Run::start(&files).await;
    assert_eq!(run.rows().await, "7|1");
    run.replay(&files).await.unwrap();
    assert_eq!(Files::new(folder.join("bad")).count(&session()).await.unwrap(), 1);
}
