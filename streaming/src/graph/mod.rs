//! A compiled stream: a tree of operators, and how one epoch goes through it.

mod late;
mod operator;
mod parts;
mod time;

use std::fmt::Write as _;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::execution::SessionState;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use purvey_core::plan::Named;
use purvey_core::{Error, Result, Session};

pub(crate) use late::LateRows;
pub(crate) use operator::{Closed, Context, Description, Moment, Operator};
pub(crate) use parts::{
    Part, QUERY, as_type, batch_of, collect, conform, evaluate, filter_columns, side_by_side, truth,
};
pub(crate) use time::{
    AT_THE_END, END, Frontier, Kind, Mark, NEVER, START, Step, Time, Timeline, after, micros_in,
};

/// The operators, each after its inputs. The last is the root.
#[derive(Default)]
pub(crate) struct Graph {
    nodes: Vec<Node>,
}

struct Node {
    operator: Box<dyn Operator>,
    inputs: Vec<Input>,
    /// The nearest name above, which the operator's errors take.
    named: Option<Named>,
    label: Arc<str>,
    memory: Arc<MemoryReservation>,
}

#[derive(Clone, Copy)]
pub(crate) enum Input {
    Node(usize),
    /// One use of the source with this number.
    Source(usize),
}

/// How much the operators hold.
#[derive(Clone, Copy, Default)]
pub(crate) struct StateSize {
    pub rows: u64,
    pub bytes: u64,
}

impl Graph {
    pub fn add(
        &mut self,
        operator: impl Operator + 'static,
        inputs: Vec<Input>,
        named: Option<Named>,
        session: &Session,
    ) -> usize {
        let label: Arc<str> = operator.describe().to_string().into();
        let pool = &session.state().runtime_env().memory_pool;
        let memory = Arc::new(MemoryConsumer::new(&*label).register(pool));
        self.nodes.push(Node { operator: Box::new(operator), inputs, named, label, memory });
        self.nodes.len() - 1
    }

    pub async fn plan(&mut self, state: &SessionState) -> Result<()> {
        for node in &mut self.nodes {
            node.operator.plan(state).await.map_err(|error| node.claim(error))?;
        }
        Ok(())
    }

    /// Runs one epoch. `sources` has the rows of each source, once for each of its uses.
    pub async fn run(
        &mut self,
        mut sources: Vec<Vec<Vec<Part>>>,
        moment: &Arc<Moment>,
    ) -> Result<Closed> {
        let mut outputs: Vec<Vec<Part>> = Vec::with_capacity(self.nodes.len());
        let mut frontiers = vec![None; self.nodes.len()];
        for at in 0..self.nodes.len() {
            let node = &mut self.nodes[at];
            let inputs = node.inputs.iter().map(|input| match *input {
                Input::Node(input) => std::mem::take(&mut outputs[input]),
                Input::Source(source) => sources[source].pop().unwrap_or_default(),
            });
            let (inputs, context) = (inputs.collect(), node.context(moment));
            let accepted = node.operator.accept(inputs, &context).await;
            let mut parts = accepted.map_err(|error| node.claim(error))?;
            if !node.operator.is_lazy() {
                let closed = self.close(at, &mut frontiers, moment)?;
                parts.extend((!closed.is_empty()).then(|| Part::of(closed)));
            }
            outputs.push(parts);
        }
        let rows = collect(outputs.pop().unwrap_or_default(), moment.threads()).await?;
        self.close(self.nodes.len() - 1, &mut frontiers, moment)?;
        Ok((frontiers.pop().flatten().unwrap_or_default(), rows))
    }

    /// Closes the node at `top`, after the lazy ones below it, whose rows have now been pulled.
    fn close(
        &mut self,
        top: usize,
        frontiers: &mut [Option<Frontier>],
        moment: &Arc<Moment>,
    ) -> Result<Vec<RecordBatch>> {
        let (mut open, mut pending) = (Vec::new(), vec![top]);
        while let Some(at) = pending.pop() {
            if frontiers[at].is_none() {
                open.push(at);
                pending.extend(self.nodes[at].input_nodes());
            }
        }
        let mut rows = Vec::new();
        for at in open.into_iter().rev() {
            let node = &mut self.nodes[at];
            let inputs: Vec<_> = node.input_nodes().flat_map(|input| &frontiers[input]).collect();
            let closed = node.operator.close(&inputs, &node.context(moment));
            let closed = closed.and_then(|closed| node.account().map(|()| closed));
            let (frontier, closed) = closed.map_err(|error| node.claim(error))?;
            (frontiers[at], rows) = (Some(frontier), closed);
        }
        Ok(rows)
    }

    /// Counts restored state against the memory limit.
    pub fn account(&mut self) -> Result<()> {
        self.nodes.iter_mut().try_for_each(Node::account)
    }

    /// The operators that a checkpoint knows, in an order that depends on the query alone.
    pub fn stateful(&mut self) -> impl Iterator<Item = &mut Box<dyn Operator>> {
        let operators = self.nodes.iter_mut().map(|node| &mut node.operator);
        operators.filter(|operator| operator.save().is_some())
    }

    pub fn wakes_at(&self) -> Option<i64> {
        self.nodes.iter().filter_map(|node| node.operator.wakes_at()).min()
    }

    /// The least watermark of the sources that have one and have not ended.
    pub fn watermark(&self) -> Option<i64> {
        let least = self.nodes.iter().filter_map(|node| node.operator.source_watermark()).min();
        least.filter(|&time| time != START && time != END)
    }

    pub fn state_size(&mut self) -> StateSize {
        let tables = self.nodes.iter_mut().flat_map(|node| node.operator.tables());
        tables.fold(StateSize::default(), |size, table| StateSize {
            rows: size.rows + table.len() as u64,
            bytes: size.bytes + table.bytes() as u64,
        })
    }

    /// The operators as an indented tree.
    pub fn explain(&self) -> String {
        let (mut text, mut pending) = (String::new(), vec![(self.nodes.len() - 1, 0)]);
        while let Some((at, depth)) = pending.pop() {
            let node = &self.nodes[at];
            let _ = writeln!(text, "{:indent$}{}", "", node.label, indent = 2 * depth);
            pending.extend(node.input_nodes().rev().map(|input| (input, depth + 1)));
        }
        text
    }
}

impl Node {
    fn input_nodes(&self) -> impl DoubleEndedIterator<Item = usize> {
        self.inputs.iter().filter_map(|input| match *input {
            Input::Node(at) => Some(at),
            Input::Source(_) => None,
        })
    }

    fn context(&self, moment: &Arc<Moment>) -> Context {
        let (operator, memory) = (Arc::clone(&self.label), Arc::clone(&self.memory));
        Context { moment: Arc::clone(moment), operator, memory }
    }

    fn account(&mut self) -> Result<()> {
        let bytes = self.operator.tables().iter().map(|table| table.bytes()).sum();
        self.memory.try_resize(bytes).map_err(|_| out_of_memory(&self.label))
    }

    fn claim(&self, error: Error) -> Error {
        match &self.named {
            Some(named) => named.claim(error),
            None => error,
        }
    }
}

pub(crate) fn out_of_memory(operator: &str) -> Error {
    let message = format!(
        "The stream's {operator} holds more than fits; \
         a watermark, a time bound or `state_ttl` lets old state go"
    );
    Error::out_of_memory(message)
}
