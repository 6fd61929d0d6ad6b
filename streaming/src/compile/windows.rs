//! Windows, and the aggregates that can take a shorter way because they stand right on one.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use datafusion::common::DFSchema;
use datafusion::logical_expr::{Expr, LogicalPlan};
use humantime::format_duration;
use purvey_core::Result;
use purvey_core::plan::{self, Node, Shape, WINDOW_END, WINDOW_START, Window};

use super::columns::Column;
use super::updates::Change;
use super::{Compiler, Demand, Flow, is_finite, refusals};
use crate::graph::{Kind, Step, Time, Timeline, micros_in};
use crate::operators::aggregate::Panes;
use crate::operators::session::{Contents, Rows, Sessions};
use crate::state::{Codec, Table};

impl Compiler<'_> {
    pub(super) fn window(
        &mut self,
        plan: &LogicalPlan,
        window: &Window,
        input: &LogicalPlan,
        demand: Demand,
    ) -> Result<Flow> {
        let (slide, size) = match window.shape {
            Shape::Tumble { size } => (micros_in(size), micros_in(size)),
            Shape::Hop { slide, size } => (micros_in(slide), micros_in(size)),
            Shape::Session { .. } => return self.session_rows(plan, window, input),
        };
        let flow = self.before_step(input, Demand { in_panes: false, ..demand })?;
        let time = &flow.columns[flow.schema().as_arrow().index_of(&window.time)?];
        if time.change != Change::Never {
            return Err(refusals::after_updates("a window"));
        }
        let [mut start, mut end] = bounds(window, time);
        let first_open = Step::FirstOpenWindow { slide, size };
        start.time = time.time.clone().map(|time| time.then(first_open, Kind::WindowStart));
        end.time = start.time.clone().map(|time| time.then(Step::Shift(size), Kind::WindowEnd));
        let kept = kept_columns(flow.schema()).into_iter().map(|at| flow.columns[at].clone());
        let columns = kept.chain([start, end]).collect();
        if !demand.in_panes {
            return flow.then(plan, columns);
        }
        let size = Duration::from_micros(Panes::length(slide, size).unsigned_abs());
        let panes = Window { time: window.time.clone(), shape: Shape::Tumble { size } };
        flow.then(&Node::over(input.clone(), Arc::new(panes))?, columns)
    }

    fn session_rows(
        &mut self,
        plan: &LogicalPlan,
        window: &Window,
        input: &LogicalPlan,
    ) -> Result<Flow> {
        let (flow, columns) = self.before_sessions(window, input)?;
        let kept = kept_columns(flow.schema());
        let table = Table::new("rows", session_keys(window, &flow)?.1, flow.codec(kept.clone())?);
        let rows = Contents::Rows(Box::new(Rows { columns: kept, table, next_serial: 0 }));
        let sessions = sessions(window, &flow, plan.schema(), rows)?;
        Ok(self.add(sessions, vec![flow.input()], plan.schema(), columns))
    }

    /// The input of a session window, and the columns of the window's rows.
    pub(super) fn before_sessions(
        &mut self,
        window: &Window,
        input: &LogicalPlan,
    ) -> Result<(Flow, Vec<Column>)> {
        let flow = self.final_rows(input, Demand::final_rows("a session window"))?;
        let time = flow.schema().as_arrow().index_of(&window.time)?;
        let [mut start, mut end] = bounds(window, &flow.columns[time]);
        if flow.columns[time].time.is_some() {
            start.time = Some(Time::of(0, Kind::WindowStart));
            end.time = Some(Time::of(0, Kind::WindowEnd));
        } else if !is_finite(input) {
            return Err(refusals::endless_session(&window.time));
        }
        let column = |at: usize| match at == time {
            true => flow.columns[at].clone(),
            false => flow.columns[at].untimed(),
        };
        let columns =
            kept_columns(flow.schema()).into_iter().map(column).chain([start, end]).collect();
        Ok((flow, columns))
    }
}

pub(super) fn sessions(
    window: &Window,
    input: &Flow,
    output: &DFSchema,
    contents: Contents,
) -> Result<Sessions> {
    let time = input.schema().as_arrow().index_of(&window.time)?;
    let (keys, key_codec) = session_keys(window, input)?;
    let states = match &contents {
        Contents::Rows(_) => Vec::new(),
        Contents::Totals(totals) => totals.functions.state_columns(),
    };
    Ok(Sessions {
        schema: Arc::clone(output.inner()),
        time,
        time_name: input.columns[time].name(),
        keys,
        gap: if let Shape::Session { gap, .. } = window.shape { gap } else { Duration::ZERO },
        timeline: Timeline::new(input.columns[time].time.clone().map(|by| (time, by))),
        open: Table::new("sessions", key_codec, Codec::new(states)?),
        contents,
        starts: BTreeMap::new(),
    })
}

