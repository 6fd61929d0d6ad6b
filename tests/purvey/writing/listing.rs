//! Which files a path names.

use purvey::Error;
use purvey::arrow::datatypes::DataType;
use purvey::internal::storage::{Listing, PathKind, natural_order, partition};

use super::site::{Site, on_every_store};
use crate::checks::assert_says;

on_every_store!(
    a_folder_gives_its_visible_files_in_natural_order,
    a_glob_matches_files_and_folders,
    what_exists_is_taken_literally,
    no_match_is_an_error,
    hive_folders_are_unescaped,
    a_part_of_a_written_folder_keeps_its_columns,
);

async fn with_files(site: &Site, names: &[&str]) {
    for name in names {
        site.put(name, "n\n1\n").await;
    }
}

async fn a_folder_gives_its_visible_files_in_natural_order(site: Site) {
    let hidden = ["d/_SUCCESS", "d/._f2.csv", "d/_temporary/0/f.csv", "d/more/.git/f.csv"];
    with_files(&site, &hidden).await;
    with_files(&site, &["d/f10.csv", "d/f2.csv", "d/more/deep/g.CSV", "d2/other.csv"]).await;
    assert_eq!(site.listed("d").await, ["f2.csv", "f10.csv", "more/deep/g.CSV"]);
    assert_eq!(site.listing("d/").await.kind, PathKind::Folder);

    // Whoever names a hidden file or folder means it.
    assert_eq!(site.listed("d/._f2.csv").await, ["._f2.csv"]);
    assert_eq!(site.listed("d/_temporary").await, ["0/f.csv"]);

    site.put("d/f3.csv", "n\n").await;
    assert_eq!(site.listed("d").await.len(), 4);
}

async fn a_glob_matches_files_and_folders(site: Site) {
    let names = ["d/a.csv", "d/B.CSV", "d/c.json", "d/_e.csv", "d/x1/f.csv", "d/x2/y/g.csv.GZ"];
    with_files(&site, &names).await;
    for (glob, files) in [
        ("d/*.csv", &["B.CSV", "a.csv"][..]),
        ("d/?.{csv,json}", &["B.CSV", "a.csv", "c.json"]),
        ("d/b*", &[]),
        ("d/[ac].*", &["a.csv", "c.json"]),
        ("d/*/*.csv", &["x1/f.csv"]),
        ("d/**/*.csv", &["B.CSV", "a.csv", "x1/f.csv"]),
        ("d/**/*.csv.gz", &["x2/y/g.csv.GZ"]),
        ("d/x*", &["x1/f.csv", "x2/y/g.csv.GZ"]),
        ("d/x*/", &["x1/f.csv", "x2/y/g.csv.GZ"]),
        ("d/{x1,x2/y}/*", &["x1/f.csv", "x2/y/g.csv.GZ"]),
    ] {
        assert_eq!(site.listed(glob).await, files, "{glob}");
    }
}

async fn what_exists_is_taken_literally(site: Site) {
    with_files(&site, &["r[1].csv", "r1.csv", "in [2]/a.csv", "in 2/b.csv", "5% #x/c.csv"]).await;
    assert_eq!(site.listed("r[1].csv").await, ["r[1].csv"]);
    assert_eq!(site.listed("in [2]").await, ["a.csv"]);
    assert_eq!(site.listed("in [2]/*.csv").await, ["a.csv"]);
    assert_eq!(site.listed("in [0-9]/*.csv").await, ["in 2/b.csv"]);
    assert_eq!(site.numbers("5% #x").await, [1]);
}

async fn no_match_is_an_error(site: Site) {
    with_files(&site, &["orders/1.csv", "empty/_SUCCESS"]).await;
    for (path, words) in [
        ("ordres/*.csv", "no file matches"),
        ("ordres", "no such file or folder"),
        ("orders/*.json", "no file matches"),
        ("orders/[", "not a valid glob"),
        ("empty", "no data files"),
    ] {
        let listing =
            async { Listing::of(&site.session, &site.path(path)).await?.or_not_found().await };
        let error = listing.await.unwrap_err();
        assert!(matches!(error, Error::NotFound { .. }), "{error:?}");
        assert_says(&error, &[path, words]);
        if site.is_disk() && path.starts_with("ordres") {
            assert_says(error, &["did you mean", "/orders`"]);
        }
    }
}

async fn hive_folders_are_unescaped(site: Site) {
    let name = "t=0/a=in%2Fout/plain/b=__HIVE_DEFAULT_PARTITION__/c=/d=5%/x=1.csv";
    with_files(&site, &[name]).await;
    let partitions = site.listing("t=0").await.files.remove(0).partitions;
    let pairs: Vec<_> = partitions.iter().map(|(key, text)| (&**key, text.as_deref())).collect();
    assert_eq!(pairs, [("a", Some("in/out")), ("b", None), ("c", Some("")), ("d", Some("5%"))]);
}

async fn a_part_of_a_written_folder_keeps_its_columns(site: Site) {
    let written = site.write(&[1, 12], site.csv("all/out").partition_by(["tens"])).await.unwrap();
    let one_file = written.files[1].strip_prefix(&site.path("")).unwrap();
    for path in ["all/out/tens=1", "all/out/tens=1/*.csv", "all/*/tens=1", one_file] {
        let [file] = &site.listing(path).await.files[..] else { panic!("{path}") };
        assert_eq!(file.partitions, [("tens".into(), Some("1".into()))], "{path}");
        assert_eq!(file.layout.as_ref().unwrap().partition_by, ["tens"], "{path}");
    }
    for path in ["all/out/tens=7", "all/out/*.json"] {
        site.listing(path).await.or_not_found().await.unwrap_err();
    }
}

#[test]
fn numbers_in_names_sort_as_numbers() {
    let sorted = ["a", "a01", "a1", "a1b", "a2", "a10", "a99999999999999999999999", "ab", "b0"];
    for (at, a) in sorted.iter().enumerate() {
        for (other, b) in sorted.iter().enumerate() {
            assert_eq!(natural_order(a, b), at.cmp(&other), "{a} and {b}");
        }
    }
}

#[test]
fn a_partition_gets_a_type_only_if_that_keeps_its_spelling() {
    for (texts, data_type) in [
        (&[Some("1"), None, Some("-20")][..], DataType::Int64),
        (&[Some("1"), Some("007")], DataType::Utf8),
        (&[Some("1"), Some("")], DataType::Utf8),
        (&[Some("1.50")], DataType::Utf8),
        (&[Some("99999999999999999999")], DataType::Utf8),
        (&[Some("2024-02-29")], DataType::Date32),
        (&[Some("2024-02-29T10:00:00")], DataType::Utf8),
        (&[Some("true"), Some("false")], DataType::Boolean),
        (&[Some("y"), Some("no")], DataType::Utf8),
        (&[None], DataType::Utf8),
    ] {
        assert_eq!(partition::guess_type(texts.iter().copied()), data_type, "{texts:?}");
    }
    let error = partition::value("level", Some("2.5"), &DataType::Int64).unwrap_err();
    assert_says(error, &["level", "2.5"]);
}
