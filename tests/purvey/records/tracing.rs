//! From a type to its columns.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::net::IpAddr;
use std::num::NonZeroU32;

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, Utc};
use purvey::Record;
use purvey::record::schema_of;
use purvey::{Row, schema};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::assert_says;

fn columns<T: Record>() -> String {
    schema::display(&schema_of::<T>().unwrap())
}

#[derive(Serialize, Deserialize)]
struct Holder<T> {
    inner: T,
}

#[track_caller]
fn assert_refused<T: Record>(parts: &[&str]) {
    assert_says(schema_of::<Holder<T>>().unwrap_err(), parts);
}

#[test]
fn any_type_but_a_struct_is_one_column() {
    assert_eq!(columns::<i32>(), "value int not null");
    assert_eq!(columns::<Option<String>>(), "value string");
    assert_eq!(
        columns::<(u8, f32)>(),
        "value struct<c0: tinyint unsigned not null, c1: float not null> not null"
    );
    assert_eq!(columns::<Option<Holder<bool>>>(), "value struct<inner: boolean not null>");
    assert_says(schema_of::<Row>().unwrap_err(), &["`Row`", "no schema"]);
}

#[test]
fn types_that_serialize_as_text_get_real_columns() {
    assert_eq!(columns::<DateTime<Utc>>(), "value timestamp not null");
    assert_eq!(columns::<NaiveDateTime>(), "value timestamp_ntz not null");
    assert_eq!(columns::<Option<NaiveDate>>(), "value date");
    assert_eq!(columns::<NaiveTime>(), "value time not null");
    assert_eq!(columns::<Decimal>(), "value decimal(38,18) not null");
    assert_eq!(columns::<Uuid>(), "value string not null");
}

#[test]
fn containers_nest() {
    #[derive(Serialize, Deserialize)]
    struct Id(NonZeroU32);
    assert_eq!(columns::<BTreeSet<char>>(), "value array<string not null> not null");
    assert_eq!(columns::<[Id; 3]>(), "value array<int unsigned not null> not null");
    assert_eq!(columns::<HashMap<Uuid, Option<Vec<u8>>>>(), "value map<string, binary> not null");
    assert_eq!(columns::<bytes::Bytes>(), "value binary not null");
    assert_eq!(
        columns::<Holder<Holder<IpAddr>>>(),
        "inner struct<inner: string not null> not null"
    );
}

#[test]
fn serde_attributes_name_the_columns() {
    #[derive(Serialize, Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Shelf {
        #[serde(alias = "a", alias = "b", alias = "z")]
        shelf_id: i64,
        #[serde(rename = "type", alias = "kind")]
        kind: Option<String>,
        #[serde(skip)]
        _scratch: u128,
    }
    assert_eq!(columns::<Shelf>(), "shelfId bigint not null, type string");
}

#[test]
fn a_field_that_takes_no_sample_does_not_hide_the_others() {
    #[derive(Serialize, Deserialize)]
    #[serde(try_from = "i32")]
    struct Negative(i32);
    impl TryFrom<i32> for Negative {
        type Error = &'static str;
        fn try_from(number: i32) -> Result<Self, Self::Error> {
            if number < 0 { Ok(Self(number)) } else { Err("not negative") }
        }
    }
    #[derive(Serialize, Deserialize)]
    struct Debt {
        amount: Negative,
        history: Vec<Option<Negative>>,
        note: String,
    }
    assert_eq!(
        columns::<Debt>(),
        "amount int not null, history array<int> not null, note string not null"
    );
    assert_refused::<(Negative, i32)>(&["field `inner.c1`", "use a struct"]);
}

#[test]
fn a_type_that_cannot_be_a_record_names_the_field_and_the_remedy() {
    #[derive(Serialize, Deserialize)]
    struct Tree {
        children: Vec<Tree>,
    }
    #[derive(Serialize, Deserialize)]
    struct Chain(Option<Box<Chain>>);
    #[derive(Serialize, Deserialize)]
    enum Payment {
        Cash,
        Card { number: String },
    }
    #[derive(Serialize, Deserialize)]
    struct Flat {
        #[serde(flatten)]
        rest: BTreeMap<String, String>,
    }
    #[derive(Serialize, Deserialize)]
    struct OneWay {
        #[serde(rename(serialize = "written"))]
        read: Option<i32>,
    }

    assert_refused::<Tree>(&["field `inner.children.item`", "contains itself", "by an id"]);
    assert_refused::<Chain>(&["field `inner`"]);
    assert_refused::<Payment>(&["field `inner`", "variant `Card` holds data"]);
    assert_refused::<Flat>(&["field `inner`", "flatten", "nest the inner struct"]);
    assert_refused::<OneWay>(&["field `inner.written`", "one name both ways"]);
    assert_refused::<serde_json::Value>(&["field `inner`", "JSON text"]);
    assert_refused::<Option<Option<i32>>>(&["field `inner`", "one `Option`"]);
    assert_refused::<u128>(&["field `inner`", "128-bit"]);
    assert_refused::<Row>(&["field `inner`", "no fixed columns"]);
}
