//! Seeded random batches and text.

use std::sync::Arc;

use purvey::arrow::array::*;
use purvey::arrow::buffer::{NullBuffer, OffsetBuffer};
use purvey::arrow::compute::{cast, nullif};
use purvey::arrow::datatypes::{DataType, SchemaRef, TimeUnit};
use rand::prelude::*;

/// Pieces that mean something to one reader or another.
const AWKWARD: [&str; 30] = [
    ",", ";", "\t", "|", "\"", "\"\"", "'", "\\", "\n", "\r", "\r\n", " ", "\u{a0}", "\u{feff}",
    "\0", "\x1a", "=", "-", "#", "NULL", "NaN", "sep=", "007", "1.5", "é", "😀", "{", "]", "a",
    "b",
];

pub fn pick<'a>(random: &mut StdRng, choices: &[&'a str]) -> &'a str {
    choices.choose(random).unwrap()
}

pub fn pieces(random: &mut StdRng, choices: &[&str], most: usize) -> String {
    (0..random.random_range(0..=most)).map(|_| pick(random, choices)).collect()
}

pub fn awkward_text(random: &mut StdRng) -> String {
    pieces(random, &AWKWARD, 3)
}

pub fn batch(random: &mut StdRng, schema: &SchemaRef, rows: usize) -> RecordBatch {
    let columns = schema.fields().iter().map(|field| array(random, field.data_type(), rows));
    RecordBatch::try_new(Arc::clone(schema), columns.collect()).unwrap()
}

fn array(random: &mut StdRng, data_type: &DataType, rows: usize) -> ArrayRef {
    let nulls: BooleanArray = (0..rows).map(|_| Some(random.random_ratio(1, 4))).collect();
    let valid = Some(NullBuffer::new(!nulls.values()));
    let mut offsets = || {
        let size = |row| if nulls.value(row) { 0 } else { random.random_range(0..3) };
        OffsetBuffer::<i32>::from_lengths((0..rows).map(size).collect::<Vec<_>>())
    };
    match data_type {
        DataType::Struct(fields) => {
            let members = fields.iter().map(|field| array(random, field.data_type(), rows));
            Arc::new(StructArray::new(fields.clone(), members.collect(), valid))
        }
        DataType::List(item) => {
            let offsets = offsets();
            let items = array(random, item.data_type(), offsets[rows] as usize);
            Arc::new(ListArray::new(Arc::clone(item), offsets, items, valid))
        }
        DataType::Map(entries, _) => {
            let (offsets, DataType::Struct(pair)) = (offsets(), entries.data_type()) else {
                panic!()
            };
            let count = offsets[rows] as usize;
            let columns = vec![
                scalars(random, pair[0].data_type(), count),
                array(random, pair[1].data_type(), count),
            ];
            let pairs = StructArray::new(pair.clone(), columns, None);
            Arc::new(MapArray::new(Arc::clone(entries), offsets, pairs, valid, false))
        }
        _ => nullif(&scalars(random, data_type, rows), &nulls).unwrap(),
    }
}

fn scalars(random: &mut StdRng, data_type: &DataType, rows: usize) -> ArrayRef {
    const DAY: i64 = 86_400;
    let mut integers = |least: i64, most: i64| -> ArrayRef {
        let mut one = || match random.random_range(0..6) {
            0 => least,
            1 => most,
            _ => random.random_range(least..=most) >> random.random_range(0..40),
        };
        Arc::new((0..rows).map(|_| one()).collect::<Int64Array>())
    };
    let values: ArrayRef = match data_type {
        DataType::Boolean => integers(0, 1),
        DataType::Int8 => integers(-128, 127),
        DataType::Date32 => cast(&integers(-1_000_000, 4_000_000), &DataType::Int32).unwrap(),
        DataType::Time64(_) => integers(0, DAY * 1_000_000_000 - 1),
        DataType::Timestamp(TimeUnit::Microsecond, _) => integers(-DAY << 40, DAY << 42),
        DataType::UInt64 => {
            Arc::new((0..rows).map(|_| random.random::<u64>()).collect::<UInt64Array>())
        }
        DataType::Float32 | DataType::Float64 => {
            let special = [f64::NAN, f64::INFINITY, -0.0, 1.234, 1e15, 5e-324, random.random()];
            let mut one = || match f64::from_bits(random.random()) {
                any if any.is_finite() && random.random() => any,
                _ => *special.choose(random).unwrap(),
            };
            Arc::new((0..rows).map(|_| one()).collect::<Float64Array>())
        }
        DataType::Decimal128(digits, _) => {
            let most = 10_i128.pow((*digits).into()) - 1;
            let values = (0..rows).map(|_| {
                random.random_range(-most..=most) / 10_i128.pow(random.random_range(0..38))
            });
            Arc::new(values.collect::<Decimal128Array>().with_data_type(data_type.clone()))
        }
        DataType::Utf8 | DataType::Utf8View | DataType::Binary => {
            Arc::new(StringArray::from_iter_values((0..rows).map(|_| awkward_text(random))))
        }
        _ => integers(i64::MIN, i64::MAX),
    };
    cast(&values, data_type).unwrap()
}
