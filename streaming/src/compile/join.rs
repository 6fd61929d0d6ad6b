//! Joins, and the time bounds in their conditions.

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::common::{DFSchema, NullEquality};
use datafusion::logical_expr::utils::split_conjunction;
use datafusion::logical_expr::{BinaryExpr, Expr, ExprSchemable, Join, Operator};
use purvey_core::Result;

use super::columns::{Column, other_times};
use super::linear::{Linear, Reach};
use super::updates::Change;
use super::{Compiler, Demand, Flow, is_finite, is_stream, refusals};
use crate::graph::{START, micros_in};
use crate::operators::join::{Alone, Bound, Joint, Side, StreamJoin, TableJoin};
use crate::state::{Codec, Held, Table};

impl Compiler<'_> {
    pub(super) fn join(&mut self, join: &Join, demand: Demand) -> Result<Flow> {
        let inputs = [&join.left, &join.right];
        let table = (0..2).find(|&side| !is_stream(inputs[side]));
        match table {
            Some(table) if Alone::of(join.join_type, table) == Alone::Never => {
                self.table_join(join, 1 - table, demand)
            }
            _ => self.stream_join(join, table.is_some()),
        }
    }

    fn table_join(&mut self, join: &Join, side: usize, demand: Demand) -> Result<Flow> {
        if join.null_aware && (join.on.len() != 1 || join.filter.is_some()) {
            return Err(refusals::not_in());
        }
        let inputs = [&join.left, &join.right];
        let flow = self.stream(inputs[side], demand)?;
        let (flow, table) = (self.seal(flow)?, inputs[1 - side]);
        let conditions = join.on.iter().flat_map(|(left, right)| [left, right]).chain(&join.filter);
        if conditions
            .into_iter()
            .any(|expr| Change::of(expr, flow.schema(), &flow.columns) != Change::Never)
        {
            return Err(refusals::may_fail_later("the join's condition"));
        }
        let mut sides = [flow.columns.clone(), Column::all_of(table.schema())];
        sides.rotate_left(side);
        let joint = self.joint(join, &sides)?;
        let columns = output_columns(join, &joint, sides);
        let refresh = self.settings.refresh_tables.map(micros_in);
        let operator = TableJoin::new(joint, side, (**table).clone(), join.null_aware, refresh);
        Ok(self.add_lazy(operator, flow, &join.schema, columns))
    }

    fn stream_join(&mut self, join: &Join, has_table: bool) -> Result<Flow> {
        let alone = [0, 1].map(|side| Alone::of(join.join_type, side));
        if join.null_aware {
            return Err(refusals::not_in());
        }
        if alone.contains(&Alone::Marked) {
            return Err(refusals::subquery());
        }
        let demand = Demand::final_rows("a join of two streams");
        let flows = [self.final_rows(&join.left, demand)?, self.final_rows(&join.right, demand)?];
        let mut columns = [flows[0].columns.clone(), flows[1].columns.clone()];
        let mut bounds = time_bounds(join, &columns);
        let reaches = [0, 1].map(|side| bounds[side].as_ref().is_some_and(|b| b.reach.is_some()));
        let never_known = (0..2).any(|side| alone[side] == Alone::IfUnmatched && !reaches[side]);
        if never_known && !(is_finite(&join.left) && is_finite(&join.right)) {
            return Err(if has_table {
                refusals::outer_table()
            } else {
                refusals::unbounded_outer_join()
            });
        }

        let joint = self.joint(join, &columns)?;
        let ttl = self.ttl().filter(|_| !has_table);
        let mut side = |side: usize, name: &str| -> Result<Side> {
            if !reaches[side] {
                columns[side] = columns[side].iter().map(Column::untimed).collect();
            }
            let bound = bounds[side].take();
            let held =
                bound.as_ref().map_or(Vec::new(), |by| other_times(&columns[side], by.column));
            let keys = joint.key_codec.fields().iter();
            let keys = Codec::new(keys.map(|key| (key.name().clone(), key.data_type().clone())))?;
            let rows = Table::new(name, keys, flows[side].codec_of_all()?);
            Ok(Side { bound, rows, held: Held::new(held) })
        };
        let sides = [side(0, "left rows")?, side(1, "right rows")?];
        let columns = output_columns(join, &joint, columns);
        let operator = StreamJoin {
            joint,
            sides,
            ttl,
            watermark: START,
            next_serial: 0,
            arrived: Default::default(),
        };
        Ok(self.add(operator, flows.iter().map(Flow::input).collect(), &join.schema, columns))
    }

    fn joint(&self, join: &Join, columns: &[Vec<Column>; 2]) -> Result<Joint> {
        let schemas = [join.left.schema(), join.right.schema()];
        let (mut keys, mut key_fields) = ([Vec::new(), Vec::new()], Vec::new());
        for (left, right) in &join.on {
            let mut names = Vec::new();
            for (side, key) in [left, right].into_iter().enumerate() {
                keys[side].push(self.physical_over(key, schemas[side])?);
                names.push(Column::computed(key, schemas[side], &columns[side])?.name());
            }
            key_fields.push((names.join(" = "), left.get_type(schemas[0])?));
        }
        let filter = |filter| -> Result<_> {
            let both = schemas[0].join(schemas[1])?;
            Ok((self.physical_over(filter, &both)?, Arc::clone(both.inner())))
        };
        Ok(Joint {
            kind: join.join_type,
            schema: Arc::clone(join.schema.inner()),
            sides: schemas.map(|schema| Arc::clone(schema.inner())),
            keys,
            key_codec: Codec::new(key_fields)?,
            nulls_are_equal: join.null_equality == NullEquality::NullEqualsNull,
            filter: join.filter.as_ref().map(filter).transpose()?,
        })
    }
}

