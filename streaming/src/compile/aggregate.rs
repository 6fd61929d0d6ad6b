//! `GROUP BY`.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, Schema};
use datafusion::common::DFSchema;
use datafusion::logical_expr::{self as logical, Expr, ExprSchemable, lit};
use datafusion::physical_expr::aggregate::LoweredAggregateBuilder;
use purvey_core::Result;
use purvey_core::plan::Shape;
use purvey_core::stream::OutputMode;

use super::columns::{Column, closing_time, other_times};
use super::updates::Change;
use super::windows::{self, Path};
use super::{Compiler, Demand, Flow, is_finite, refusals};
use crate::graph::{Kind, Timeline, micros_in};
use crate::operators::aggregate::{
    Aggregate, Arrived, Function, Functions, Grouper, Panes, SeenValues,
};
use crate::operators::session::{Contents, Shown, Totals};
use crate::state::{Codec, Held, Table};

impl Compiler<'_> {
    pub(super) fn aggregate(&mut self, plan: &logical::Aggregate, demand: Demand) -> Result<Flow> {
        if plan.group_expr.iter().any(|key| matches!(key, Expr::GroupingSet(_))) {
            return Err(refusals::grouping_sets());
        }
        let schema = plan.input.schema();
        let path = Path::from(&plan.input)
            .filter(|path| !plan.aggr_expr.iter().any(|call| path.uses_bounds(call, schema)));
        if let Some(path) = &path
            && let Some(shown) = whole_sessions(plan, path)
        {
            return self.session_totals(plan, path, shown);
        }
        // A late row is reported with its window, which a pane is not.
        let panes = path.filter(|_| self.settings.late_rows.is_none());
        let panes = panes.and_then(|path| panes_of(plan, &path));
        let needs = Demand { in_panes: panes.is_some(), ..Demand::final_rows("an aggregate") };
        let flow = self.final_rows(&plan.input, needs)?;

        let is_global = plan.group_expr.is_empty();
        let keys = if is_global { vec![lit(true)] } else { plan.group_expr.clone() };
        let key = |key| Column::computed(key, schema, &flow.columns);
        let mut columns = keys.iter().map(key).collect::<Result<Vec<_>>>()?;
        let by = closing_time(&columns).filter(|(_, time)| match demand.mode {
            OutputMode::Append => true,
            OutputMode::Update => time.kind != Kind::Instant,
            _ => false,
        });
        if demand.mode == OutputMode::Append && by.is_none() && !is_finite(&plan.input) {
            return Err(demand
                .by
                .map_or_else(refusals::endless_aggregate, refusals::after_updates));
        }
        let held = by.as_ref().map_or(Vec::new(), |(at, _)| other_times(&columns, *at));
        let ttl = self.ttl().filter(|_| by.is_none() && demand.mode != OutputMode::Append);

        let key_types =
            keys.iter().map(|key| key.get_type(schema)).collect::<Result<Vec<_>, _>>()?;
        let key_fields: Vec<_> = columns.iter().map(Column::name).zip(key_types).collect();
        // With a time to live, the values of a group must go when the group does.
        let splits = |call: &Expr| ttl.is_none() && is_distinct(call);
        let functions = self.functions(&plan.aggr_expr, schema, &flow.columns, splits)?;
        let distinct = (0..functions.0.len()).filter(|&at| splits(&plan.aggr_expr[at]));
        let seen =
            distinct.map(|at| seen_values(&key_fields, &functions, at)).collect::<Result<_>>()?;
        let states = Codec::new(functions.state_columns())?;
        let field = |(name, kind): &(String, DataType)| Field::new(name, kind.clone(), true);
        let grouper = Grouper {
            keys: keys.iter().map(|key| self.physical(key, &flow)).collect::<Result<_>>()?,
            key_schema: Arc::new(Schema::new(key_fields.iter().map(field).collect::<Vec<_>>())),
            functions,
            panes,
        };

        if by.is_none() {
            columns = columns.iter().skip(usize::from(is_global)).map(Column::untimed).collect();
        }
        columns.extend(results(plan, &grouper.functions, demand.mode));
        let aggregate = Aggregate {
            schema: Arc::clone(plan.schema.inner()),
            mode: demand.mode,
            grouper: Arc::new(grouper),
            is_global,
            timeline: Timeline::new(by),
            ttl,
            groups: Table::new("groups", Codec::new(key_fields)?, states),
            seen,
            held: Held::new(held),
            arrived: Arrived::default(),
        };
        let mut flow = self.add(aggregate, vec![flow.input()], &plan.schema, columns);
        flow.mode = demand.mode;
        Ok(flow)
    }

    fn session_totals(
        &mut self,
        plan: &logical::Aggregate,
        path: &Path<'_>,
        shown: Vec<Shown>,
    ) -> Result<Flow> {
        let (flow, of_window) = self.before_sessions(path.window, path.window_input)?;
        let (schema, kept) = (plan.input.schema(), windows::kept_columns(flow.schema()));
        let seen: Vec<_> = path.columns.iter().flatten().map(|&at| of_window[at].clone()).collect();
        let functions = self.functions(&plan.aggr_expr, schema, &seen, |_| false)?;

        let mut columns = Vec::new();
        for (key, shown) in plan.group_expr.iter().zip(&shown) {
            let column = Column::computed(key, schema, &seen)?;
            columns.push(if matches!(shown, Shown::Key(_)) { column.untimed() } else { column });
        }
        columns.extend(results(plan, &functions, OutputMode::Append));
        let picks = path.columns.iter().flatten().map(|&at| kept.get(at).copied()).collect();
        let totals = Totals { functions, schema: Arc::clone(schema.inner()), picks, shown };
        let sessions =
            windows::sessions(path.window, &flow, &plan.schema, Contents::Totals(totals))?;
        Ok(self.add(sessions, vec![flow.input()], &plan.schema, columns))
    }

    /// The `DISTINCT` calls for which `splits` holds become plain ones.
    fn functions(
        &self,
        calls: &[Expr],
        schema: &DFSchema,
        columns: &[Column],
        splits: impl Fn(&Expr) -> bool,
    ) -> Result<Functions> {
        let function = |call: &Expr| {
            let name = Column::computed(call, schema, columns)?.name();
            let mut plain = call.clone().unalias_nested().data;
            if let Expr::AggregateFunction(plain) = &mut plain {
                plain.params.distinct &= !splits(call);
            }
            let (props, context) = (self.state.execution_props(), Default::default());
            let lowering =
                LoweredAggregateBuilder::new(&plain, schema, schema.as_arrow(), props, &context);
            Function::new(name, lowering.build()?, schema.as_arrow())
        };
        Ok(Functions(calls.iter().map(function).collect::<Result<_>>()?))
    }
}

