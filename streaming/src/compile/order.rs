//! The steps that depend on which rows come first: `DISTINCT`, limits, sorts and rankings.

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::logical_expr::{Expr, FetchType, Limit, LogicalPlan, SkipType, Sort, Window};
use purvey_core::Result;
use purvey_core::stream::OutputMode;

use super::columns::{Column, closing_time, other_times};
use super::{Compiler, Demand, Flow, is_finite, refusals};
use crate::graph::{Time, Timeline};
use crate::operators::{self, Distinct, Hold};
use crate::state::{Codec, Held, Table};

impl Compiler<'_> {
    pub(super) fn distinct(
        &mut self,
        keys: &[datafusion::common::Column],
        input: &LogicalPlan,
    ) -> Result<Flow> {
        let flow = self.final_rows(input, Demand::final_rows("`DISTINCT`"))?;
        let keys = keys.iter().map(|key| flow.schema().index_of_column(key));
        let keys = keys.collect::<Result<Vec<_>, _>>()?;
        let by = closing_time(&keys.iter().map(|&at| flow.columns[at].clone()).collect::<Vec<_>>());
        let distinct = Distinct {
            seen: Table::new("keys", flow.codec(keys.iter().copied())?, Codec::new([])?),
            ttl: self.ttl().filter(|_| by.is_none()),
            timeline: Timeline::new(by),
            keys,
        };
        Ok(self.add(distinct, vec![flow.input()], flow.schema(), flow.columns.clone()))
    }

    pub(super) fn limit(
        &mut self,
        plan: &LogicalPlan,
        limit: &Limit,
        demand: Demand,
    ) -> Result<Flow> {
        let flow = self.whole_or_final(&limit.input, demand, "a limit")?;
        let columns = flow.columns.clone();
        if flow.mode == OutputMode::Complete {
            return over_all_rows(flow, plan, columns);
        }
        let (SkipType::Literal(skip), FetchType::Literal(fetch)) =
            (limit.get_skip_type()?, limit.get_fetch_type()?)
        else {
            return Err(refusals::unknown_step(plan));
        };
        Ok(self.add(operators::Limit::new(skip, fetch), vec![flow.input()], flow.schema(), columns))
    }

    pub(super) fn sort(&mut self, plan: &LogicalPlan, sort: &Sort, demand: Demand) -> Result<Flow> {
        let is_finite = is_finite(&sort.input);
        if demand.mode != OutputMode::Complete && !is_finite {
            return Err(refusals::sort());
        }
        let mut flow = self.whole_or_final(&sort.input, demand, "a sort")?;
        if flow.mode != OutputMode::Complete {
            flow = if is_finite { self.hold(flow, None)? } else { return Err(refusals::sort()) };
        }
        let columns = flow.columns.clone();
        over_all_rows(flow, plan, columns)
    }

    pub(super) fn ranking(
        &mut self,
        plan: &LogicalPlan,
        window: &Window,
        demand: Demand,
    ) -> Result<Flow> {
        let mut flow = self.whole_or_final(&window.input, demand, "a ranking")?;
        if flow.mode != OutputMode::Complete {
            let partition = |(column, known): (datafusion::common::Column, &Column)| {
                let column = Expr::Column(column);
                match window.window_expr.iter().all(|call| is_partitioned_by(call, &column)) {
                    true => known.clone(),
                    false => known.untimed(),
                }
            };
            let columns = flow.schema().columns().into_iter().zip(&flow.columns).map(partition);
            let by = closing_time(&columns.collect::<Vec<_>>());
            if by.is_none() && !is_finite(&window.input) {
                return Err(refusals::ranking());
            }
            flow = self.hold(flow, by)?;
        }
        let mut columns = flow.columns.clone();
        for call in &window.window_expr {
            columns.push(Column::computed(call, flow.schema(), &flow.columns)?);
        }
        over_all_rows(flow, plan, columns)
    }

    /// A sealed input that has the whole result in each epoch, or else final rows.
    fn whole_or_final(
        &mut self,
        input: &LogicalPlan,
        demand: Demand,
        step: &'static str,
    ) -> Result<Flow> {
        if demand.mode != OutputMode::Complete {
            return self.final_rows(input, Demand::final_rows(step));
        }
        match self.stream(input, demand)? {
            flow if flow.mode == OutputMode::Update => Err(refusals::after_updates(step)),
            flow => self.seal(flow),
        }
    }

    fn hold(&mut self, flow: Flow, by: Option<(usize, Time)>) -> Result<Flow> {
        let (held, columns) = match &by {
            Some((at, _)) => (other_times(&flow.columns, *at), flow.columns.clone()),
            None => (Vec::new(), flow.columns.iter().map(Column::untimed).collect()),
        };
        let hold = Hold {
            schema: Arc::clone(flow.schema().inner()),
            timeline: Timeline::new(by),
            rows: Table::new(
                "rows",
                Codec::new([("due".into(), DataType::Int64)])?,
                flow.codec_of_all()?,
            ),
            held: Held::new(held),
            next_serial: 0,
            arrived: Vec::new(),
        };
        Ok(self.add(hold, vec![flow.input()], flow.schema(), columns))
    }
}

fn over_all_rows(mut flow: Flow, step: &LogicalPlan, columns: Vec<Column>) -> Result<Flow> {
    flow.is_whole = true;
    flow.then(step, columns)
}

fn is_partitioned_by(call: &Expr, column: &Expr) -> bool {
    match call {
        Expr::Alias(alias) => is_partitioned_by(&alias.expr, column),
        Expr::WindowFunction(call) => call.params.partition_by.contains(column),
        _ => false,
    }
}
