//! From a logical plan to operators, or to the reason why it cannot be a stream.

mod aggregate;
mod clock;
mod columns;
mod flow;
mod join;
mod linear;
mod normalize;
mod order;
mod refusals;
mod sources;
mod stateless;
mod subqueries;
mod updates;
mod windows;

use std::sync::Arc;

use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::execution::SessionState;
use datafusion::logical_expr::{Expr, LogicalPlan};
use datafusion::physical_plan::PhysicalExpr;
use purvey_core::plan::{Extent, Named, Node, stack};
use purvey_core::stream::{OutputMode, StreamTable};
use purvey_core::{Dataset, Opaque, Result, Session};

pub(crate) use clock::Clock;
use flow::Flow;
pub(crate) use sources::SourceUse;
use updates::Change;

use crate::Settings;
use crate::graph::{Graph, micros_in};

/// A stream that is ready to run. Nothing has been opened or read.
pub(crate) struct Compiled {
    pub graph: Graph,
    pub sources: Vec<SourceUse>,
    /// The positions of the output's event-time columns.
    pub event_times: Vec<usize>,
    /// The positions of the output's columns that no update changes.
    pub keys: Vec<usize>,
    pub clock: Clock,
}

pub(crate) async fn compile(dataset: &Dataset, settings: &Settings) -> Result<Compiled> {
    if let Some(cluster) = dataset.get_session().remote() {
        return Err(purvey_core::Error::unstreamable(
            format!("a stream runs in one process, and cannot be sent to {cluster}"),
            "run it in a session with no cluster, and spread it over machines as the stages \
                 of a pipeline",
        ));
    }
    let room = Extent::of(dataset.plan(), &[])?.stack_room().max(1 << 20);
    let state = Opaque::new(normalize::state_for_streams(dataset.get_session()));
    let mut compiled = stack::with_room(room, || build(dataset, settings, &state))?;
    stack::poll_with_room(room, compiled.graph.plan(&state)).await?;
    Ok(compiled)
}

fn build(dataset: &Dataset, settings: &Settings, state: &SessionState) -> Result<Compiled> {
    let (clock, mode) = (Clock::default(), settings.output_mode);
    // A consumer of late rows gets all of their columns, not only those that the query needs.
    let prunes = settings.late_rows.is_none();
    let plan = match dataset.is_streaming() {
        true => normalize::normalize(dataset.plan(), state, &clock, prunes)?,
        false => dataset.plan().clone(),
    };
    let mut compiler = Compiler {
        session: dataset.get_session(),
        state,
        settings,
        graph: Graph::default(),
        sources: Vec::new(),
        named: None,
    };
    let flow = compiler.flow(&plan, Demand { mode, by: None, in_panes: false })?;
    if dataset.is_streaming() {
        refusals::check_output(flow.mode, mode)?;
    }
    let flow = compiler.seal(flow)?;
    let event_times = (0..flow.columns.len()).filter(|&at| flow.columns[at].time.is_some());
    let keys = (0..flow.columns.len()).filter(|&at| flow.columns[at].change == Change::Never);
    let Compiler { graph, sources, .. } = compiler;
    Ok(Compiled { graph, sources, event_times: event_times.collect(), keys: keys.collect(), clock })
}

struct Compiler<'a> {
    session: &'a Session,
    state: &'a SessionState,
    settings: &'a Settings,
    graph: Graph,
    sources: Vec<SourceUse>,
    /// The nearest name above the node that is being compiled.
    named: Option<Named>,
}

/// What the steps above ask of a node.
#[derive(Clone, Copy)]
struct Demand {
    /// Only the last aggregate takes the stream's output mode. Those before it give final rows.
    mode: OutputMode,
    /// The stateful step that needs final rows, if it is not the consumer that does.
    by: Option<&'static str>,
    /// Whether the next hopping window is to give each row once, in its pane.
    in_panes: bool,
}

