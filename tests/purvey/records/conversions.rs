//! `schema::convert` gives the same value or an error.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Int64Array, ListArray, StringArray, StructArray};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Field};
use datafusion::arrow::util::display::array_value_to_string;
use purvey::internal::schema::{convert, parse_type};
use purvey::{Error, Result};

use super::assert_says;

fn field(data_type: &str) -> Field {
    Field::new("x", parse_type(data_type).unwrap(), true)
}

fn converted(value: &str, from: &str, to: &str) -> Result<String> {
    let source = cast(&StringArray::from(vec![value]), &parse_type(from)?).unwrap();
    assert_eq!(source.null_count(), 0, "{value} is no {from}");
    let array = convert(&source, &field(to))?;
    assert_eq!(*array.data_type(), parse_type(to)?);
    Ok(array_value_to_string(&array, 0)?)
}

#[test]
fn values_that_fit_are_kept() {
    for (value, from, to, expected) in [
        ("2.0", "double", "int", "2"),
        ("-0.0", "double", "int", "0"),
        ("0.1", "double", "float", "0.1"),
        ("1e-7", "double", "decimal(10,8)", "0.00000010"),
        ("1200", "double", "decimal(4,0)", "1200"),
        ("127", "bigint", "tinyint", "127"),
        ("9007199254740992", "bigint", "double", "9007199254740992.0"),
        ("1", "bigint", "boolean", "true"),
        ("12", "bigint", "decimal", "12.000000000000000000"),
        ("1.50", "decimal(10,2)", "decimal(2,1)", "1.5"),
        ("300.00", "decimal(10,2)", "smallint", "300"),
        ("1234567.89", "decimal", "double", "1234567.89"),
        ("1.50", "decimal(10,2)", "string", "1.50"),
        (" 10.0 ", "string", "int", "10"),
        ("-.5e1", "string", "decimal(3,1)", "-5.0"),
        ("0.30000000000000004441", "string", "double", "0.30000000000000004"),
        ("2024-03-01T02:00:00+02:00", "string", "timestamp", "2024-03-01T00:00:00Z"),
        ("2024-03-01 10:00:00", "timestamp_ntz(9)", "timestamp", "2024-03-01T10:00:00Z"),
        ("2024-03-01", "date", "timestamp", "2024-03-01T00:00:00Z"),
        ("2024-03-01 00:00:00", "timestamp", "date", "2024-03-01"),
        ("10:00:01", "time", "time(0)", "10:00:01"),
        ("7", "arrow('Dictionary(Int32, Utf8)')", "int", "7"),
    ] {
        assert_eq!(converted(value, from, to).unwrap(), expected, "{value}: {from} to {to}");
    }
}

#[test]
fn values_that_would_change_are_refused() {
    for (value, from, to) in [
        ("2.9", "double", "int"),
        ("NaN", "double", "int"),
        ("9223372036854775808", "double", "bigint"),
        ("0.123456789012", "double", "float"),
        ("1e300", "double", "float"),
        ("7.899", "double", "decimal(10,2)"),
        ("128", "bigint", "tinyint"),
        ("-1", "int", "bigint unsigned"),
        ("9007199254740993", "bigint", "double"),
        ("9223372036854775807", "bigint", "double"),
        ("2", "bigint", "boolean"),
        ("1000", "bigint", "decimal(4,2)"),
        ("1.55", "decimal(10,2)", "decimal(10,1)"),
        ("1.50", "decimal(10,2)", "int"),
        ("0.333333333333333333", "decimal", "double"),
        ("2.9", "string", "int"),
        ("", "string", "int"),
        ("1e999", "string", "double"),
        ("1e99999999999", "string", "double"),
        ("1e-99999999999", "string", "double"),
        ("1e999999999", "string", "decimal"),
        ("9007199254740993", "string", "double"),
        ("2024-03-01T10:00:00", "string", "date"),
        ("2024-03-01T10:00:00.0000000001", "string", "timestamp(9)"),
        ("2024-03-01 10:00:00.0000001", "timestamp(9)", "timestamp"),
        ("1969-12-31 23:59:59", "timestamp", "date"),
        ("9999-12-31", "date", "timestamp(9)"),
    ] {
        let outcome = converted(value, from, to);
        let named =
            |place: &purvey::Place| place.column.as_deref() == Some("x") && place.value.is_some();
        assert!(
            matches!(&outcome, Err(Error::Data { place, .. }) if named(place)),
            "{value}: {from} to {to} gave {outcome:?}"
        );
    }
}

#[test]
fn a_number_is_not_a_time() {
    assert_says(converted("1", "bigint", "timestamp").unwrap_err(), &["does not convert"]);
    assert_says(converted("2024-03-01", "date", "int").unwrap_err(), &["does not convert"]);
}

#[test]
fn values_under_a_null_or_outside_a_slice_do_not_count() {
    let numbers: ArrayRef = Arc::new(Int64Array::from(vec![1000, 1, 1000]));
    let item = Arc::new(Field::new("n", DataType::Int64, true));
    let valid = || Some(vec![true, true, false].into());

    let offsets = OffsetBuffer::from_lengths([1, 1, 1]);
    let lists: ArrayRef = Arc::new(ListArray::new(item.clone(), offsets, numbers.clone(), valid()));
    let structs: ArrayRef = Arc::new(StructArray::new(vec![item].into(), vec![numbers], valid()));

    for (array, to, path, expected) in [
        (lists, "array<tinyint not null>", "`x[]`", "[1]"),
        (structs.clone(), "struct<N: tinyint not null, m: int>", "`x.N`", "{N: 1, m: }"),
        (structs, "map<string, tinyint>", "`x.n`", "{n: 1}"),
    ] {
        let kept = convert(&array.slice(1, 2), &field(to)).unwrap();
        assert_eq!(array_value_to_string(&kept, 0).unwrap(), expected);
        assert!(kept.is_null(1));
        assert_says(convert(&array, &field(to)).unwrap_err(), &[path, "1000"]);
    }
}
