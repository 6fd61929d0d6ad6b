//! Hive partition folders: `column=value`, to text and back.

use std::fmt::Write;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, StringArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Field};
use datafusion::common::ScalarValue;
use percent_encoding::percent_decode_str;
use purvey_core::schema::{convert, display_type};
use purvey_core::{Error, Place, Result};

/// What Hive, Spark and their kin call a null.
const NULL: &str = "__HIVE_DEFAULT_PARTITION__";

/// The longest name that the usual file systems take, in bytes.
const LONGEST_NAME: usize = 255;

/// Whether values of this type can be folder names.
pub fn can_hold(data_type: &DataType) -> bool {
    use DataType::*;
    match data_type {
        Dictionary(_, values) => can_hold(values),
        Null | Boolean | Utf8 | LargeUtf8 | Utf8View => true,
        Date32 | Date64 | Timestamp(..) | Time32(_) | Time64(_) => true,
        other => other.is_numeric(),
    }
}

/// The typed value of a folder's text, where `None` is null.
pub fn value(column: &str, text: Option<&str>, data_type: &DataType) -> Result<ScalarValue> {
    let Some(text) = text else { return Ok(ScalarValue::try_from(data_type)?) };
    if let DataType::Dictionary(key, values) = data_type {
        return Ok(ScalarValue::Dictionary(key.clone(), value(column, Some(text), values)?.into()));
    }
    let texts: ArrayRef = std::sync::Arc::new(StringArray::from(vec![text]));
    // A plain cast may round, so it counts only where it gives the text back.
    let exact = cast(&texts, data_type).ok();
    let exact = exact.filter(|typed| matches!(text_of(typed), Ok(Some(back)) if back == text));
    let typed = match exact {
        Some(typed) => typed,
        None => convert(&texts, &Field::new(column, data_type.clone(), true))?,
    };
    Ok(ScalarValue::try_from_array(&typed, 0)?)
}

/// The type of a column in another tool's folders: a whole number, a date or a boolean if every
/// value is spelt just as one is written, and else text. So `007` keeps its zeros.
pub fn guess_type<'a>(texts: impl IntoIterator<Item = Option<&'a str>>) -> DataType {
    let texts: StringArray = texts.into_iter().filter(Option::is_some).collect();
    let survives = |data_type: &DataType| {
        let back = cast(&texts, data_type).and_then(|typed| cast(&typed, &DataType::Utf8));
        !texts.is_empty() && back.is_ok_and(|back| back.as_string::<i32>() == &texts)
    };
    let usual = [DataType::Int64, DataType::Date32, DataType::Boolean];
    usual.into_iter().find(survives).unwrap_or(DataType::Utf8)
}

/// The name of the folder for the first value of `values`. It is always one plain, visible name.
pub fn folder_name(column: &str, values: &ArrayRef) -> Result<String> {
    let text = text_of(values)?;
    let refuse = |message: String| {
        let place = Place::default().column(column).value(text.as_deref().unwrap_or_default());
        Err(Error::data(place, format!("{message}; partition by another column")))
    };
    let back = value(column, text.as_deref(), values.data_type()).and_then(|back| {
        let same_text = text_of(&back.to_array()?)? == text;
        Ok(same_text && back.is_null() == values.logical_nulls().is_some_and(|n| n.is_null(0)))
    });
    if !matches!(back, Ok(true)) {
        let data_type = display_type(values.data_type());
        return refuse(format!("this {data_type} would not read back from a folder's name"));
    }
    let name = match text.as_deref() {
        None => format!("{}={NULL}", escaped(column, column.starts_with(['_', '.']))),
        Some(text) => {
            let column = escaped(column, column.starts_with(['_', '.']));
            format!("{column}={}", escaped(text, text == NULL))
        }
    };
    if name.len() > LONGEST_NAME {
        return refuse(format!("too long for a folder's name, which has {LONGEST_NAME} bytes"));
    }
    Ok(name)
}

/// The columns and values of the folders on a path to a file, outermost first.
pub(crate) fn of_path(relative: &str) -> Vec<(String, Option<String>)> {
    let folders = relative.rsplit_once('/').map_or("", |(folders, _)| folders);
    folders.split('/').filter_map(of_name).collect()
}

/// The column and value that a folder's name holds, if it is a partition's.
pub(crate) fn of_name(name: &str) -> Option<(String, Option<String>)> {
    let (column, text) = name.split_once('=').filter(|(column, _)| !column.is_empty())?;
    Some((unescaped(column), (text != NULL).then(|| unescaped(text))))
}

fn text_of(values: &ArrayRef) -> Result<Option<String>> {
    let texts = cast(&values.slice(0, 1), &DataType::Utf8)?;
    Ok(texts.as_string::<i32>().iter().next().flatten().map(str::to_owned))
}

/// Escapes what Hive does, and what a file system of any kind would refuse or drop.
fn escaped(text: &str, with_first: bool) -> String {
    let mut name = String::with_capacity(text.len());
    for (at, character) in text.char_indices() {
        let is_last = at + character.len_utf8() == text.len();
        if character.is_control()
            || "\"#%'*/:=?\\{}[]^<>|".contains(character)
            || (at == 0 && with_first)
            || (is_last && matches!(character, '.' | ' '))
        {
            for byte in character.encode_utf8(&mut [0; 4]).bytes() {
                write!(name, "%{byte:02X}").ok();
            }
        } else {
            name.push(character);
        }
    }
    name
}

fn unescaped(name: &str) -> String {
    percent_decode_str(name).decode_utf8().map_or_else(|_| name.to_owned(), String::from)
}