fn output_columns(join: &Join, joint: &Joint, sides: [Vec<Column>; 2]) -> Vec<Column> {
    let given = sides.into_iter().enumerate().filter(|&(side, _)| joint.offset(side).is_some());
    let mut columns: Vec<_> = given.flat_map(|(_, columns)| columns).collect();
    columns.resize(join.schema.fields().len(), Column::called("mark"));
    columns
}

/// The pair of event times, one of each side, that the condition bounds best.
fn time_bounds(join: &Join, columns: &[Vec<Column>; 2]) -> [Option<Bound>; 2] {
    let width = columns[0].len();
    let mut pairs = BTreeMap::<[usize; 2], [Option<i64>; 2]>::new();
    for Reach { earlier, later, reach } in reaches(join, width) {
        let (side, pair) = match (earlier.checked_sub(width), later.checked_sub(width)) {
            (None, Some(later)) => (0, [earlier, later]),
            (Some(earlier), None) => (1, [later, earlier]),
            _ => continue,
        };
        let known = &mut pairs.entry(pair).or_default()[side];
        *known = Some(known.map_or(reach, |known| known.min(reach)));
    }
    let timed = pairs.into_iter().filter_map(|(pair, reaches)| {
        let times = [columns[0][pair[0]].time.clone()?, columns[1][pair[1]].time.clone()?];
        Some((pair, reaches, times))
    });
    let best = timed.max_by_key(|(pair, reaches, times)| {
        (reaches.iter().flatten().count(), times[0].kind, columns[0][pair[0]].name())
    });
    [0, 1].map(|side| {
        let (pair, reaches, times) = best.as_ref()?;
        Some(Bound { column: pair[side], time: times[side].clone(), reach: reaches[side] })
    })
}

/// All that the condition says of one time against another. The right side's columns count from
/// `width`.
fn reaches(join: &Join, width: usize) -> Vec<Reach> {
    let (left, right, mut found) = (join.left.schema(), join.right.schema(), Vec::new());
    let mut compare = |a: (&Expr, &DFSchema), op, b: Option<Linear>| {
        let (Ok(compared), Some(a), Some(b)) = (a.0.get_type(a.1), Linear::of(a.0, a.1), b) else {
            return;
        };
        if matches!(op, Operator::Lt | Operator::LtEq | Operator::Eq) {
            found.extend(a.at_most(&b, &compared));
        }
        if matches!(op, Operator::Gt | Operator::GtEq | Operator::Eq) {
            found.extend(b.at_most(&a, &compared));
        }
    };
    // Where nulls are equal, a row with no time may still find a partner at any time.
    if join.null_equality == NullEquality::NullEqualsNothing {
        for (a, b) in &join.on {
            compare((a, left), Operator::Eq, Linear::of(b, right).map(|b| b.moved(width)));
        }
    }
    if let (Some(filter), Ok(both)) = (&join.filter, left.join(right)) {
        for condition in split_conjunction(filter) {
            if let Expr::BinaryExpr(BinaryExpr { left, op, right }) = condition {
                compare((left, &both), *op, Linear::of(right, &both));
            }
        }
    }
    found
}