fn as_call(expr: &Expr) -> Option<&logical::expr::AggregateFunction> {
    match expr {
        Expr::Alias(alias) => as_call(&alias.expr),
        Expr::AggregateFunction(call) => Some(call),
        _ => None,
    }
}

fn is_distinct(expr: &Expr) -> bool {
    as_call(expr).is_some_and(|call| call.params.distinct)
}

fn results(plan: &logical::Aggregate, functions: &Functions, mode: OutputMode) -> Vec<Column> {
    let result = |(call, function): (&Expr, &Function)| {
        let mut column = Column::called(&function.name);
        if mode == OutputMode::Update {
            column.change =
                as_call(call).map_or(Change::AnyWay, |call| Change::of_aggregate(&call.func));
        }
        column
    };
    plan.aggr_expr.iter().zip(&functions.0).map(result).collect()
}

fn seen_values(
    keys: &[(String, DataType)],
    functions: &Functions,
    at: usize,
) -> Result<SeenValues> {
    let function = &functions.0[at];
    let values = function.argument_types().iter().map(|kind| ("value".to_owned(), kind.clone()));
    let keys = Codec::new(keys.iter().cloned().chain(values))?;
    Ok(SeenValues { function: at, table: Table::new(&function.name, keys, Codec::new([])?) })
}

/// The panes that `plan` can aggregate by, if it groups by overlapping windows.
fn panes_of(plan: &logical::Aggregate, path: &Path<'_>) -> Option<Panes> {
    let Shape::Hop { slide, size } = path.window.shape else { return None };
    let keys = path.trace(&plan.group_expr, plan.input.schema())?.into_iter().enumerate();
    let bounds = keys.filter_map(|(at, key)| Some((at, key?.checked_sub(path.start)? == 1)));
    let bounds: Vec<_> = bounds.collect();
    // A value is distinct within its window, and the states of two panes cannot tell that.
    let can_merge = !plan.aggr_expr.iter().any(is_distinct);
    (size > slide && can_merge && !bounds.is_empty()).then(|| Panes {
        slide: micros_in(slide),
        size: micros_in(size),
        bounds,
    })
}

/// What each key of `plan` is, if each of its groups is exactly one session.
fn whole_sessions(plan: &logical::Aggregate, path: &Path<'_>) -> Option<Vec<Shown>> {
    if !matches!(path.window.shape, Shape::Session { .. }) || !path.is_plain {
        return None;
    }
    let input = path.window_input.schema();
    let (keys, kept) =
        (windows::key_positions(path.window, input).ok()?, windows::kept_columns(input));
    let shown = |column: Option<usize>| match column? {
        at if at == path.start => Some(Shown::Start),
        at if at > path.start => Some(Shown::End),
        at => keys.iter().position(|&key| key == kept[at]).map(Shown::Key),
    };
    let traced = path.trace(&plan.group_expr, plan.input.schema())?;
    let shown = traced.into_iter().map(shown).collect::<Option<Vec<_>>>()?;
    let has_keys = (0..keys.len()).all(|at| shown.contains(&Shown::Key(at)));
    (has_keys && shown.iter().any(|shown| !matches!(shown, Shown::Key(_)))).then_some(shown)
}
