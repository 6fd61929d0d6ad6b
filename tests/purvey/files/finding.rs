//! Which files are read, and in which format.

use purvey::prelude::*;
use purvey::{Error, Format};

use super::folder::Folder;
use super::{query, read, session};
use crate::checks::assert_says;
use crate::fixtures::place::in_both_places;

in_both_places!(
    the_names_say_the_format_and_the_compression,
    sub_folders_are_read_and_side_files_are_not,
    a_path_that_exists_is_no_glob,
    files_of_other_formats_are_passed_over_aloud,
    a_format_that_is_given_needs_no_extension,
    no_match_is_an_error_even_with_a_schema,
    a_pipe_does_not_pass_for_an_empty_file,
    each_get_sees_the_files_that_are_there,
    a_file_that_changes_after_get_is_an_error,
    the_file_can_be_a_column,
);

async fn the_names_say_the_format_and_the_compression() {
    let folder = Folder::new();
    let names = "a.parquet a.csv A.CSV a.tsv a.jsonl a.json a.arrow a.csv.gz a.csv.zst \
                 a.jsonl.bz2 a.JSONL.XZ";
    for name in names.split_whitespace() {
        let path = folder.save(name, "select * from (values (1, 'a'), (2, 'b')) as t (n, s)").await;
        assert_eq!(read(Files::new(path)).await.unwrap(), ["n|s", "1|a", "2|b"], "{name}");
    }
    let lines = Files::new(folder.put("a.txt", "x,y\r\nz")).typed::<String>();
    assert_eq!(lines.collect(&session()).await.unwrap(), ["x,y", "z"]);
}

async fn sub_folders_are_read_and_side_files_are_not() {
    let folder = Folder::with(&[
        ("f10.csv", "n\n10\n"),
        ("f2.CSV", "n\n2\n"),
        ("more/q.csv", "n\n3\n"),
        ("empty.csv", ""),
        ("_SUCCESS", ""),
        ("._f2.csv", "\0\u{5}junk"),
        ("_temporary/x.csv", "n\n-1\n"),
        ("f3.csv.tmp", "n\n-1\n"),
        ("~$f2.csv", "locked"),
        ("README.md", "# Numbers"),
    ]);
    for files in [Files::new(folder.path()), Files::csv(folder.path())] {
        assert_eq!(read(files).await.unwrap(), ["n", "2", "10", "3"]);
    }
    assert_eq!(read(Files::new(folder.join("f*.csv"))).await.unwrap(), ["n", "2", "10"]);
    let some = Files::new(folder.path()).exclude(["more/q.csv", "f10.csv"]);
    assert_eq!(read(some).await.unwrap(), ["n", "2"]);
}

async fn a_path_that_exists_is_no_glob() {
    let folder = Folder::with(&[("a[1].csv", "n\n1\n"), ("a1.csv", "n\n2\n")]);
    assert_eq!(read(Files::new(folder.join("a[1].csv"))).await.unwrap(), ["n", "1"]);
}

async fn files_of_other_formats_are_passed_over_aloud() {
    let folder = Folder::with(&[("a.csv", "n\n1\n"), ("notes.txt", "hello"), ("b.xlsx", "PK")]);
    let files = Files::new(folder.path());
    assert_eq!(read(files.clone()).await.unwrap(), ["n", "1"]);
    let plan = files.get(&session()).await.unwrap().explain().await.unwrap();
    assert_says(plan, &["\"b.xlsx\" and 1 more are not read"]);

    folder.put("c.json", r#"{"n": 2}"#);
    assert_says(read(files).await.unwrap_err(), &["`format`", "a.csv", "c.json"]);
    assert_eq!(read(Files::json(folder.path())).await.unwrap(), ["n", "2"]);
}

async fn a_format_that_is_given_needs_no_extension() {
    let folder = Folder::with(&[("hive/000000_0", "n\n1\n"), ("old/a.dat", "n\n2\n")]);
    assert_says(read(Files::new(folder.join("hive"))).await.unwrap_err(), &["`format`"]);
    assert_eq!(read(Files::csv(folder.path())).await.unwrap(), ["n", "1", "2"]);

    folder.put("old/b.csv", "n\n3\n");
    assert_eq!(read(Files::csv(folder.path())).await.unwrap(), ["n", "1", "3"]);
    assert_eq!(read(Files::csv(folder.join("old/*.dat"))).await.unwrap(), ["n", "2"]);
    let as_text = Files::new(folder.join("old/b.csv")).format(Format::Text);
    assert_eq!(read(as_text).await.unwrap(), ["value", "n", "3"]);
}

async fn no_match_is_an_error_even_with_a_schema() {
    let folder = Folder::with(&[("orders/1.csv", "n\n1\n"), ("done/_SUCCESS", "")]);
    for (files, part) in [
        (Files::new(folder.join("ordres/*.csv")), "ordres"),
        (Files::new(folder.join("orders/2.csv")), "2.csv"),
        (Files::csv(folder.join("done")), "done"),
        (Files::parquet(folder.join("orders")), "1.csv"),
    ] {
        let error = read(files.schema("n int")).await.unwrap_err();
        assert!(matches!(error.root(), Error::NotFound { .. }), "{error}");
        assert_says(error, &[part]);
    }
}

#[cfg(unix)]
async fn a_pipe_does_not_pass_for_an_empty_file() {
    let folder = Folder::new();
    let made = std::process::Command::new("mkfifo").arg(folder.join("a.csv")).status();
    assert!(made.unwrap().success());
    let files = Files::new(folder.join("a.csv")).schema("n int");
    assert_says(read(files).await.unwrap_err(), &["a.csv", "pipe"]);
}

async fn each_get_sees_the_files_that_are_there() {
    let (folder, session) = (Folder::with(&[("1.csv", "n\n1\n")]), session());
    let files = Files::new(folder.path());
    let before = files.get(&session).await.unwrap();
    folder.put("2.csv", "n\n2\n");
    assert_eq!(files.count(&session).await.unwrap(), 2);
    assert_eq!(before.count().await.unwrap(), 1);
}

async fn a_file_that_changes_after_get_is_an_error() {
    for name in ["a.csv", "a.parquet"] {
        let folder = Folder::new();
        let files = Files::new(folder.save(name, "select * from (values (1), (2)) t (n)").await);
        let dataset = files.get(&session()).await.unwrap();

        let same_size = std::fs::read(folder.join(name)).unwrap();
        folder.put_at(name, same_size, 1000);
        assert_says(dataset.clone().collect().await.unwrap_err(), &[name, "replaced"]);
        folder.put(name, "n");
        assert_says(dataset.clone().collect().await.unwrap_err(), &[name, "size changed"]);
        folder.remove(name);
        assert_says(dataset.collect().await.unwrap_err(), &[name, "removed"]);
    }
}

async fn the_file_can_be_a_column() {
    for format in ["csv", "parquet"] {
        let folder = Folder::new();
        folder.save(&format!("a.{format}"), "select 1 as n").await;
        let second = folder.save(&format!("b.{format}"), "select 2 as n").await;
        let files = Files::new(folder.path()).file_column("source");
        let rows = query(files.clone(), "select * from t where source like '%/b.%'").await;
        assert_eq!(rows.unwrap(), ["n|source".to_owned(), format!("2|{}", second.display())]);

        let placed = files.schema("source string, n int").limit(1);
        assert_eq!(read(placed).await.unwrap()[0], "source|n");
        let taken = Files::new(folder.path()).file_column("N");
        assert_says(read(taken).await.unwrap_err(), &["`file_column`", "already"]);
    }
}
