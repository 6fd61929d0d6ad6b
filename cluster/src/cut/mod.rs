//! Cutting a physical plan into fragments, wherever rows change partitions.

mod joins;
mod leaves;
mod order;
mod seal;

use std::collections::BTreeSet;
use std::sync::Arc;

use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{Distribution, PhysicalExpr};
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::execution_plan::replace_children_if_necessary;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::scalar_subquery::ScalarSubqueryExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::union::{InterleaveExec, UnionExec};
use datafusion::physical_plan::{ExecutionPlan, Partitioning};
use datafusion::prelude::SessionConfig;
use purvey_core::plan::{Named, PassThroughExec, stack};
use purvey_core::travel::{Abroad, Observer, Planned};
use purvey_core::{Result, Session};
use purvey_storage::Mark;

use leaves::Leaves;
use seal::Sealer;

use crate::control::Own;
use crate::fragment::{Count, Input, partitions_of};
use crate::wire::{self, JobCodec};

type Plan = Arc<dyn ExecutionPlan>;

/// A plan that is ready to be sent.
pub(crate) struct Job {
    pub plan: Vec<u8>,
    /// The user's code that executors must have.
    pub needs: BTreeSet<Own>,
    /// Each with the counter of the rows that pass its place.
    pub observers: Vec<(String, Arc<dyn Observer>)>,
    /// What executors look for before they write rejects.
    pub marks: Vec<Mark>,
}

/// Keeps the planner from making what needs all of a plan in one process.
pub(crate) fn restrict(config: &mut SessionConfig) {
    let optimizer = &mut config.options_mut().optimizer;
    // These pass values from one operator to another through memory.
    optimizer.enable_dynamic_filter_pushdown = false;
    optimizer.enable_join_dynamic_filter_pushdown = false;
    optimizer.enable_topk_dynamic_filter_pushdown = false;
    optimizer.enable_aggregate_dynamic_filter_pushdown = false;
    // Dealing batches out is worth a channel, but not a shuffle.
    optimizer.enable_round_robin_repartition = false;
    // It rearranges a scan in ways that its shares do not record.
    optimizer.enable_sort_pushdown = false;
}

pub(crate) async fn cut(session: &Session, planned: Planned) -> Result<Job> {
    let leaves = Leaves::gather(session, &planned.plan).await?;
    let room = planned.room;
    stack::with_room(room, move || {
        let sealer = Sealer::new(&planned.config, room);
        let parts = planned.config.target_partitions();
        let mut cutter = Cutter { leaves, sealer, parts, step: None, observers: Vec::new() };
        let top = cutter.piece(&planned.plan)?;
        let plan = wire::encode(&cutter.seal(top)?.plan, &JobCodec::of_jobs())?;
        let Cutter { leaves, sealer, observers, .. } = cutter;
        Ok(Job { plan, needs: sealer.needs, observers, marks: leaves.marks })
    })
}

/// The top of a plan, as far down as the nearest cuts.
struct Piece {
    /// The plan of one partition, whose leaves are [`Input`]s.
    body: Plan,
    partitions: usize,
    /// How many fragments there are on the longest way down.
    depth: usize,
}

impl Piece {
    fn map(self, step: impl FnOnce(Plan) -> Result<Plan>) -> Result<Self> {
        Ok(Self { body: step(self.body)?, ..self })
    }
}

struct Cutter {
    leaves: Leaves,
    sealer: Sealer,
    parts: usize,
    /// The nearest name above, which errors below a cut must get all the same.
    step: Option<Named>,
    observers: Vec<(String, Arc<dyn Observer>)>,
}

impl Cutter {
    fn piece(&mut self, plan: &Plan) -> Result<Piece> {
        stack::deeper(|| {
            let children = plan.children();
            if children.is_empty() {
                self.leaves.piece(plan)
            } else if let Some(node) = plan.downcast_ref::<PassThroughExec>() {
                self.pass(plan, node.pass().abroad())
            } else if let Some(node) = plan.downcast_ref::<RepartitionExec>() {
                let input = self.piece(children[0])?;
                match node.partitioning() {
                    Partitioning::Hash(keys, partitions) => self.shuffle(input, keys, *partitions),
                    _ => Ok(input),
                }
            } else if plan.is::<CoalescePartitionsExec>() || plan.is::<SortPreservingMergeExec>() {
                let input = self.piece(children[0])?.map(|body| order::restore(plan, 0, body))?;
                let input = if input.partitions > 1 { self.gather(input)? } else { input };
                input.map(|body| rebuild(plan, vec![body]))
            } else if let Some(node) = plan.downcast_ref::<ScalarSubqueryExec>() {
                // Its subqueries have run, and their values are sent in their place.
                self.piece(node.input())
            } else if plan.is::<UnionExec>() {
                self.union(plan)
            } else {
                self.operator(plan)
            }
        })
    }

