//! `tumble`, `hop` and `session` in `FROM`, as plan nodes.

use std::sync::Arc;
use std::time::Duration;

use datafusion::arrow::compute::kernels::cast_utils::parse_interval_month_day_nano;
use datafusion::arrow::datatypes::{DataType, IntervalMonthDayNano, IntervalUnit};
use datafusion::common::{DFSchema, Diagnostic, ScalarValue, Span};
use datafusion::error::DataFusionError;
use datafusion::logical_expr::LogicalPlan;
use datafusion::logical_expr::planner::{
    PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning,
};
use datafusion::sql::sqlparser::ast::{Expr, Ident, Spanned, TableFactor};
use itertools::Itertools;
use purvey_core::plan::{Node, Shape, Window};
use purvey_core::{Error, Result};

use super::context::constant;
use crate::resolve::{joined, table_factor};
use crate::window_call::{WindowKind, path_of};

/// The last relation planner. A table function cannot do its work, as it sees no tables.
#[derive(Debug)]
pub(super) struct Windows;

impl RelationPlanner for Windows {
    fn plan_relation(
        &self,
        mut factor: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> Result<RelationPlanning, DataFusionError> {
        let planned = match (ignored_clause(&factor), WindowKind::called_by(&factor)) {
            (Some(clause), _) => Err(Error::plan(format!("{clause} is not supported"))),
            (None, Some(kind)) => window(kind, &mut factor, context),
            (None, None) => return Ok(RelationPlanning::Original(Box::new(factor))),
        };
        let plan = planned.map_err(|error| {
            let span = Span::try_from_sqlparser_span(factor.span());
            DataFusionError::from(error).with_diagnostic(Diagnostic::new_error("", span))
        })?;
        let alias = if let TableFactor::Table { alias, .. } = factor { alias } else { None };
        Ok(RelationPlanning::Planned(Box::new(PlannedRelation::new(plan, alias))))
    }
}

/// What DataFusion would pass over in silence, now that no planner of the user's has taken it.
fn ignored_clause(factor: &TableFactor) -> Option<&'static str> {
    use TableFactor::{Derived, Function, Table};
    match factor {
        Table { sample: Some(_), .. } | Derived { sample: Some(_), .. } => Some("`tablesample`"),
        Table { version: Some(_), .. } => Some("a table's version"),
        Table { json_path: Some(_), .. } => Some("a path into a table"),
        Table { partitions, .. } if !partitions.is_empty() => Some("`partition`"),
        Table { with_ordinality: true, .. } | Function { with_ordinality: true, .. } => {
            Some("`with ordinality`")
        }
        _ => None,
    }
}

fn window(
    kind: WindowKind,
    factor: &mut TableFactor,
    context: &mut dyn RelationPlannerContext,
) -> Result<LogicalPlan> {
    let misused = || Error::plan(kind.usage());
    let name =
        |argument: &Expr| -> Result<Ident> { path_of(argument).map(joined).ok_or_else(misused) };
    let call = kind.arguments(factor).ok_or_else(misused)?;
    let input = context.plan(table_factor(name(call.table)?))?;
    let durations: Vec<_> =
        call.durations.iter().map(|each| duration(each, context)).try_collect()?;
    let keys = call.keys.iter().map(|key| name(key).map(|key| key.value)).try_collect()?;
    let shape = match (kind, &durations[..]) {
        (WindowKind::Tumble, &[size]) => Shape::Tumble { size },
        (WindowKind::Hop, &[slide, size]) => Shape::Hop { slide, size },
        (WindowKind::Session, &[gap]) => Shape::Session { gap, keys },
        _ => return Err(misused()),
    };
    let window = Window::new(input.schema().as_arrow(), &name(call.time)?.value, shape)?;
    Node::over(input, Arc::new(window))
}

fn duration(written: &Expr, context: &mut dyn RelationPlannerContext) -> Result<Duration> {
    let planned = context.sql_to_expr(written.clone(), &DFSchema::empty())?;
    let computed = constant(planned, context.context_provider().options())?;
    computed.as_literal().and_then(as_interval).and_then(fixed_length).ok_or_else(|| {
        Error::plan(format!(
            "a window's duration must be like '10 seconds' or `interval '1 day'`, positive, \
             and not in months or years, which differ in length; got {}",
            computed.human_display()
        ))
    })
}

fn as_interval(value: &ScalarValue) -> Option<IntervalMonthDayNano> {
    if let Some(text) = value.try_as_str() {
        // A number with no unit is read as months, and so is refused.
        return parse_interval_month_day_nano(text?).ok();
    }
    if !matches!(value.data_type(), DataType::Interval(_) | DataType::Duration(_)) {
        return None;
    }
    match value.cast_to(&DataType::Interval(IntervalUnit::MonthDayNano)) {
        Ok(ScalarValue::IntervalMonthDayNano(interval)) => interval,
        _ => None,
    }
}

fn fixed_length(interval: IntervalMonthDayNano) -> Option<Duration> {
    const SECOND: i128 = 1_000_000_000;
    let nanos = i128::from(interval.days) * 86_400 * SECOND + i128::from(interval.nanoseconds);
    let (seconds, nanos) = ((nanos / SECOND).try_into().ok()?, (nanos % SECOND).try_into().ok()?);
    (interval.months == 0).then(|| Duration::new(seconds, nanos))
}
