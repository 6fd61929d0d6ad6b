//! Values as JSON.

use std::fmt::Write;

use datafusion::arrow::array::{Array, AsArray, MapArray, StructArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::DataType;
use purvey_core::{Error, Result, schema};

use super::scalar::{Kind, Scalars, WriteRow, is_scalar};

/// Writes the values of `array`, which is the column called `name` or a part of it.
pub(super) fn values_of(name: &str, array: &dyn Array) -> Result<WriteRow> {
    use DataType::*;
    let write = match array.data_type() {
        scalar if is_scalar(scalar) => scalars(Scalars::new(name, array)?),
        Dictionary(_, values) => return values_of(name, &cast(array, values)?),
        RunEndEncoded(_, values) => return values_of(name, &cast(array, values.data_type())?),
        Struct(_) => objects(array.as_struct())?,
        Map(..) => maps(name, array.as_map())?,
        List(item)
        | LargeList(item)
        | FixedSizeList(item, _)
        | ListView(item)
        | LargeListView(item) => lists(name, &cast(array, &LargeList(item.clone()))?)?,
        other => return Err(unwritable(name, other)),
    };
    let Some(nulls) = array.logical_nulls() else { return Ok(write) };
    Ok(Box::new(
        move |row, out| {
            if nulls.is_valid(row) { write(row, out) } else { out.push_str("null") }
        },
    ))
}

fn scalars(values: Scalars) -> WriteRow {
    Box::new(move |row, out| {
        let start = out.len();
        if matches!(values.kind(), Kind::Text | Kind::Word) {
            return string(out, |out| values.write(row, out));
        }
        values.write(row, out);
        // JSON has no number for `NaN` and `inf`.
        if values.kind() == Kind::Float && out.ends_with(['N', 'f']) {
            out.insert(start, '"');
            out.push('"');
        }
    })
}

fn objects(array: &StructArray) -> Result<WriteRow> {
    let mut members = Vec::new();
    for (field, column) in array.fields().iter().zip(array.columns()) {
        let mut key = String::from(if members.is_empty() { "\"" } else { ",\"" });
        escape(field.name(), &mut key);
        members.push((key + "\":", values_of(field.name(), column)?));
    }
    Ok(Box::new(move |row, out| {
        out.push('{');
        for (key, write) in &members {
            out.push_str(key);
            write(row, out);
        }
        out.push('}');
    }))
}

fn maps(name: &str, array: &MapArray) -> Result<WriteRow> {
    if !is_scalar(array.key_type()) {
        return Err(unwritable(name, array.data_type()));
    }
    let (keys, values) = (Scalars::new(name, array.keys())?, values_of(name, array.values())?);
    let entry = move |entry: usize, out: &mut String| {
        string(out, |out| keys.write(entry, out));
        out.push(':');
        values(entry, out);
    };
    let offsets = array.offsets().iter().map(|&offset| offset as usize).collect();
    Ok(sequences(['{', '}'], offsets, Box::new(entry)))
}

fn lists(name: &str, array: &dyn Array) -> Result<WriteRow> {
    let array = array.as_list::<i64>();
    let offsets = array.offsets().iter().map(|&offset| offset as usize).collect();
    Ok(sequences(['[', ']'], offsets, values_of(name, array.values())?))
}

fn sequences([open, close]: [char; 2], offsets: Vec<usize>, write_item: WriteRow) -> WriteRow {
    Box::new(move |row, out| {
        out.push(open);
        for item in offsets[row]..offsets[row + 1] {
            if item > offsets[row] {
                out.push(',');
            }
            write_item(item, out);
        }
        out.push(close);
    })
}

fn string(out: &mut String, write: impl FnOnce(&mut String)) {
    out.push('"');
    let start = out.len();
    write(out);
    if out.as_bytes()[start..].iter().any(|&byte| byte < b' ' || matches!(byte, b'"' | b'\\')) {
        let text = out.split_off(start);
        escape(&text, out);
    }
    out.push('"');
}

fn escape(text: &str, out: &mut String) {
    for character in text.chars() {
        match character {
            '"' | '\\' => out.extend(['\\', character]),
            '\n' => out.push_str("\\n"),
            '\r' => out.push_str("\\r"),
            '\t' => out.push_str("\\t"),
            ..' ' => _ = write!(out, "\\u{:04x}", u32::from(character)),
            _ => out.push(character),
        }
    }
}

fn unwritable(name: &str, data_type: &DataType) -> Error {
    let data_type = schema::display_type(data_type);
    Error::schema(format!("`{name}` is {data_type}, which JSON cannot hold; cast it first"))
}