impl Demand {
    fn final_rows(by: &'static str) -> Self {
        Self { mode: OutputMode::Append, by: Some(by), in_panes: false }
    }
}

impl Compiler<'_> {
    fn flow(&mut self, plan: &LogicalPlan, demand: Demand) -> Result<Flow> {
        match is_stream(plan) {
            true => self.stream(plan, demand),
            false => Ok(self.once(plan)),
        }
    }

    /// The input of a step that remembers rows, and so cannot take back one that it has had.
    fn final_rows(&mut self, plan: &LogicalPlan, demand: Demand) -> Result<Flow> {
        let flow = self.flow(plan, demand)?;
        match (flow.mode, demand.by) {
            (OutputMode::Append, _) | (_, None) => self.seal(flow),
            (_, Some(step)) => Err(refusals::after_updates(step)),
        }
    }

    fn stream(&mut self, plan: &LogicalPlan, demand: Demand) -> Result<Flow> {
        plan.apply_subqueries(|subquery| match is_stream(subquery) {
            true => Err(refusals::subquery().into()),
            false => Ok(TreeNodeRecursion::Continue),
        })?;
        stack::deeper(|| match plan {
            LogicalPlan::TableScan(scan) => self.scan(plan, scan),
            LogicalPlan::Projection(projection) => self.projection(plan, projection, demand),
            LogicalPlan::Filter(filter) => self.filter(plan, filter, demand),
            LogicalPlan::SubqueryAlias(alias) => self.unchanged(plan, &alias.input, demand),
            LogicalPlan::Repartition(repartition) => self.stream(&repartition.input, demand),
            LogicalPlan::Unnest(unnest) => self.unnest(plan, unnest, demand),
            LogicalPlan::Union(union) => self.union(union, demand),
            LogicalPlan::Aggregate(aggregate) => self.aggregate(aggregate, demand),
            LogicalPlan::Join(join) => self.join(join, demand),
            LogicalPlan::Sort(sort) => self.sort(plan, sort, demand),
            LogicalPlan::Limit(limit) => self.limit(plan, limit, demand),
            LogicalPlan::Window(window) => self.ranking(plan, window, demand),
            _ => match Node::of(plan) {
                Some(node) => self.node(plan, node, demand),
                None => Err(refusals::unknown_step(plan)),
            },
        })
    }

    fn physical(&self, expr: &Expr, flow: &Flow) -> Result<Arc<dyn PhysicalExpr>> {
        self.physical_over(expr, flow.schema())
    }

    fn physical_over(
        &self,
        expr: &Expr,
        schema: &datafusion::common::DFSchema,
    ) -> Result<Arc<dyn PhysicalExpr>> {
        let props = self.state.execution_props();
        Ok(datafusion::physical_expr::create_physical_expr(
            expr,
            schema,
            props,
            &Default::default(),
        )?)
    }

    fn ttl(&self) -> Option<i64> {
        self.settings.state_ttl.map(micros_in)
    }
}

fn is_stream(plan: &LogicalPlan) -> bool {
    let search = plan.apply_with_subqueries(|plan| match StreamTable::of(plan) {
        Some(_) => Ok(TreeNodeRecursion::Stop),
        None => Ok(TreeNodeRecursion::Continue),
    });
    matches!(search, Ok(TreeNodeRecursion::Stop))
}

/// Whether the rows of `plan` are sure to end: it is bounded, or each stream in it has an end or
/// is cut by a limit.
pub fn is_finite(plan: &LogicalPlan) -> bool {
    let search = plan.apply_with_subqueries(|plan| {
        Ok(match (plan, StreamTable::of(plan)) {
            (_, Some(table)) if !table.source().is_finite() => TreeNodeRecursion::Stop,
            (LogicalPlan::Limit(limit), _) if limit.fetch.is_some() => TreeNodeRecursion::Jump,
            _ => TreeNodeRecursion::Continue,
        })
    });
    !matches!(search, Ok(TreeNodeRecursion::Stop))
}
