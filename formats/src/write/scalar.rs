//! The text of single values, which is the same in CSV and JSON.

use base64::prelude::{BASE64_STANDARD, Engine};
use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, LargeBinaryArray, LargeStringArray, LargeStringBuilder,
    StringViewArray, make_array,
};
use datafusion::arrow::buffer::NullBuffer;
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::DataType;
use datafusion::arrow::error::ArrowError;
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};
use purvey_core::{Error, Place, Result};

/// Appends the text of a row, which is given by its index.
pub(super) type WriteRow = Box<dyn Fn(usize, &mut String)>;

/// What a format must know of a value to set it off from its neighbours.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// An exact number or a boolean.
    Literal,
    /// A number, `NaN` or `inf`.
    Float,
    /// A date, a time or a duration.
    Word,
    /// Any characters.
    Text,
}

/// A column of values that are not nested, ready to be written.
pub(super) struct Scalars {
    kind: Kind,
    nulls: Option<NullBuffer>,
    values: Values,
}

enum Values {
    Text(LargeStringArray),
    Views(StringViewArray),
    Bytes(LargeBinaryArray),
}

pub(super) fn is_scalar(data_type: &DataType) -> bool {
    match data_type {
        DataType::Dictionary(_, values) => is_scalar(values),
        DataType::RunEndEncoded(_, values) => is_scalar(values.data_type()),
        other => !other.is_nested(),
    }
}

impl Scalars {
    pub(super) fn new(name: &str, array: &dyn Array) -> Result<Self> {
        use DataType::*;
        let displayed = |array: &dyn Array| {
            display(array).map(Values::Text).map_err(|error| {
                Error::data(Place::default().column(name), format!("cannot be written: {error}"))
            })
        };
        let (kind, values) = match array.data_type() {
            Dictionary(_, values) => return Self::new(name, &cast(array, values)?),
            RunEndEncoded(_, values) => return Self::new(name, &cast(array, values.data_type())?),
            Utf8View => (Kind::Text, Values::Views(array.as_string_view().clone())),
            Utf8 | LargeUtf8 => {
                (Kind::Text, Values::Text(cast(array, &LargeUtf8)?.as_string().clone()))
            }
            Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => {
                (Kind::Text, Values::Bytes(cast(array, &LargeBinary)?.as_binary().clone()))
            }
            Timestamp(_, Some(_)) => (Kind::Word, displayed(&in_utc(array)?)?),
            Float16 | Float32 | Float64 => (Kind::Float, displayed(array)?),
            other if other.is_temporal() => (Kind::Word, displayed(array)?),
            _ => (Kind::Literal, displayed(array)?),
        };
        Ok(Self { kind, nulls: array.logical_nulls(), values })
    }

    pub(super) fn kind(&self) -> Kind {
        self.kind
    }

    pub(super) fn is_null(&self, row: usize) -> bool {
        self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row))
    }

    pub(super) fn write(&self, row: usize, out: &mut String) {
        match &self.values {
            Values::Text(values) => out.push_str(values.value(row)),
            Values::Views(values) => out.push_str(values.value(row)),
            Values::Bytes(values) => BASE64_STANDARD.encode_string(values.value(row), out),
        }
    }
}

/// Arrow's cast to text would write the error message in place of a value that is out of range.
fn display(array: &dyn Array) -> Result<LargeStringArray, ArrowError> {
    let options = FormatOptions::new().with_display_error(false);
    let formatter = ArrayFormatter::try_new(array, &options)?;
    let mut text = LargeStringBuilder::with_capacity(array.len(), 8 * array.len());
    for row in 0..array.len() {
        formatter.value(row).write(&mut text)?;
        text.append_value("");
    }
    Ok(text.finish())
}

/// RFC 3339 has no room for the seconds that the offsets of some zones once had.
fn in_utc(array: &dyn Array) -> Result<ArrayRef> {
    let mut data = array.to_data().into_builder();
    if let DataType::Timestamp(unit, _) = array.data_type() {
        data = data.data_type(DataType::Timestamp(*unit, Some("+00:00".into())));
    }
    Ok(make_array(data.build()?))
}
