//! What is known about each column of a stream.

use datafusion::common::DFSchema;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::{Expr, ident};
use purvey_core::Result;

use super::linear::Linear;
use super::updates::Change;
use crate::graph::{Step, Time};

/// A longer lineage is cut, and told from others by a checksum: it may double with every step.
const LONGEST_LINEAGE: usize = 200;

#[derive(Clone)]
pub(super) struct Column {
    /// The column as an expression over the sources' columns. A checkpoint knows keys and
    /// aggregates by it, so a new name changes nothing and a new meaning is noticed.
    lineage: Expr,
    pub time: Option<Time>,
    pub change: Change,
}

impl Column {
    /// A column that is known by `name` alone.
    pub fn called(name: &str) -> Self {
        let name = match name.char_indices().nth(LONGEST_LINEAGE) {
            Some((cut, _)) => {
                format!("{}… #{:08x}", &name[..cut], crc32fast::hash(name.as_bytes()))
            }
            None => name.to_owned(),
        };
        Self { lineage: ident(name), time: None, change: Change::Never }
    }

    pub fn all_of(schema: &DFSchema) -> Vec<Self> {
        schema.fields().iter().map(|field| Self::called(field.name())).collect()
    }

    /// The column that `expr` computes from `columns`.
    pub fn computed(expr: &Expr, schema: &DFSchema, columns: &[Self]) -> Result<Self> {
        let trace = |expr: Expr| {
            let at = expr.try_as_col().and_then(|column| schema.maybe_index_of_column(column));
            Ok(at.map_or(Transformed::no(expr), |at| Transformed::yes(columns[at].lineage.clone())))
        };
        let mut lineage = expr.clone().unalias_nested().data.transform_up(trace)?.data;
        if lineage.try_as_col().is_none() && lineage.to_string().len() > LONGEST_LINEAGE {
            lineage = Self::called(&lineage.to_string()).lineage;
        }
        let time = Linear::of(expr, schema).and_then(|linear| {
            let (at, least_offset) = linear.as_shifted_column()?;
            let time = columns[at].time.clone()?;
            let kind = time.kind;
            Some(if least_offset == 0 { time } else { time.then(Step::Shift(least_offset), kind) })
        });
        Ok(Self { lineage, time, change: Change::of(expr, schema, columns) })
    }

    pub fn name(&self) -> String {
        self.lineage.to_string()
    }

    pub fn untimed(&self) -> Self {
        Self { time: None, ..self.clone() }
    }
}

/// Of these columns, the event time that closes a group soonest.
pub(super) fn closing_time(columns: &[Column]) -> Option<(usize, Time)> {
    let times =
        columns.iter().enumerate().filter_map(|(at, column)| Some((at, column.time.clone()?)));
    // Ties go by name, so that the order of the keys does not matter.
    times.max_by_key(|(at, time)| (time.kind, columns[*at].name()))
}

/// The event times among `columns`, other than the one at `closing`.
pub(super) fn other_times(columns: &[Column], closing: usize) -> Vec<(usize, Time)> {
    let others = columns.iter().enumerate().filter(|&(at, _)| at != closing);
    others.filter_map(|(at, column)| Some((at, column.time.clone()?))).collect()
}
