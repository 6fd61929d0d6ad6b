//! The steps that remember nothing.

use std::sync::Arc;

use datafusion::logical_expr::{Filter, LogicalPlan, Projection, Union, Unnest};
use purvey_core::Result;
use purvey_core::plan::{self, MapBatches, Named, Node, Window};
use purvey_core::stream::{OutputMode, Watermark};

use super::columns::Column;
use super::normalize::{FirstSeen, Shield};
use super::updates::{Change, stays_true};
use super::{Compiler, Demand, Flow, is_finite, refusals};
use crate::operators;

impl Compiler<'_> {
    pub(super) fn unchanged(
        &mut self,
        plan: &LogicalPlan,
        input: &LogicalPlan,
        demand: Demand,
    ) -> Result<Flow> {
        let flow = self.before_step(input, demand)?;
        let columns = flow.columns.clone();
        flow.then(plan, columns)
    }

    pub(super) fn projection(
        &mut self,
        plan: &LogicalPlan,
        projection: &Projection,
        demand: Demand,
    ) -> Result<Flow> {
        let flow = self.before_step(&projection.input, demand)?;
        let column = |expr| Column::computed(expr, flow.schema(), &flow.columns);
        let columns = projection.expr.iter().map(column).collect::<Result<_>>()?;
        flow.then(plan, columns)
    }

    pub(super) fn filter(
        &mut self,
        plan: &LogicalPlan,
        filter: &Filter,
        demand: Demand,
    ) -> Result<Flow> {
        let flow = self.unchanged(plan, &filter.input, demand)?;
        match stays_true(&filter.predicate, flow.schema(), &flow.columns) {
            true => Ok(flow),
            false => Err(refusals::may_fail_later(&format!("the filter `{}`", filter.predicate))),
        }
    }

    pub(super) fn unnest(
        &mut self,
        plan: &LogicalPlan,
        unnest: &Unnest,
        demand: Demand,
    ) -> Result<Flow> {
        let flow = self.before_step(&unnest.input, demand)?;
        let lists: Vec<_> = unnest.list_type_columns.iter().map(|&(at, _)| at).collect();
        if lists.iter().any(|&at| flow.columns[at].change != Change::Never) {
            return Err(refusals::may_fail_later("`unnest`"));
        }
        let column = |(&from, field): (&usize, &datafusion::arrow::datatypes::FieldRef)| match lists
            .contains(&from)
            || unnest.struct_type_columns.contains(&from)
        {
            true => made_from(&flow.columns[from..=from], field.name()),
            false => flow.columns[from].clone(),
        };
        let columns =
            unnest.dependency_indices.iter().zip(unnest.schema.fields()).map(column).collect();
        flow.then(plan, columns)
    }

    pub(super) fn node(&mut self, plan: &LogicalPlan, node: &Node, demand: Demand) -> Result<Flow> {
        if node.operator::<Shield>().is_some() {
            return self.stream(&node.input, demand);
        }
        if let Some(FirstSeen(keys)) = node.operator() {
            return self.distinct(keys, &node.input);
        }
        if let Some(watermark) = node.operator::<Watermark>() {
            return self.watermark(watermark, &node.input, demand);
        }
        if let Some(window) = node.operator::<Window>() {
            return self.window(plan, window, &node.input, demand);
        }
        if let Some(name) = node.operator::<Named>() {
            let outer = self.named.replace(name.clone());
            let flow = self.unchanged(plan, &node.input, demand);
            self.named = outer;
            return flow.map_err(|error| name.claim(error));
        }
        let flow = self.before_step(&node.input, demand)?;
        let changes = flow.columns.iter().any(|column| column.change != Change::Never);
        let columns = match node.operator.flow() {
            plan::Flow::Barrier if changes && node.operator::<MapBatches>().is_some() => {
                return Err(refusals::may_fail_later("`filter_records`"));
            }
            plan::Flow::Transparent | plan::Flow::Barrier => flow.columns.clone(),
            plan::Flow::Opaque => {
                let fields = plan.schema().fields().iter();
                fields.map(|field| made_from(&flow.columns, field.name())).collect()
            }
        };
        flow.then(plan, columns)
    }

    pub(super) fn union(&mut self, union: &Union, demand: Demand) -> Result<Flow> {
        let mut flows = Vec::new();
        for input in &union.inputs {
            let flow = self.flow(input, demand)?;
            flows.push((self.seal(flow)?, is_finite(input)));
        }
        let has = |mode| flows.iter().any(|(flow, _)| flow.mode == mode);
        let mode = match (has(OutputMode::Complete), has(OutputMode::Update)) {
            (true, false) if !has(OutputMode::Append) => OutputMode::Complete,
            (true, _) => return Err(refusals::mixed_union()),
            (false, true) => OutputMode::Update,
            (false, false) => OutputMode::Append,
        };
        let columns = (0..union.schema.fields().len()).map(|at| united(&flows, at)).collect();
        let mut sources: Vec<_> = flows.iter().flat_map(|(flow, _)| flow.sources.clone()).collect();
        sources.sort_unstable();
        sources.dedup();
        let inputs = flows.iter().map(|(flow, _)| flow.input()).collect();
        let operator = operators::Union { schema: Arc::clone(union.schema.inner()) };
        Ok(Flow { mode, sources, ..self.add(operator, inputs, &union.schema, columns) })
    }
}

/// A column of which nothing is known but that it comes from `inputs`.
fn made_from(inputs: &[Column], name: &str) -> Column {
    let mut column = Column::called(name);
    if inputs.iter().any(|input| input.change != Change::Never) {
        column.change = Change::AnyWay;
    }
    column
}

/// One column of a union of flows, each of which is finite or not.
fn united(flows: &[(Flow, bool)], at: usize) -> Column {
    let inputs: Vec<_> = flows.iter().map(|(flow, _)| flow.columns[at].clone()).collect();
    let mut names: Vec<_> = inputs.iter().map(Column::name).collect();
    names.dedup();
    let mut column = made_from(&inputs, &names.join(" or "));
    // An input with no event time holds time back until it ends.
    if flows.iter().all(|(flow, is_finite)| *is_finite || flow.columns[at].time.is_some()) {
        column.time =
            inputs.into_iter().filter_map(|input| input.time).min_by_key(|time| time.kind);
    }
    column
}