    fn pass(&mut self, plan: &Plan, abroad: Abroad) -> Result<Piece> {
        let outer = self.step.clone();
        if let Abroad::Named(name) = &abroad {
            self.step = Some(name.clone());
        }
        let input = self.piece(plan.children()[0]);
        self.step = outer;
        input?.map(|body| match abroad {
            Abroad::Nothing => Ok(body),
            Abroad::Named(_) | Abroad::Required(_) => rebuild(plan, vec![body]),
            Abroad::Observer(observer) => {
                let counter = format!("observed {}", self.observers.len());
                self.observers.push((counter.clone(), observer));
                Ok(Arc::new(Count::new(body, counter)))
            }
        })
    }

    /// Ballista works out which input a partition of a union belongs to.
    fn union(&mut self, plan: &Plan) -> Result<Piece> {
        let (mut inputs, mut depth) = (Vec::new(), 0);
        for child in plan.children() {
            let piece = self.piece(child)?;
            let fragment = self.seal(piece)?;
            depth = depth.max(fragment.depth);
            inputs.push(fragment.plan);
        }
        let union = UnionExec::try_new(inputs)?;
        let partitions = partitions_of(&union);
        Ok(Piece { body: Arc::new(Input::aligned(union, plan.schema())), partitions, depth })
    }

    /// Any node that works partition by partition, perhaps with all of one input beside it.
    fn operator(&mut self, plan: &Plan) -> Result<Piece> {
        let inputs = plan.children().into_iter().map(|child| self.piece(child));
        let inputs = inputs.collect::<Result<Vec<_>>>()?;
        let needs = plan.input_distribution_requirements().into_per_child();
        let is_whole = |at: usize| matches!(needs.get(at), Some(Distribution::SinglePartition));
        let is_spread = inputs.iter().any(|input| input.partitions > 1);
        if !is_spread || !(0..inputs.len()).any(is_whole) {
            return combine(plan, inputs);
        }
        self.join_to_whole(plan, inputs, &is_whole)
    }

    /// The rows of `input` by the hash of `keys`.
    fn shuffle(
        &mut self,
        input: Piece,
        keys: &[Arc<dyn PhysicalExpr>],
        partitions: usize,
    ) -> Result<Piece> {
        // Ballista hashes columns alone, so that it needs no function. Other keys go as columns too.
        let schema = input.body.schema();
        let column = |name: &str, at| Arc::new(Column::new(name, at)) as Arc<dyn PhysicalExpr>;
        let fields = schema.fields().iter().enumerate();
        let mut columns: Vec<_> =
            fields.map(|(at, field)| (column(field.name(), at), field.name().clone())).collect();
        let mut as_column = |key: &Arc<dyn PhysicalExpr>| {
            if key.is::<Column>() {
                return Arc::clone(key);
            }
            let (at, name) = (columns.len(), format!("shuffle key {}", columns.len()));
            columns.push((Arc::clone(key), name.clone()));
            column(&name, at)
        };
        let keys = keys.iter().map(&mut as_column).collect();
        let input = match columns.len() > schema.fields().len() {
            true => input.map(|body| Ok(Arc::new(ProjectionExec::try_new(columns, body)?)))?,
            false => input,
        };
        let fragment = self.seal(input)?;
        let shuffle =
            RepartitionExec::try_new(fragment.plan, Partitioning::Hash(keys, partitions))?;
        let body = Arc::new(Input::aligned(Arc::new(shuffle), schema));
        Ok(Piece { body, partitions, depth: fragment.depth })
    }

    /// A body with all partitions of `input`, which a node above must bring together.
    fn gather(&mut self, input: Piece) -> Result<Piece> {
        let fragment = self.seal(input)?;
        let body = Arc::new(Input::gathered(fragment.plan));
        Ok(Piece { body, partitions: 1, depth: fragment.depth })
    }

    fn seal(&mut self, piece: Piece) -> Result<seal::Made> {
        let named = |body| match self.step.clone() {
            Some(name) => Ok(PassThroughExec::over(body, Arc::new(name))?),
            None => Ok(body),
        };
        let piece = piece.map(named)?;
        self.sealer.seal(piece)
    }
}

/// `plan` over `inputs`, of which those with several partitions have equally many.
fn combine(plan: &Plan, inputs: Vec<Piece>) -> Result<Piece> {
    let partitions = inputs.iter().map(|input| input.partitions).max().unwrap_or(1);
    let depth = inputs.iter().map(|input| input.depth).max().unwrap_or(0);
    let bodies = inputs.into_iter().enumerate();
    let bodies = bodies.map(|(at, input)| order::restore(plan, at, input.body));
    let bodies = bodies.collect::<Result<_>>()?;
    let body = match plan.is::<InterleaveExec>() {
        // That is what it does with one partition of each input.
        true => Arc::new(CoalescePartitionsExec::new(UnionExec::try_new(bodies)?)),
        false => rebuild(plan, bodies)?,
    };
    Ok(Piece { body, partitions, depth })
}

fn rebuild(plan: &Plan, inputs: Vec<Plan>) -> Result<Plan> {
    Ok(replace_children_if_necessary(Arc::clone(plan), inputs)?)
}
