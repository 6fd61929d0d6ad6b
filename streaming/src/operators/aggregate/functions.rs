//! Any DataFusion aggregate, through its state.
//!
//! An accumulator lives for one step: rows become states, states are merged, or states become
//! values. That is how DataFusion splits an aggregate over partitions, so every aggregate allows it.

use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, BooleanArray, RecordBatch, UInt32Array, new_null_array,
};
use datafusion::arrow::compute::{SortColumn, concat, lexsort_to_indices, take, take_arrays};
use datafusion::arrow::datatypes::{DataType, Schema};
use datafusion::logical_expr::{EmitTo, GroupsAccumulator};
use datafusion::physical_expr::GroupsAccumulatorAdapter;
use datafusion::physical_expr::aggregate::{AggregateFunctionExpr, LoweredAggregate};
use datafusion::physical_plan::PhysicalExpr;
use purvey_core::Result;

use crate::graph::{as_type, truth};

/// The aggregates of one `GROUP BY`. Their state columns stand side by side.
pub(crate) struct Functions(pub Vec<Function>);

pub(crate) struct Function {
    /// Says what is computed from what.
    pub name: String,
    call: Arc<AggregateFunctionExpr>,
    /// The arguments, then the `ORDER BY` values.
    arguments: Vec<Arc<dyn PhysicalExpr>>,
    argument_types: Vec<DataType>,
    filter: Option<Arc<dyn PhysicalExpr>>,
    state_types: Vec<DataType>,
}

/// What one aggregate takes from a batch.
pub(crate) struct Arguments {
    pub values: Vec<ArrayRef>,
    pub filter: Option<BooleanArray>,
}

/// One for each function.
///
/// DataFusion's accumulators assume that each call names every group that it adds, so a call must
/// never count a group that has had no row yet.
pub(crate) struct Accumulators<'a>(&'a Functions, Vec<Box<dyn GroupsAccumulator>>);

impl Function {
    pub fn new(name: String, lowered: LoweredAggregate, input: &Schema) -> Result<Self> {
        let LoweredAggregate { aggregate: call, filter, .. } = lowered;
        let mut arguments = call.expressions();
        arguments.extend(call.order_bys().iter().map(|key| Arc::clone(&key.expr)));
        let argument_types = arguments.iter().map(|argument| argument.data_type(input));
        let argument_types = argument_types.collect::<Result<_, _>>()?;
        let state_types = call.state_fields()?.iter().map(|f| f.data_type().clone()).collect();
        Ok(Self { name, call, arguments, argument_types, filter, state_types })
    }

    /// The types of the arguments alone.
    pub fn argument_types(&self) -> &[DataType] {
        &self.argument_types[..self.call.expressions().len()]
    }

    fn arguments(&self, batch: &RecordBatch) -> Result<Arguments> {
        let filter = self.filter.as_ref().map(|filter| truth(filter, batch)).transpose()?;
        let value = |argument: &Arc<dyn PhysicalExpr>| {
            let value = match &filter {
                Some(filter) => argument.evaluate_selection(batch, filter),
                None => argument.evaluate(batch),
            };
            value?.into_array(batch.num_rows())
        };
        let values = self.arguments.iter().map(value).collect::<Result<_, _>>()?;
        Ok(Arguments { values, filter })
    }

    fn accumulator(&self) -> Result<Box<dyn GroupsAccumulator>> {
        if self.call.groups_accumulator_supported() {
            return Ok(self.call.create_groups_accumulator()?);
        }
        let call = Arc::clone(&self.call);
        Ok(Box::new(GroupsAccumulatorAdapter::new(move || call.create_accumulator())))
    }

    /// The order in which the function must get these rows, if it cannot sort them itself.
    fn required_order(&self, values: &[ArrayRef]) -> Result<Option<UInt32Array>> {
        if !self.call.order_sensitivity().hard_requires() {
            return Ok(None);
        }
        let keys = self.call.order_bys();
        let columns = values[values.len() - keys.len()..].iter().zip(keys);
        let columns = columns.map(|(values, key)| SortColumn {
            values: Arc::clone(values),
            options: Some(key.options),
        });
        Ok(Some(lexsort_to_indices(&columns.collect::<Vec<_>>(), None)?))
    }
}

