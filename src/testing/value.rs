//! Values without their Arrow layout, so that an `i32` can equal an `i64`.

use datafusion::arrow::array::{Array, AsArray, RecordBatch, StructArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Float64Type};
use datafusion::arrow::util::display::array_value_to_string;

use crate::Result;

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) enum Value {
    Null,
    /// The bits of an `f64`, with one zero and one NaN.
    Float(u64),
    /// The digits of an integer or a decimal, with no zeros at the end of a fraction.
    Number(String),
    Text(String),
    /// A boolean, a time or bytes, as it is displayed.
    Other(String),
    List(Vec<Value>),
    /// Sorted by name.
    Fields(Vec<(String, Value)>),
}

impl Value {
    /// One value for each row.
    pub fn rows(batch: &RecordBatch) -> Result<Vec<Self>> {
        Self::all(&StructArray::from(batch.clone()))
    }

    fn all(array: &dyn Array) -> Result<Vec<Self>> {
        (0..array.len()).map(|at| Self::at(array, at)).collect()
    }

    fn at(array: &dyn Array, at: usize) -> Result<Self> {
        if array.is_null(at) {
            return Ok(Self::Null);
        }
        let text = || array_value_to_string(array, at);
        Ok(match array.data_type() {
            DataType::Null => Self::Null,
            DataType::Dictionary(_, values) => Self::at(&cast(&array.slice(at, 1), values)?, 0)?,
            DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View => Self::Text(text()?),
            DataType::List(_) => Self::List(Self::all(&array.as_list::<i32>().value(at))?),
            DataType::LargeList(_) => Self::List(Self::all(&array.as_list::<i64>().value(at))?),
            DataType::FixedSizeList(..) => {
                Self::List(Self::all(&array.as_fixed_size_list().value(at))?)
            }
            DataType::Map(..) => {
                let entries = array.as_map().value(at);
                let (keys, values) = (Self::all(entries.column(0))?, Self::all(entries.column(1))?);
                let mut entries: Vec<_> = keys
                    .into_iter()
                    .zip(values)
                    .map(|entry| Self::List(<[_; 2]>::from(entry).into()))
                    .collect();
                entries.sort();
                Self::List(entries)
            }
            DataType::Struct(fields) => {
                let columns = fields.iter().zip(array.as_struct().columns());
                let fields = columns
                    .map(|(field, column)| Ok((field.name().clone(), Self::at(column, at)?)));
                let mut fields = fields.collect::<Result<Vec<_>>>()?;
                fields.sort();
                Self::Fields(fields)
            }
            float if float.is_floating() => {
                let value = cast(&array.slice(at, 1), &DataType::Float64)?;
                let value = value.as_primitive::<Float64Type>().value(0);
                Self::Float(if value.is_nan() { f64::NAN } else { value + 0.0 }.to_bits())
            }
            number if number.is_numeric() => Self::Number(match text()? {
                digits if digits.contains('.') => {
                    digits.trim_end_matches('0').trim_end_matches('.').into()
                }
                digits => digits,
            }),
            _ => Self::Other(text()?),
        })
    }

    /// Whether both are the same, but for floats that differ by at most `tolerance`.
    pub fn is_close_to(&self, other: &Self, tolerance: f64) -> bool {
        match (self, other) {
            (Self::Float(a), Self::Float(b)) if a != b => {
                let (a, b) = (f64::from_bits(*a), f64::from_bits(*b));
                (a - b).is_finite() && (a - b).abs() <= tolerance * a.abs().max(b.abs()).max(1.0)
            }
            (Self::List(a), Self::List(b)) => {
                a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a.is_close_to(b, tolerance))
            }
            (Self::Fields(a), Self::Fields(b)) => {
                a.len() == b.len()
                    && a.iter().zip(b).all(|(a, b)| a.0 == b.0 && a.1.is_close_to(&b.1, tolerance))
            }
            _ => self == other,
        }
    }
}
