//! Windows over bounded data, said with DataFusion's own nodes.

use std::time::Duration;

use datafusion::common::{Column, ScalarValue, UnnestOptions};
use datafusion::error::Result;
use datafusion::functions_aggregate::min_max::max_udaf;
use datafusion::functions_window::expr_fn::lag;
use datafusion::logical_expr::expr::WindowFunction;
use datafusion::logical_expr::{
    Expr, ExprFunctionExt, LogicalPlan, LogicalPlanBuilder, WindowFrame, ident, lit, when,
};

use super::starts::WindowStarts;
use super::{Shape, WINDOW_END, WINDOW_START, Window, is_bound};

// Working columns, under names that no input is likely to have.
const START: &str = "__purvey_start";
const TIME: &str = "__purvey_time";
const PREVIOUS: &str = "__purvey_previous";
const LAST: &str = "__purvey_last";

pub(super) fn lower(window: &Window, input: &LogicalPlan) -> Result<LogicalPlan> {
    let time = ident(&window.time);
    let timed = LogicalPlanBuilder::from(input.clone()).filter(time.clone().is_not_null())?;
    let (plan, end) = match &window.shape {
        Shape::Tumble { size } => {
            let start = WindowStarts::tumbling(micros(*size)).call(time);
            (add(timed, start.alias(START))?, ident(START) + length(*size))
        }
        Shape::Hop { slide, size } => {
            let starts = WindowStarts::hopping(micros(*slide), micros(*size)).call(time);
            let each = UnnestOptions::new().with_preserve_nulls(false);
            let plan = add(timed, starts.alias(START))?
                .unnest_column_with_options(Column::from_name(START), each)?;
            (plan, ident(START) + length(*size))
        }
        Shape::Session { gap, keys } => {
            let timed = add(timed, WindowStarts::tumbling(1).call(time).alias(TIME))?;
            (sessions(timed, *gap, keys)?, ident(LAST) + length(*gap))
        }
    };
    let kept = input.schema().columns().into_iter().filter(|column| !is_bound(&column.name));
    let bounds = [ident(START).alias(WINDOW_START), end.alias(WINDOW_END)];
    plan.project(kept.map(Expr::Column).chain(bounds))?.build()
}

/// Adds the times of the first and the last row of each row's session.
fn sessions(
    rows: LogicalPlanBuilder,
    gap: Duration,
    keys: &[String],
) -> Result<LogicalPlanBuilder> {
    let keys: Vec<Expr> = keys.iter().map(ident).collect();
    let max = |value| Expr::from(WindowFunction::new(max_udaf(), vec![value]));
    // The frame is a range, so rows at one instant agree however they are ordered.
    let so_far = |function: Expr| {
        function
            .partition_by(keys.clone())
            .order_by(vec![ident(TIME).sort(true, false)])
            .window_frame(WindowFrame::new(Some(false)))
            .build()
    };
    let opens = ident(PREVIOUS).is_null().or(ident(TIME).gt(ident(PREVIOUS) + length(gap)));
    let session = keys.iter().cloned().chain([ident(START)]).collect();
    rows.window([so_far(lag(ident(TIME), Some(1), None))?.alias(PREVIOUS)])?
        .window([so_far(max(when(opens, ident(TIME)).end()?))?.alias(START)])?
        .window([max(ident(TIME)).partition_by(session).build()?.alias(LAST)])
}

fn add(plan: LogicalPlanBuilder, column: Expr) -> Result<LogicalPlanBuilder> {
    let columns = plan.schema().columns().into_iter().map(Expr::Column);
    plan.project(columns.chain([column]))
}

fn micros(duration: Duration) -> i64 {
    i64::try_from(duration.as_micros()).unwrap_or(i64::MAX)
}

fn length(duration: Duration) -> Expr {
    lit(ScalarValue::DurationMicrosecond(Some(micros(duration))))
}
