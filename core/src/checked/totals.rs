//! The accumulators of the checked sum.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, BooleanArray, PrimitiveArray};
use datafusion::arrow::buffer::NullBuffer;
use datafusion::arrow::datatypes::{ArrowNativeTypeOp, DataType};
use datafusion::common::ScalarValue;
use datafusion::common::utils::SingleRowListArrayBuilder;
use datafusion::error::Result;
use datafusion::logical_expr::{Accumulator, EmitTo, GroupsAccumulator};
use datafusion::physical_expr::NullState;

use super::sum::{Wide, overflow};

/// One sum. Values can be taken out again, for sliding window frames.
#[derive(Debug)]
pub(super) struct Total<W: Wide> {
    total: W::Native,
    /// How many values are in the total. A sum of none is null.
    values: usize,
    result: DataType,
}

impl<W: Wide> Total<W> {
    pub fn new(result: &DataType) -> Self {
        Self { total: W::Native::ZERO, values: 0, result: result.clone() }
    }

    fn add(&mut self, value: W::Native) -> Result<()> {
        self.total = self.total.add_checked(value).map_err(|_| overflow(&self.result))?;
        self.values += 1;
        Ok(())
    }

    fn remove(&mut self, value: W::Native) -> Result<()> {
        self.total = self.total.sub_checked(value).map_err(|_| overflow(&self.result))?;
        self.values -= 1;
        Ok(())
    }

    fn as_array(&self) -> PrimitiveArray<W> {
        [(self.values > 0).then_some(self.total)].into_iter().collect()
    }
}

impl<W: Wide> Accumulator for Total<W> {
    fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        W::widen(&values[0])?.iter().flatten().try_for_each(|value| self.add(value))
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        self.update_batch(states)
    }

    fn supports_retract_batch(&self) -> bool {
        true
    }

    fn retract_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        W::widen(&values[0])?.iter().flatten().try_for_each(|value| self.remove(value))
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        Ok(vec![ScalarValue::try_from_array(&self.as_array(), 0)?])
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        ScalarValue::try_from_array(&W::narrow(self.as_array(), &self.result)?, 0)
    }

    fn size(&self) -> usize {
        size_of_val(self)
    }
}

/// One sum in which each value counts once.
#[derive(Debug)]
pub(super) struct DistinctTotal<W: Wide> {
    occurrences: HashMap<W::Native, usize>,
    total: Total<W>,
}

impl<W: Wide> DistinctTotal<W> {
    pub fn new(result: &DataType) -> Self {
        Self { occurrences: HashMap::new(), total: Total::new(result) }
    }
}

impl<W: Wide> Accumulator for DistinctTotal<W> {
    fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        for value in W::widen(&values[0])?.iter().flatten() {
            let occurrences = self.occurrences.entry(value).or_default();
            *occurrences += 1;
            if *occurrences == 1 {
                self.total.add(value)?;
            }
        }
        Ok(())
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        let mut sets = states[0].as_list::<i32>().iter().flatten();
        sets.try_for_each(|values| self.update_batch(&[values]))
    }

    fn supports_retract_batch(&self) -> bool {
        true
    }

    fn retract_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        for value in W::widen(&values[0])?.iter().flatten() {
            match self.occurrences.get_mut(&value) {
                Some(occurrences @ 2..) => *occurrences -= 1,
                Some(_) => {
                    self.occurrences.remove(&value);
                    self.total.remove(value)?;
                }
                None => {}
            }
        }
        Ok(())
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        let values = PrimitiveArray::<W>::from_iter_values(self.occurrences.keys().copied());
        Ok(vec![SingleRowListArrayBuilder::new(Arc::new(values)).build_list_scalar()])
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        self.total.evaluate()
    }

    fn size(&self) -> usize {
        size_of_val(self) + self.occurrences.capacity() * size_of::<(W::Native, usize)>()
    }
}

/// One sum for each group.
pub(super) struct GroupTotals<W: Wide> {
    totals: Vec<W::Native>,
    seen: NullState,
    result: DataType,
}

impl<W: Wide> GroupTotals<W> {
    pub fn new(result: &DataType) -> Self {
        Self { totals: Vec::new(), seen: NullState::new(), result: result.clone() }
    }

    fn take(&mut self, groups: EmitTo) -> PrimitiveArray<W> {
        PrimitiveArray::new(groups.take_needed(&mut self.totals).into(), self.seen.build(groups))
    }
}

impl<W: Wide> GroupsAccumulator for GroupTotals<W> {
    fn update_batch(
        &mut self,
        values: &[ArrayRef],
        groups: &[usize],
        filter: Option<&BooleanArray>,
        group_count: usize,
    ) -> Result<()> {
        self.totals.resize(group_count, W::Native::ZERO);
        let mut overflowed = false;
        let add = |group: usize, value| match self.totals[group].add_checked(value) {
            Ok(total) => self.totals[group] = total,
            Err(_) => overflowed = true,
        };
        self.seen.accumulate(groups, &W::widen(&values[0])?, filter, group_count, add);
        if overflowed { Err(overflow(&self.result)) } else { Ok(()) }
    }

    fn merge_batch(&mut self, states: &[ArrayRef], groups: &[usize], count: usize) -> Result<()> {
        self.update_batch(states, groups, None, count)
    }

    fn state(&mut self, groups: EmitTo) -> Result<Vec<ArrayRef>> {
        Ok(vec![Arc::new(self.take(groups))])
    }

    fn evaluate(&mut self, groups: EmitTo) -> Result<ArrayRef> {
        W::narrow(self.take(groups), &self.result)
    }

    fn convert_to_state(
        &self,
        values: &[ArrayRef],
        filter: Option<&BooleanArray>,
    ) -> Result<Vec<ArrayRef>> {
        let (_, values, mut nulls) = W::widen(&values[0])?.into_parts();
        if let Some(filter) = filter {
            let passed = NullBuffer::new(filter.values().clone());
            nulls = NullBuffer::union(nulls.as_ref(), Some(&passed));
            nulls = NullBuffer::union(nulls.as_ref(), filter.nulls());
        }
        Ok(vec![Arc::new(PrimitiveArray::<W>::new(values, nulls))])
    }

    fn size(&self) -> usize {
        self.totals.capacity() * size_of::<W::Native>() + self.seen.size()
    }
}
