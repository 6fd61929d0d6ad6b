//! Single values of Arrow arrays.

use std::fmt;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, BinaryArray, BinaryViewArray, BooleanArray, LargeBinaryArray,
    LargeStringArray, StringArray, StringViewArray,
};
use datafusion::arrow::buffer::NullBuffer;
use datafusion::arrow::datatypes::{self as arrow, DataType, DecimalType, Field, TimeUnit};
use serde::ser::{Error as _, Serialize, Serializer};

use super::iso;
use crate::schema::resolve::item_of;
use crate::schema::{convert, hints, is_bytes, is_text};
use crate::{Error, Result};

/// An array, downcast once so that reading a value costs one `match`.
pub(super) struct Column<'a> {
    valid: Option<&'a NullBuffer>,
    values: Values<'a>,
}

enum Values<'a> {
    Null,
    Boolean(&'a BooleanArray),
    Int8(&'a [i8]),
    Int16(&'a [i16]),
    Int32(&'a [i32]),
    Int64(&'a [i64]),
    UInt8(&'a [u8]),
    UInt16(&'a [u16]),
    UInt32(&'a [u32]),
    UInt64(&'a [u64]),
    Float32(&'a [f32]),
    Float64(&'a [f64]),
    Decimal(&'a [i128], i8),
    Utf8(&'a StringArray),
    LargeUtf8(&'a LargeStringArray),
    Utf8View(&'a StringViewArray),
    Binary(&'a BinaryArray),
    LargeBinary(&'a LargeBinaryArray),
    BinaryView(&'a BinaryViewArray),
    Date(&'a [i32]),
    Time(&'a [i64], TimeUnit),
    Timestamp { ticks: &'a [i64], unit: TimeUnit, zoned: bool },
    List(&'a [i32], Box<Column<'a>>),
    Map(&'a [i32], Box<[Column<'a>; 2]>),
    Struct(Vec<(&'a str, Column<'a>)>),
}

/// One value of a [`Column`].
pub(super) enum Cell<'a> {
    Null,
    Boolean(bool),
    Signed(i64),
    Unsigned(u64),
    Float32(f32),
    Float64(f64),
    Decimal(i128, i8),
    Text(&'a str),
    Bytes(&'a [u8]),
    /// A date or a time as ISO 8601 writes it, or `None` if it is beyond the calendar.
    Temporal(Option<String>),
    List(&'a Column<'a>, std::ops::Range<usize>),
    Map(&'a [Column<'a>; 2], std::ops::Range<usize>),
    Struct(&'a [(&'a str, Column<'a>)], usize),
}

/// `array` in a type that a [`Column`] reads. Types that Rust has no value for become text.
pub(super) fn readable(array: &ArrayRef, name: &str) -> Result<ArrayRef> {
    convert(array, &readable_field(&Field::new(name, array.data_type().clone(), true)))
}

fn readable_field(field: &Field) -> Field {
    use DataType::*;
    let with = |data_type: DataType| field.clone().with_data_type(data_type);
    match field.data_type() {
        Dictionary(_, values) => readable_field(&with(values.as_ref().clone())),
        RunEndEncoded(_, values) => readable_field(&with(values.data_type().clone())),
        nested @ (Struct(_) | Map(..)) => with(hints::map_children(nested, readable_field)),
        Float16 => with(Float32),
        Decimal32(digits, scale) | Decimal64(digits, scale) => with(Decimal128(*digits, *scale)),
        FixedSizeBinary(_) => with(Binary),
        Date64 => with(Timestamp(TimeUnit::Millisecond, None)),
        Time32(_) => with(Time64(TimeUnit::Microsecond)),
        Null | Boolean | Decimal128(..) | Date32 | Time64(_) | Timestamp(..) => field.clone(),
        plain if plain.is_integer() || plain.is_floating() || is_text(plain) || is_bytes(plain) => {
            field.clone()
        }
        other => with(item_of(other).map_or(Utf8, |item| List(readable_field(item).into()))),
    }
}

impl<'a> Column<'a> {
    pub fn new(array: &'a dyn Array) -> Result<Self> {
        use TimeUnit::*;
        macro_rules! values {
            ($type:ident) => {
                array.as_primitive::<arrow::$type>().values()
            };
        }
        let values = match array.data_type() {
            DataType::Null => Values::Null,
            DataType::Boolean => Values::Boolean(array.as_boolean()),
            DataType::Int8 => Values::Int8(values!(Int8Type)),
            DataType::Int16 => Values::Int16(values!(Int16Type)),
            DataType::Int32 => Values::Int32(values!(Int32Type)),
            DataType::Int64 => Values::Int64(values!(Int64Type)),
            DataType::UInt8 => Values::UInt8(values!(UInt8Type)),
            DataType::UInt16 => Values::UInt16(values!(UInt16Type)),
            DataType::UInt32 => Values::UInt32(values!(UInt32Type)),
            DataType::UInt64 => Values::UInt64(values!(UInt64Type)),
            DataType::Float32 => Values::Float32(values!(Float32Type)),
            DataType::Float64 => Values::Float64(values!(Float64Type)),
            DataType::Decimal128(_, scale) => Values::Decimal(values!(Decimal128Type), *scale),
            DataType::Utf8 => Values::Utf8(array.as_string()),
            DataType::LargeUtf8 => Values::LargeUtf8(array.as_string()),
            DataType::Utf8View => Values::Utf8View(array.as_string_view()),
            DataType::Binary => Values::Binary(array.as_binary()),
            DataType::LargeBinary => Values::LargeBinary(array.as_binary()),
            DataType::BinaryView => Values::BinaryView(array.as_binary_view()),
            DataType::Date32 => Values::Date(values!(Date32Type)),
            DataType::Time64(Nanosecond) => Values::Time(values!(Time64NanosecondType), Nanosecond),
            DataType::Time64(unit) => Values::Time(values!(Time64MicrosecondType), *unit),
            DataType::Timestamp(unit, zone) => {
                let ticks = match unit {
                    Second => values!(TimestampSecondType),
                    Millisecond => values!(TimestampMillisecondType),
                    Microsecond => values!(TimestampMicrosecondType),
                    Nanosecond => values!(TimestampNanosecondType),
                };
                Values::Timestamp { ticks, unit: *unit, zoned: zone.is_some() }
            }
            DataType::List(_) => {
                let list = array.as_list::<i32>();
                Values::List(list.value_offsets(), Box::new(Self::new(list.values())?))
            }
            DataType::Map(..) => {
                let map = array.as_map();
                let entries = [Self::new(map.keys())?, Self::new(map.values())?];
                Values::Map(map.value_offsets(), Box::new(entries))
            }
            DataType::Struct(fields) => {
                let members = fields.iter().zip(array.as_struct().columns());
                let members =
                    members.map(|(field, member)| Ok((&**field.name(), Self::new(member)?)));
                Values::Struct(members.collect::<Result<_>>()?)
            }
            other => return Err(Error::schema(format!("a record cannot hold Arrow's {other}"))),
        };
        Ok(Self { valid: array.nulls(), values })
    }

    #[inline]
    pub fn is_null(&self, row: usize) -> bool {
        self.valid.is_some_and(|valid| valid.is_null(row)) || matches!(self.values, Values::Null)
    }

    #[inline]
    pub fn cell(&self, row: usize) -> Cell<'_> {
        if self.is_null(row) {
            return Cell::Null;
        }
        let range = |offsets: &[i32]| offsets[row] as usize..offsets[row + 1] as usize;
        match &self.values {
            Values::Null => Cell::Null,
            Values::Boolean(values) => Cell::Boolean(values.value(row)),
            Values::Int8(values) => Cell::Signed(values[row].into()),
            Values::Int16(values) => Cell::Signed(values[row].into()),
            Values::Int32(values) => Cell::Signed(values[row].into()),
            Values::Int64(values) => Cell::Signed(values[row]),
            Values::UInt8(values) => Cell::Signed(values[row].into()),
            Values::UInt16(values) => Cell::Signed(values[row].into()),
            Values::UInt32(values) => Cell::Signed(values[row].into()),
            Values::UInt64(values) => Cell::Unsigned(values[row]),
            Values::Float32(values) => Cell::Float32(values[row]),
            Values::Float64(values) => Cell::Float64(values[row]),
            Values::Decimal(values, scale) => Cell::Decimal(values[row], *scale),
            Values::Utf8(values) => Cell::Text(values.value(row)),
            Values::LargeUtf8(values) => Cell::Text(values.value(row)),
            Values::Utf8View(values) => Cell::Text(values.value(row)),
            Values::Binary(values) => Cell::Bytes(values.value(row)),
            Values::LargeBinary(values) => Cell::Bytes(values.value(row)),
            Values::BinaryView(values) => Cell::Bytes(values.value(row)),
            Values::Date(days) => Cell::Temporal(iso::date(days[row])),
            Values::Time(ticks, unit) => Cell::Temporal(iso::time(ticks[row], *unit)),
            Values::Timestamp { ticks, unit, zoned } => {
                Cell::Temporal(iso::timestamp(ticks[row], *unit, *zoned))
            }
            Values::List(offsets, items) => Cell::List(items, range(offsets)),
            Values::Map(offsets, entries) => Cell::Map(entries, range(offsets)),
            Values::Struct(members) => Cell::Struct(members, row),
        }
    }
}

pub(super) const BEYOND_THE_CALENDAR: &str = "the date or time is beyond what the calendar holds";

/// A decimal with all the digits of its scale.
pub(super) fn decimal(value: i128, scale: i8) -> String {
    arrow::Decimal128Type::format_decimal(value, u8::MAX, scale)
}

/// The same number with no zeros at the end of its fraction.
pub(super) fn reduced(mut value: i128, mut scale: i8) -> (i128, i8) {
    for step in [16, 8, 4, 2, 1] {
        let power = 10_i128.pow(step as u32);
        while scale >= step && value % power == 0 {
            (value, scale) = (value / power, scale - step);
        }
    }
    (value, scale)
}

impl Serialize for Cell<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Null => serializer.serialize_none(),
            Self::Boolean(value) => value.serialize(serializer),
            Self::Signed(value) => value.serialize(serializer),
            Self::Unsigned(value) => value.serialize(serializer),
            Self::Float32(value) => value.serialize(serializer),
            Self::Float64(value) => value.serialize(serializer),
            Self::Decimal(value, scale) => decimal(*value, *scale).serialize(serializer),
            Self::Text(text) => text.serialize(serializer),
            Self::Bytes(bytes) => serializer.serialize_bytes(bytes),
            Self::Temporal(Some(text)) => text.serialize(serializer),
            Self::Temporal(None) => Err(S::Error::custom(BEYOND_THE_CALENDAR)),
            Self::List(items, rows) => {
                serializer.collect_seq(rows.clone().map(|at| items.cell(at)))
            }
            Self::Map([keys, values], rows) => {
                serializer.collect_map(rows.clone().map(|at| (keys.cell(at), values.cell(at))))
            }
            Self::Struct(members, row) => serializer
                .collect_map(members.iter().map(|(name, member)| (name, member.cell(*row)))),
        }
    }
}

impl fmt::Debug for Cell<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => f.write_str("null"),
            Self::Boolean(value) => value.fmt(f),
            Self::Signed(value) => value.fmt(f),
            Self::Unsigned(value) => value.fmt(f),
            Self::Float32(value) => value.fmt(f),
            Self::Float64(value) => value.fmt(f),
            Self::Decimal(value, scale) => f.write_str(&decimal(*value, *scale)),
            Self::Text(text) => text.fmt(f),
            Self::Bytes(bytes) => write!(f, "b\"{}\"", bytes.escape_ascii()),
            Self::Temporal(text) => f.write_str(text.as_deref().unwrap_or("out of range")),
            Self::List(items, rows) => {
                f.debug_list().entries(rows.clone().map(|at| items.cell(at))).finish()
            }
            Self::Map([keys, values], rows) => f
                .debug_map()
                .entries(rows.clone().map(|at| (keys.cell(at), values.cell(at))))
                .finish(),
            Self::Struct(members, row) => {
                let members = members.iter().map(|(name, member)| (name, member.cell(*row)));
                f.debug_map().entries(members).finish()
            }
        }
    }
}

/// Values are equal whatever their width, scale or layout, and NaN equals itself.
impl PartialEq for Cell<'_> {
    fn eq(&self, other: &Self) -> bool {
        let floats = |a: f64, b: f64| a == b || (a.is_nan() && b.is_nan());
        match (self, other) {
            (Self::Null, Self::Null) => true,
            (Self::Boolean(a), Self::Boolean(b)) => a == b,
            (Self::Signed(a), Self::Signed(b)) => a == b,
            (Self::Unsigned(a), Self::Unsigned(b)) => a == b,
            (Self::Signed(a), Self::Unsigned(b)) | (Self::Unsigned(b), Self::Signed(a)) => {
                i128::from(*a) == i128::from(*b)
            }
            (Self::Float32(a), Self::Float32(b)) => floats((*a).into(), (*b).into()),
            (Self::Float64(a), Self::Float64(b)) => floats(*a, *b),
            (Self::Float32(a), Self::Float64(b)) | (Self::Float64(b), Self::Float32(a)) => {
                floats((*a).into(), *b)
            }
            (Self::Decimal(a, a_scale), Self::Decimal(b, b_scale)) => {
                reduced(*a, *a_scale) == reduced(*b, *b_scale)
            }
            (Self::Text(a), Self::Text(b)) => a == b,
            (Self::Bytes(a), Self::Bytes(b)) => a == b,
            (Self::Temporal(a), Self::Temporal(b)) => a.is_some() && a == b,
            (Self::List(a, a_rows), Self::List(b, b_rows)) => {
                a_rows.clone().map(|at| a.cell(at)).eq(b_rows.clone().map(|at| b.cell(at)))
            }
            (Self::Map(a, a_rows), Self::Map(b, b_rows)) => {
                let same = |i, j| a[0].cell(i) == b[0].cell(j) && a[1].cell(i) == b[1].cell(j);
                a_rows.len() == b_rows.len()
                    && a_rows.clone().all(|i| b_rows.clone().any(|j| same(i, j)))
            }
            (Self::Struct(a, a_row), Self::Struct(b, b_row)) => {
                a.len() == b.len()
                    && a.iter().all(|(name, a)| {
                        b.iter().any(|(other, b)| name == other && a.cell(*a_row) == b.cell(*b_row))
                    })
            }
            _ => false,
        }
    }
}