impl Functions {
    /// The names and types of the state columns.
    pub fn state_columns(&self) -> Vec<(String, DataType)> {
        let mut columns = Vec::new();
        for Function { name, state_types, .. } in &self.0 {
            for (at, data_type) in state_types.iter().enumerate() {
                let name = format!("part {} of {} of {name}", at + 1, state_types.len());
                columns.push((name, data_type.clone()));
            }
        }
        columns
    }

    /// Whether one set of accumulators may get only one batch, which is then sorted for them.
    pub fn need_one_batch(&self) -> bool {
        self.0.iter().any(|function| function.call.order_sensitivity().hard_requires())
    }

    pub fn arguments(&self, batch: &RecordBatch) -> Result<Vec<Arguments>> {
        self.0.iter().map(|function| function.arguments(batch)).collect()
    }

    pub fn start(&self) -> Result<Accumulators<'_>> {
        Ok(Accumulators(self, self.0.iter().map(Function::accumulator).collect::<Result<_>>()?))
    }

    /// The state of one group that has no rows.
    pub fn empty_state(&self) -> Result<Vec<ArrayRef>> {
        let nothing = |function: &Function| Arguments {
            values: function.argument_types.iter().map(|kind| new_null_array(kind, 1)).collect(),
            filter: Some(BooleanArray::from(vec![false])),
        };
        let mut accumulators = self.start()?;
        accumulators.update(self.0.iter().map(nothing).collect(), &[0], 1)?;
        accumulators.states()
    }

    /// One state for each of `total` groups. `groups` has the group of each row of all `states`.
    pub fn merge(
        &self,
        states: &[Vec<ArrayRef>],
        groups: &[usize],
        total: usize,
    ) -> Result<Vec<ArrayRef>> {
        let column = |at: usize| {
            let pieces: Vec<&dyn Array> = states.iter().map(|state| state[at].as_ref()).collect();
            concat(&pieces)
        };
        let columns = (0..states.first().map_or(0, Vec::len)).map(column);
        self.merged(&columns.collect::<Result<Vec<_>, _>>()?, groups, total)?.states()
    }

    /// The results of `total` groups.
    pub fn values(&self, states: &[ArrayRef], total: usize) -> Result<Vec<ArrayRef>> {
        let Accumulators(_, all) = self.merged(states, &(0..total).collect::<Vec<_>>(), total)?;
        all.into_iter().map(|mut one| Ok(one.evaluate(EmitTo::All)?)).collect()
    }

    fn merged(
        &self,
        states: &[ArrayRef],
        groups: &[usize],
        total: usize,
    ) -> Result<Accumulators<'_>> {
        let mut accumulators = self.start()?;
        accumulators.merge(states, groups, total)?;
        Ok(accumulators)
    }
}

impl Accumulators<'_> {
    pub fn update(&mut self, all: Vec<Arguments>, groups: &[usize], total: usize) -> Result<()> {
        for ((function, accumulator), arguments) in self.0.0.iter().zip(&mut self.1).zip(all) {
            let Arguments { values, filter } = arguments;
            let Some(order) = function.required_order(&values)? else {
                accumulator.update_batch(&values, groups, filter.as_ref(), total)?;
                continue;
            };
            let values = take_arrays(&values, &order, None)?;
            let filter = filter.map(|filter| take(&filter, &order, None)).transpose()?;
            let groups: Vec<_> = order.values().iter().map(|&row| groups[row as usize]).collect();
            let filter = filter.as_ref().map(AsArray::as_boolean);
            accumulator.update_batch(&values, &groups, filter, total)?;
        }
        Ok(())
    }

    pub fn merge(&mut self, mut states: &[ArrayRef], groups: &[usize], total: usize) -> Result<()> {
        for (function, accumulator) in self.0.0.iter().zip(&mut self.1) {
            let (own, rest) = states.split_at(function.state_types.len());
            accumulator.merge_batch(own, groups, total)?;
            states = rest;
        }
        Ok(())
    }

    pub fn states(self) -> Result<Vec<ArrayRef>> {
        let mut columns = Vec::new();
        for (function, mut accumulator) in self.0.0.iter().zip(self.1) {
            let state = accumulator.state(EmitTo::All)?;
            if state.len() != function.state_types.len() {
                let message = format!("the state of `{}` is not its `state_fields`", function.name);
                return Err(purvey_core::Error::plan(message));
            }
            for (column, declared) in state.iter().zip(&function.state_types) {
                columns.push(as_type(column, declared)?);
            }
        }
        Ok(columns)
    }
}
