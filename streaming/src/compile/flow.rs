//! A stream that is compiled up to some node.

use datafusion::common::DFSchemaRef;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::LogicalPlan;
use purvey_core::Result;
use purvey_core::stream::OutputMode;

use super::Compiler;
use super::columns::Column;
use crate::graph::{Input, Operator, Time};
use crate::operators::{Segment, inlet};
use crate::state::Codec;

/// A longer chain is split, so that running one never needs a deep stack.
const MOST_STEPS: usize = 32;

/// An operator, and the stateless steps after it that are not yet an operator themselves.
pub(super) struct Flow {
    pub node: usize,
    /// The steps, over an inlet.
    pub chain: LogicalPlan,
    pub steps: usize,
    /// Whether a step must see all of an epoch's rows together.
    pub is_whole: bool,
    /// Those after the last step. Their times count in the operator's columns.
    pub columns: Vec<Column>,
    pub mode: OutputMode,
    /// Where the rows' parts come from. `None` is the state of some operator.
    pub sources: Vec<Option<usize>>,
}

impl Flow {
    pub fn schema(&self) -> &DFSchemaRef {
        self.chain.schema()
    }

    /// The flow as an operator's input. It must be sealed.
    pub fn input(&self) -> Input {
        Input::Node(self.node)
    }

    /// The codec for the columns at these positions.
    pub fn codec(&self, columns: impl IntoIterator<Item = usize>) -> Result<Codec> {
        let column =
            |at: usize| (self.columns[at].name(), self.schema().field(at).data_type().clone());
        Codec::new(columns.into_iter().map(column))
    }

    pub fn codec_of_all(&self) -> Result<Codec> {
        self.codec(0..self.columns.len())
    }

    /// Adds the top node of `step`, after which the columns are these.
    pub fn then(self, step: &LogicalPlan, columns: Vec<Column>) -> Result<Self> {
        let chain = step.clone().map_children(|_| Ok(Transformed::yes(self.chain.clone())))?.data;
        Ok(Self { chain, steps: self.steps + 1, columns, ..self })
    }
}

impl Compiler<'_> {
    /// Adds an operator that gives final rows from its state. Its frontier must have a mark for
    /// each of `columns` that has a time.
    pub(super) fn add(
        &mut self,
        operator: impl Operator + 'static,
        inputs: Vec<Input>,
        schema: &DFSchemaRef,
        mut columns: Vec<Column>,
    ) -> Flow {
        for (at, column) in columns.iter_mut().enumerate() {
            column.time = column.time.take().map(|time| Time::of(at, time.kind));
        }
        Flow {
            node: self.graph.add(operator, inputs, self.named.clone(), self.session),
            chain: inlet(schema),
            steps: 0,
            is_whole: false,
            columns,
            mode: OutputMode::Append,
            sources: vec![None],
        }
    }

    /// Adds an operator after a sealed flow, whose parts it passes on.
    pub(super) fn add_lazy(
        &mut self,
        operator: impl Operator + 'static,
        input: Flow,
        schema: &DFSchemaRef,
        columns: Vec<Column>,
    ) -> Flow {
        let added = self.add(operator, vec![input.input()], schema, columns);
        Flow { mode: input.mode, sources: input.sources, ..added }
    }

    /// Makes the flow's steps an operator.
    pub(super) fn seal(&mut self, flow: Flow) -> Result<Flow> {
        if flow.steps == 0 {
            return Ok(flow);
        }
        let times = flow.columns.iter().map(|column| column.time.clone()).collect();
        let segment = Segment::new(flow.chain.clone(), flow.is_whole, times)?;
        let (schema, columns) = (flow.schema().clone(), flow.columns.clone());
        Ok(self.add_lazy(segment, flow, &schema, columns))
    }

    /// The input of a stateless step.
    pub(super) fn before_step(
        &mut self,
        input: &LogicalPlan,
        demand: super::Demand,
    ) -> Result<Flow> {
        let flow = self.stream(input, demand)?;
        if flow.steps < MOST_STEPS { Ok(flow) } else { self.seal(flow) }
    }
}
