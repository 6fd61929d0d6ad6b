//! Values as rows: formats, kept columns, tombstones, bad records and users' decoders.

use std::sync::Arc;

use purvey::arrow::array::{ArrayRef, Int32Array, RecordBatch};
use purvey::arrow::datatypes::SchemaRef;
use purvey::kafka::Decode;
use purvey::prelude::*;
use purvey::{BadRows, BoxError, Counters, Error};
use serde::{Deserialize, Serialize};

use super::site::{Sent, Site, all, record};
use crate::checks::{assert_says, lines};

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Order {
    id: i64,
    note: Option<String>,
}

#[tokio::test]
async fn json_is_read_by_a_type_or_a_schema() {
    let site = Site::any();
    let topic = site.topic_of([r#"{"id":1,"note":"a","more":[]}"#, "{\n \"id\": 2\n}"]).await;
    let orders = all(site.read(&topic).json::<Order>().bounded()).await.unwrap();
    assert_eq!(orders, [Order { id: 1, note: Some("a".into()) }, Order { id: 2, note: None }]);
    let rows = site.read(&topic).json::<Row>().schema("note string, id int").bounded();
    assert_eq!(lines(rows.boxed()).await.unwrap(), ["note|id", "a|1", "null|2"]);
}

#[tokio::test]
async fn csv_binds_by_position_and_text_is_whole() {
    let site = Site::any();
    let topic = site.topic_of(["1;\"a;b\"", "2;c"]).await;
    let csv = site.read(&topic).csv::<Row>().schema("id int, note string").delimiter(';');
    assert_eq!(lines(csv.bounded().boxed()).await.unwrap(), ["id|note", "1|a;b", "2|c"]);
    let text = site.read(&topic).text().keep(["offset"]).bounded();
    assert_eq!(lines(text.boxed()).await.unwrap(), ["value|offset", "1;\"a;b\"|0", "2;c|1"]);
}

#[tokio::test]
async fn raw_columns_are_kept_beside_the_decoded_ones() {
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    struct Keyed {
        key: String,
        id: i64,
        at: i64,
    }
    let site = Site::any();
    let topic = site.topic("keyed", 1).await;
    let keyed = |key: &str, value| Sent { key: Some(key.into()), ..record(0, value) };
    site.send(&topic, [keyed("a", r#"{"id":7,"key":"no"}"#), keyed("b", r#"{"id":8}"#)]).await;

    let typed = site.read(&topic).json::<Keyed>().keep(["key"]).keep_as("offset", "at").bounded();
    let expected =
        [("a", 7, 0), ("b", 8, 1)].map(|(key, id, at)| Keyed { key: key.into(), id, at });
    assert_eq!(all(typed).await.unwrap(), expected);
    let rows = site.read(&topic).json::<Row>().schema("key string, id int");
    let rows = rows.keep(["partition", "key"]).bounded();
    assert_eq!(lines(rows.boxed()).await.unwrap(), ["key|id|partition", "a|7|0", "b|8|0"]);
    let only_raw = site.read(&topic).json::<i64>().keep_as("offset", "value").bounded();
    assert_eq!(all(only_raw).await.unwrap(), [0, 1]);
}

#[tokio::test]
async fn tombstones_and_broken_records_do_not_spoil_their_neighbours() {
    let site = Site::any();
    let topic = site.topic("mixed", 2).await;
    let values = [Some(r#"{"id":0}"#), None, Some(r#"{"id":2,"note":"open"#), Some(r#"{"id":3}"#)];
    let more = [Some(r#"{"id":4.5}"#), None, Some(""), Some(r#"{"id":7}"#)];
    let sent = |value: Option<&str>| Sent { value: value.map(Into::into), ..record(1, "") };
    site.send(&topic, values.into_iter().chain(more).map(sent)).await;
    let kafka = site.read(&topic).json::<Row>().schema("id int").keep(["offset"]).bounded();

    let error = all(kafka.clone()).await.unwrap_err();
    assert!(matches!(error.root(), Error::Data { .. }), "{error:?}");
    assert_says(error, &[&format!("topic {topic}, partition 1, offset 2")]);

    let session = Session::new();
    let skipping = kafka.clone().bad_rows(BadRows::Skip).get(&session).await.unwrap();
    let rows = crate::checks::lines_of(skipping).await.unwrap();
    assert_eq!(rows, ["id|offset", "0|0", "3|3", "7|7"]);
    let count = |name| session.counters().get(name);
    assert_eq!((count(Counters::TOMBSTONES), count(Counters::BAD_ROWS)), (2, 3));

    let folder = tempfile::tempdir().unwrap();
    for _ in 0..2 {
        assert_eq!(kafka.clone().rejects(folder.path()).count(&session).await.unwrap(), 3);
    }
    let rejects = Files::json(folder.path()).schema("file string, text string").strict(true);
    let place = |offset| format!("topic {topic}, partition 1, offset {offset}");
    let expected = [(2, r#"{"id":2,"note":"open"#), (4, r#"{"id":4.5}"#), (6, "")];
    let expected = expected.map(|(offset, text)| format!("{}|{text}", place(offset)));
    assert_eq!(lines(rejects.boxed()).await.unwrap()[1..], expected);
}

#[tokio::test]
async fn a_doubtful_date_is_a_bad_record() {
    let site = Site::any();
    let topic = site.topic_of([r#"{"day":"03/04/2026"}"#, r#"{"day":"2026-06-25"}"#]).await;
    let kafka = site.read(&topic).json::<Row>().schema("day date").bounded();
    assert_says(all(kafka.clone()).await.unwrap_err(), &["offset 0", "`date_format`"]);
    let rows = lines(kafka.bad_rows(BadRows::Skip).boxed()).await.unwrap();
    assert_eq!(rows, ["day", "2026-06-25"]);
}

#[tokio::test]
async fn a_function_decodes_one_value() {
    let site = Site::any();
    let topic = site.topic_of(["a", "x", "ff", "y", "boom", "10"]).await;
    let hex = |value: &[u8]| i64::from_str_radix(&String::from_utf8_lossy(value), 16);
    let kafka = site.read(&topic).decode_with(hex).bounded();
    assert_says(all(kafka.clone()).await.unwrap_err(), &["offset 1", "invalid digit"]);
    assert_eq!(all(kafka.bad_rows(BadRows::Skip)).await.unwrap(), [10, 255, 16]);

    let explosive =
        |value: &[u8]| if value == b"boom" { panic!("bang") } else { Ok::<_, Error>(1) };
    let error = all(site.read(&topic).decode_with(explosive).bounded()).await.unwrap_err();
    assert_says(error, &["offset 4", "panicked: bang"]);
}

/// The length of each value, but for the first `self.0`.
struct Lengths(usize);

impl Decode for Lengths {
    fn schema(&self) -> Result<SchemaRef> {
        Ok(Arc::new(purvey::schema::parse("length int")?))
    }

    fn decode(&self, values: &[&[u8]]) -> Result<RecordBatch, BoxError> {
        let lengths = values.iter().skip(self.0).map(|value| value.len() as i32);
        let lengths: ArrayRef = Arc::new(Int32Array::from_iter_values(lengths));
        Ok(RecordBatch::try_new(self.schema()?, vec![lengths])?)
    }
}

#[tokio::test]
async fn a_decoder_takes_many_values_and_must_give_a_row_for_each() {
    let site = Site::any();
    let topic = site.topic("own", 1).await;
    site.send(&topic, [record(0, "abc"), Sent::default(), record(0, "d")]).await;
    let with = |decoder| site.read(&topic).decoder(decoder).keep(["offset"]).bounded().boxed();
    assert_eq!(lines(with(Lengths(0))).await.unwrap(), ["length|offset", "3|0", "1|2"]);
    assert_says(lines(with(Lengths(1))).await.unwrap_err(), &["one row for each value"]);
}