fn session_keys(window: &Window, input: &Flow) -> Result<(Vec<usize>, Codec)> {
    let keys = key_positions(window, input.schema())?;
    let codec = input.codec(keys.iter().copied())?;
    Ok((keys, codec))
}

pub(super) fn key_positions(window: &Window, input: &DFSchema) -> Result<Vec<usize>> {
    let Shape::Session { keys, .. } = &window.shape else { return Ok(Vec::new()) };
    keys.iter().map(|key| Ok(input.as_arrow().index_of(key)?)).collect()
}

fn bounds(window: &Window, time: &Column) -> [Column; 2] {
    let (time, text) = (time.name(), |length: &Duration| format_duration(*length));
    let call = match &window.shape {
        Shape::Tumble { size } => format!("tumble({time}, {})", text(size)),
        Shape::Hop { slide, size } => format!("hop({time}, {}, {})", text(slide), text(size)),
        Shape::Session { gap, .. } => format!("session({time}, {})", text(gap)),
    };
    [WINDOW_START, WINDOW_END].map(|bound| Column::called(&format!("{bound} of {call}")))
}

/// The columns of its input that a window keeps.
pub(super) fn kept_columns(input: &DFSchema) -> Vec<usize> {
    let is_kept =
        |&at: &usize| ![WINDOW_START, WINDOW_END].contains(&input.field(at).name().as_str());
    (0..input.fields().len()).filter(is_kept).collect()
}

/// The way down from a node to a window, on which nothing is computed from the window's bounds.
pub(super) struct Path<'a> {
    pub window: &'a Window,
    pub window_input: &'a LogicalPlan,
    /// For each column at the top, the window's output column that it is. A computed one is none.
    pub columns: Vec<Option<usize>>,
    /// The position of `window_start` in the window's output. `window_end` is next.
    pub start: usize,
    /// Whether the steps on the way only pick and rename columns.
    pub is_plain: bool,
}

impl<'a> Path<'a> {
    pub fn from(plan: &'a LogicalPlan) -> Option<Self> {
        let below = |input| plan::stack::deeper(|| Self::from(input));
        match plan {
            LogicalPlan::SubqueryAlias(alias) => below(&alias.input),
            LogicalPlan::Filter(filter) => {
                let path = below(&filter.input)?;
                let uses_bounds = path.uses_bounds(&filter.predicate, filter.input.schema());
                (!uses_bounds).then_some(Self { is_plain: false, ..path })
            }
            LogicalPlan::Projection(projection) => {
                let path = below(&projection.input)?;
                let columns = path.trace(&projection.expr, projection.input.schema())?;
                let is_plain = path.is_plain && columns.iter().all(Option::is_some);
                Some(Self { columns, is_plain, ..path })
            }
            _ => {
                let node = Node::of(plan)?;
                if node.operator.flow() == plan::Flow::Transparent {
                    return Some(Self { is_plain: false, ..below(&node.input)? });
                }
                let (window, width) = (node.operator::<Window>()?, plan.schema().fields().len());
                let (columns, window_input) = ((0..width).map(Some).collect(), node.input.as_ref());
                Some(Self { window, window_input, columns, start: width - 2, is_plain: true })
            }
        }
    }

    /// The window's column that each of `exprs` is, unless one computes with a bound.
    pub fn trace(&self, exprs: &[Expr], schema: &DFSchema) -> Option<Vec<Option<usize>>> {
        let trace = |expr: &Expr| match expr.clone().unalias_nested().data {
            Expr::Column(column) => Some(self.columns[schema.maybe_index_of_column(&column)?]),
            computed => (!self.uses_bounds(&computed, schema)).then_some(None),
        };
        exprs.iter().map(trace).collect()
    }

    pub fn uses_bounds(&self, expr: &Expr, schema: &DFSchema) -> bool {
        let used =
            expr.column_refs().into_iter().filter_map(|used| schema.maybe_index_of_column(used));
        used.filter_map(|at| self.columns[at]).any(|column| column >= self.start)
    }
}
