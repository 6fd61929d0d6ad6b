//! Comparing rows.

use std::any::Any;
use std::collections::HashMap;
use std::fmt::{self, Write};
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::Schema;
use purvey_consumers::table::Table;
use purvey_core::record::own_schema_of;

use super::columns::common_schema;
use super::value::Value;
use crate::{Record, Result, Row, record};

/// More rows than this are no help in a message.
const SHOWN_ROWS: usize = 20;

/// Asserts that `actual` is `expected`, in the same order.
#[track_caller]
pub fn assert_rows<A: Record, E: Record>(actual: impl AsRef<[A]>, expected: impl AsRef<[E]>) {
    Compare::in_order().assert(actual, expected);
}

/// Asserts that `actual` has each row of `expected` just as often, and no other.
#[track_caller]
pub fn assert_rows_in_any_order<A: Record, E: Record>(
    actual: impl AsRef<[A]>,
    expected: impl AsRef<[E]>,
) {
    Compare::in_any_order().assert(actual, expected);
}

/// A way to compare rows.
///
/// Columns are matched by name, so the two sides may be of different record types. A failure shows
/// a table of the missing rows and one of the unexpected rows.
///
/// ```
/// # use purvey::testing::Compare;
/// Compare::in_any_order().tolerance(1e-9).assert([0.1 + 0.2, 1.0], [1.0, 0.3]);
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Compare {
    in_order: bool,
    tolerance: f64,
}

/// How two sets of rows differ, as text for a person.
#[derive(Clone, PartialEq, Eq)]
pub struct Mismatch(String);

impl Compare {
    /// The rows must come in the same order.
    pub fn in_order() -> Self {
        Self { in_order: true, tolerance: 0.0 }
    }

    /// The rows may come in any order, but each just as often.
    pub fn in_any_order() -> Self {
        Self { in_order: false, tolerance: 0.0 }
    }

    /// Lets floats differ by this much: relative to the larger, or absolute where both are below 1.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// Panics if the rows differ.
    #[track_caller]
    #[expect(clippy::panic, reason = "a failed assertion is this function's purpose")]
    pub fn assert<A: Record, E: Record>(self, actual: impl AsRef<[A]>, expected: impl AsRef<[E]>) {
        if let Err(mismatch) = self.check(actual, expected) {
            panic!("{mismatch}");
        }
    }

    /// Says how the rows differ, if they do.
    pub fn check<A: Record, E: Record>(
        self,
        actual: impl AsRef<[A]>,
        expected: impl AsRef<[E]>,
    ) -> Result<(), Mismatch> {
        let compared =
            || self.difference(&to_batch(actual.as_ref())?, &to_batch(expected.as_ref())?);
        match compared() {
            Ok(None) => Ok(()),
            Ok(Some(difference)) => Err(Mismatch(difference)),
            Err(why) => Err(Mismatch(format!("the rows cannot be compared: {why}"))),
        }
    }

    fn difference(self, actual: &RecordBatch, expected: &RecordBatch) -> Result<Option<String>> {
        let (ours, theirs) = (Value::rows(actual)?, Value::rows(expected)?);
        let same = |(a, b): (&Value, &Value)| a.is_close_to(b, self.tolerance);
        let first_difference = ours.iter().zip(&theirs).position(|pair| !same(pair));
        if first_difference.is_none() && ours.len() == theirs.len() {
            return Ok(None);
        }

        let (unexpected, missing) = self.unmatched(&ours, &theirs);
        let mut text = format!("expected {} rows and got {}\n", theirs.len(), ours.len());
        match first_difference {
            _ if !unexpected.is_empty() || !missing.is_empty() => {
                text += &table("missing", expected, &missing)?;
                text += &table("unexpected", actual, &unexpected)?;
            }
            Some(row) if self.in_order => {
                let _ = writeln!(text, "the rows are right, but row {} is out of order", row + 1);
                text += &table("expected", expected, &[row])?;
                text += &table("got", actual, &[row])?;
            }
            _ => return Ok(None),
        }
        Ok(Some(text))
    }

    /// The positions on each side of the rows that have no partner on the other.
    fn unmatched(self, ours: &[Value], theirs: &[Value]) -> (Vec<usize>, Vec<usize>) {
        let mut free: HashMap<&Value, Vec<usize>> = HashMap::new();
        for (at, row) in theirs.iter().enumerate().rev() {
            free.entry(row).or_default().push(at);
        }
        let mut unexpected: Vec<usize> = (0..ours.len()).collect();
        unexpected.retain(|&at| free.get_mut(&ours[at]).and_then(Vec::pop).is_none());
        let mut missing: Vec<usize> = free.into_values().flatten().collect();
        missing.sort_unstable();
        if self.tolerance > 0.0 {
            unexpected.retain(|&at| {
                let close = missing
                    .iter()
                    .position(|&other| ours[at].is_close_to(&theirs[other], self.tolerance));
                close.map(|partner| missing.remove(partner)).is_none()
            });
        }
        (unexpected, missing)
    }
}

fn to_batch<T: Record>(records: &[T]) -> Result<RecordBatch> {
    let rows = records.iter().filter_map(|record| (record as &dyn Any).downcast_ref::<Row>());
    match own_schema_of::<T>()? {
        Some(schema) => record::to_batch(records, &schema),
        None if records.is_empty() => Ok(RecordBatch::new_empty(Arc::new(Schema::empty()))),
        None => record::to_batch(records, &common_schema(rows)?),
    }
}

fn table(title: &str, batch: &RecordBatch, rows: &[usize]) -> Result<String> {
    let mut table = Table::new(&batch.schema(), None);
    for &row in rows.iter().take(SHOWN_ROWS) {
        table.push(&batch.slice(row, 1))?;
    }
    Ok(match rows.len() {
        0 => String::new(),
        1..=SHOWN_ROWS => format!("{title}:\n{table}"),
        more => format!("{title}:\n{table}and {} more\n", more - SHOWN_ROWS),
    })
}

impl fmt::Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// Like `Display`, so that `unwrap` prints the tables readably.
impl fmt::Debug for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Mismatch {}
