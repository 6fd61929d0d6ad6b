//! Joins that hold all of their left input, while the right one is spread over tasks.
//!
//! In one process the partitions share which left rows have found a match. Tasks cannot, so each
//! would give the unmatched rows of a left join again.

use std::sync::Arc;

use datafusion::common::JoinType;
use datafusion::physical_expr::expressions::UnKnownColumn;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::joins::{
    CrossJoinExec, HashJoinExec, NestedLoopJoinExec, PartitionMode,
};
use datafusion::physical_plan::{ExecutionPlanProperties, Partitioning};
use purvey_core::Result;

use super::{Cutter, Piece, Plan, combine};
use crate::fragment::Input;

impl Cutter {
    /// `plan` over `inputs`, of which it needs those that `is_whole` picks in one partition.
    pub(super) fn join_to_whole(
        &mut self,
        plan: &Plan,
        inputs: Vec<Piece>,
        is_whole: &dyn Fn(usize) -> bool,
    ) -> Result<Piece> {
        if follows_right_rows(plan) {
            let inputs = inputs.into_iter().enumerate();
            let inputs = inputs.map(|(at, input)| match is_whole(at) {
                true => self.broadcast(input),
                false => Ok(input),
            });
            return combine(plan, inputs.collect::<Result<_>>()?);
        }
        let joined = match plan.downcast_ref::<HashJoinExec>() {
            // One null anywhere on the right changes the result of `not in`.
            Some(join) if !join.null_aware => self.by_keys(join, inputs)?,
            _ => {
                let inputs = inputs.into_iter().map(|input| self.in_one_task(input));
                combine(plan, inputs.collect::<Result<_>>()?)?
            }
        };
        // What is above may count on the right input's partitions, which the join would have kept.
        match plan.output_partitioning() {
            Partitioning::Hash(keys, count)
                if !keys.iter().any(|key| key.is::<UnKnownColumn>()) =>
            {
                self.shuffle(joined, keys, *count)
            }
            _ => Ok(joined),
        }
    }

    /// `input` as a stage of its own, so that it is computed once and is the same for all tasks.
    fn broadcast(&mut self, input: Piece) -> Result<Piece> {
        let merge = input.body.downcast_ref::<CoalescePartitionsExec>();
        let is_gathered = input.body.fetch().is_none()
            && merge
                .and_then(|merge| merge.input().downcast_ref::<Input>())
                .is_some_and(|it| it.is_whole);
        if is_gathered { Ok(input) } else { self.merged(input) }
    }

    fn in_one_task(&mut self, input: Piece) -> Result<Piece> {
        if input.partitions > 1 { self.merged(input) } else { Ok(input) }
    }

    fn merged(&mut self, input: Piece) -> Result<Piece> {
        self.gather(input)?.map(|all| Ok(Arc::new(CoalescePartitionsExec::new(all))))
    }

    /// The join of both inputs, shuffled by its keys.
    fn by_keys(&mut self, join: &HashJoinExec, inputs: Vec<Piece>) -> Result<Piece> {
        let (left, right): (Vec<_>, Vec<_>) = join.on().iter().cloned().unzip();
        let inputs = inputs.into_iter().zip([left, right]);
        let inputs = inputs.map(|(input, keys)| self.shuffle(input, &keys, self.parts));
        let inputs = inputs.collect::<Result<_>>()?;
        let join = join.builder().with_partition_mode(PartitionMode::Partitioned).build_exec()?;
        combine(&join, inputs)
    }
}

/// Whether each row of the result comes from a row of the right input, whatever the others are.
fn follows_right_rows(plan: &Plan) -> bool {
    use JoinType::{Inner, Right, RightAnti, RightMark, RightSemi};
    let kind =
        match (plan.downcast_ref::<HashJoinExec>(), plan.downcast_ref::<NestedLoopJoinExec>()) {
            (Some(join), _) if !join.null_aware => join.join_type(),
            (_, Some(join)) => join.join_type(),
            _ => return plan.is::<CrossJoinExec>(),
        };
    matches!(kind, Inner | Right | RightAnti | RightMark | RightSemi)
}
