//! Columns bind by name, file by file, in every format.

use chrono::NaiveDate;
use purvey::prelude::*;
use purvey::testing::assert_rows_in_any_order;
use serde::{Deserialize, Serialize};

use super::folder::Folder;
use super::{columns, query, read, session};
use crate::checks::assert_says;
use crate::fixtures::place::in_both_places;

in_both_places!(
    the_columns_are_the_union_of_those_of_the_files,
    a_schema_picks_orders_and_types_the_columns,
    a_schema_that_the_files_do_not_meet_is_an_error,
    no_value_is_changed_to_fit,
    a_null_in_a_required_column_is_an_error,
    a_record_type_guides_reading,
    aliases_and_defaults_hold_file_by_file,
    the_fields_of_nested_values_bind_by_name,
);

const FORMATS: [&str; 4] = ["csv", "jsonl", "parquet", "arrow"];

async fn two_files(format: &str, first: &str, second: &str) -> Folder {
    let folder = Folder::new();
    folder.save(&format!("1.{format}"), first).await;
    folder.save(&format!("2.{format}"), second).await;
    folder
}

async fn the_columns_are_the_union_of_those_of_the_files() {
    for format in FORMATS {
        let second = r#"select 'new' as note, 8 as " Unit-Price", 3 as "W""#;
        let folder = two_files(format, "select 2 as w, 9 as unit_price", second).await;
        let files = Files::new(folder.path());
        let rows = read(files.clone()).await.unwrap();
        assert_eq!(rows, ["w|unit_price|note", "2|9|null", "3|8|new"], "{format}");

        let sql = "select count(w), min(unit_price), count(note) from t";
        assert_eq!(query(files.clone(), sql).await.unwrap()[1], "2|8|1", "{format}");
        let sql = "select w from t where unit_price = 8 or note is null";
        assert_eq!(query(files, &format!("{sql} order by 1")).await.unwrap(), ["w", "2", "3"]);
    }
}

async fn a_schema_picks_orders_and_types_the_columns() {
    for format in FORMATS {
        let folder =
            two_files(format, "select 'x' as note, 9 as h, 2 as w", "select 3 as w, 8 as h").await;
        let declared = "W int not null, h decimal(4,1), absent date";
        let files = Files::new(folder.path()).schema(declared);
        assert_eq!(columns(files.clone()).await, declared, "{format}");
        assert_eq!(read(files).await.unwrap(), ["W|h|absent", "2|9.0|null", "3|8.0|null"]);
    }
}

async fn a_schema_that_the_files_do_not_meet_is_an_error() {
    for format in FORMATS {
        let folder = two_files(format, "select 1 as id, 2 as qty", "select 2 as id").await;
        let files = Files::new(folder.path());
        let required = read(files.clone().schema("id int, qty int not null")).await;
        assert_says(required.unwrap_err(), &[&format!("2.{format}"), "qty"]);
        assert_says(read(files.schema("a int, b int")).await.unwrap_err(), &["1.", "id"]);
    }
}

async fn no_value_is_changed_to_fit() {
    for format in FORMATS {
        let folder = two_files(format, "select 1 as qty", "select 2.9::double as qty").await;
        let files = Files::new(folder.path()).schema("qty bigint");
        for sql in ["select * from t", "select max(qty) from t", "select 1 from t where qty = 2"] {
            let error = query(files.clone(), sql).await.unwrap_err();
            assert_says(error, &[&format!("2.{format}"), "qty", "2.9"]);
        }
    }
}

async fn a_null_in_a_required_column_is_an_error() {
    for format in FORMATS {
        let folder = two_files(format, "select 1 as id, 1 as n", "select 2 as id, null::int as n");
        let folder = folder.await;
        let files = Files::new(folder.path()).schema("id int, n int not null");
        assert_says(read(files).await.unwrap_err(), &[&format!("2.{format}"), "`n`", "required"]);
    }
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Item {
    #[serde(alias = "sku")]
    code: String,
    day: NaiveDate,
    note: Option<String>,
    #[serde(default = "one")]
    qty: u8,
}

fn one() -> u8 {
    1
}

fn item(code: &str, day: &str, qty: u8) -> Item {
    Item { code: code.into(), day: day.parse().unwrap(), note: None, qty }
}

async fn a_record_type_guides_reading() {
    let folder = Folder::with(&[("a.csv", "Code,day,qty\n1.50,25/06/2026,\n1e3,03/04/2026,7\n")]);
    let items = Files::new(folder.path()).typed::<Item>();
    let expected = [item("1.50", "2026-06-25", 1), item("1e3", "2026-04-03", 7)];
    assert_eq!(items.collect(&session()).await.unwrap(), expected);

    folder.put("b.csv", "code,day,qty\nx,2026-01-01,300\n");
    let error = items.collect(&session()).await.unwrap_err();
    assert_says(error, &["b.csv", "line 2", "qty", "300"]);
}

async fn aliases_and_defaults_hold_file_by_file() {
    for format in FORMATS {
        let first = "select 'a' as code, date '2026-01-01' as day, 5 as qty";
        let folder = two_files(format, first, "select 'b' as sku, date '2026-01-02' as day").await;
        let items = Files::new(folder.path()).typed::<Item>().collect(&session()).await.unwrap();
        assert_rows_in_any_order(items, [item("a", "2026-01-01", 5), item("b", "2026-01-02", 1)]);
    }
}

async fn the_fields_of_nested_values_bind_by_name() {
    for format in ["jsonl", "parquet", "arrow"] {
        let first = "select [named_struct('x', 1, 'y', 2)] as spots";
        let second = "select [named_struct('z', 5, 'y', 4, 'x', 3)] as spots";
        let folder = two_files(format, first, second).await;
        let rows = read(Files::new(folder.path())).await.unwrap();
        assert_eq!(rows[1..], ["[{x: 1, y: 2, z: null}]", "[{x: 3, y: 4, z: 5}]"], "{format}");
    }
}
