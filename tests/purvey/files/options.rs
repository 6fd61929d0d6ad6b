//! Options as data, and options that are wrong.

use purvey::FileOrder;
use purvey::internal::FilesOptions;
use purvey::prelude::*;
use serde_json::json;

use super::folder::Folder;
use super::read;
use crate::checks::assert_says;
use crate::fixtures::place::in_both_places;

in_both_places!(
    one_flat_map_holds_all_options,
    an_option_that_does_not_apply_is_an_error,
    a_password_in_the_path_is_never_shown,
);

async fn one_flat_map_holds_all_options() {
    let folder = Folder::with(&[("a.dat", "1|none|03.04.2026\n")]);
    let options = json!({
        "delimiter": "|",
        "path": folder.path(),
        "header": false,
        "format": "csv",
        "schema": "id int, n int, day date",
        "null_values": ["none"],
        "date_format": "%d.%m.%Y",
    });
    let options: FilesOptions = serde_json::from_value(options).unwrap();
    let stored = serde_json::to_string(&options).unwrap();
    assert_eq!(serde_json::from_str::<FilesOptions>(&stored).unwrap(), options);

    let by_methods = Files::csv(folder.path())
        .delimiter('|')
        .header(false)
        .schema("id int, n int, day date")
        .null_values(["none"])
        .date_format("%d.%m.%Y");
    for files in [Files::from(options), by_methods] {
        assert_eq!(read(files).await.unwrap(), ["id|n|day", "1|null|2026-04-03"]);
    }
}

#[test]
fn an_unknown_or_missing_key_is_an_error() {
    let parse = |options| serde_json::from_value::<FilesOptions>(options).unwrap_err();
    assert_says(parse(json!({"path": "a", "delimter": ";"})), &["`delimter`", "`delimiter`"]);
    assert_says(parse(json!({"header": true})), &["missing field `path`"]);
    assert_says(parse(json!({"path": "a", "order": "size"})), &["`size`", "`name`"]);
}

async fn an_option_that_does_not_apply_is_an_error() {
    let folder = Folder::with(&[("a.jsonl", "{\"n\": 1}")]);
    let files = Files::new(folder.path());
    for (files, parts) in [
        (files.clone().delimiter(';'), ["`delimiter`", "json"]),
        (files.clone().max_files(1), ["`max_files`", "`stream`"]),
        (files.clone().order(FileOrder::Name), ["`order`", "`stream`"]),
        (files.clone().stream().max_files(0), ["`max_files`", "at least 1"]),
        (files.schema("n itn"), ["`itn`", "`int`"]),
    ] {
        assert_says(read(files).await.unwrap_err(), &parts);
    }
}

async fn a_password_in_the_path_is_never_shown() {
    let files = Files::csv("memory://key:hunter2@shop/orders");
    assert!(!format!("{files:?}").contains("hunter2"));
    assert!(!read(files).await.unwrap_err().to_string().contains("hunter2"));
}
