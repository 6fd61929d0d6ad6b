//! From a draft to a graph, with every fault that shows before anything is planned.

use std::sync::Arc;

use purvey_core::{BoxTransformation, Dataset, Error, Result, Row, Transformation, names};

use super::builder::Draft;
use super::links::{Named, Takes};
use super::{Blueprint, Spec, StageName};
use crate::factory::Offers;
use crate::graph::{Body, Graph, Node};
use crate::{Fault, Faults, Role};

/// Leaves room for a prefix within the 249 characters of a Kafka topic's name.
const LONGEST_ID: usize = 100;

impl Draft {
    pub(super) fn build(mut self) -> Result<Graph, Faults> {
        let mut faults = Vec::new();
        let mut nodes = self.nodes(&mut faults);
        self.link(&mut nodes, &mut faults);

        let mut made = Vec::new();
        for (spec, node) in self.stages.iter().zip(&nodes) {
            let offers = Offers { stages: &self.stages, nodes: &nodes, given: &self.given };
            let mut errors = check_inputs(spec, node, &nodes);
            let mut node = node.clone();
            node.body = body(spec, made.len(), &mut node, &offers, &mut errors);
            faults.extend(errors.into_iter().map(|error| node.fault(error)));
            made.push(node);
        }
        self.graph.nodes = made;

        let graph = self.graph;
        let properties = graph.nodes.iter().flat_map(|node| &node.properties);
        properties.chain(&graph.properties).for_each(|(key, text)| graph.secrets.notice(key, text));
        faults.extend(graph.check());
        if graph.checkpoints.as_ref().is_some_and(String::is_empty) {
            faults.push(Fault::new(Error::setting("checkpoints", "it is empty; name a folder")));
        }
        if graph.nodes.is_empty() {
            faults.push(Fault::new(Error::plan("the pipeline is empty; append a stage")));
        } else if graph.tasks().is_empty() {
            let message = "nothing in the pipeline would run; add an output stage or a factory";
            faults.push(Fault::new(Error::plan(message)));
        }
        Faults::refuse(faults, &graph.secrets).map(|()| graph)
    }

    /// The nodes with their ids, and no bodies or edges.
    fn nodes(&mut self, faults: &mut Vec<Fault>) -> Vec<Node> {
        for spec in &self.stages {
            self.ports.extend(spec.takes.ports.iter().copied().chain(spec.node.port));
            if let Blueprint::Factory(factory) = &spec.blueprint {
                self.ports.extend(factory.ports());
            }
        }
        let mut nodes: Vec<Node> = Vec::new();
        for spec in &self.stages {
            let mut node = spec.node.clone();
            node.id = spec.id.clone().unwrap_or_else(|| format!("#{}", nodes.len() + 1));
            if node.role() != Role::Output {
                node.port = self.ports.iter().copied().find(|port| Some(port.kind) == node.gives);
            }
            let twin = nodes.iter().find(|other| other.id.eq_ignore_ascii_case(&node.id));
            let wrong = match (&spec.id, twin) {
                (None, _) => Some(format!(
                    "a {} has no name to serve as its id; wrap it in a `Stage` and call `id`",
                    node.kind
                )),
                (Some(id), _) if !is_safe(id) => Some(format!(
                    "an id names a folder and a topic, so it has 1 to {LONGEST_ID} ASCII letters, \
                     digits, `_` and `-`, and starts with a letter or a digit"
                )),
                (_, Some(twin)) => {
                    Some(format!("there is a stage `{}` already; give one another `id`", twin.id))
                }
                _ => None,
            };
            faults.extend(wrong.map(|message| node.fault(Error::plan(message))));
            nodes.push(node);
        }
        nodes
    }

    fn link(&self, nodes: &mut [Node], faults: &mut Vec<Fault>) {
        let ids: Vec<String> = nodes.iter().map(|node| node.id.clone()).collect();
        let mut unknown = Vec::new();
        let mut find = |name: &StageName| match &name.0 {
            Named::Itself(spec) => self.stages.iter().position(|known| Arc::ptr_eq(known, spec)),
            Named::Id(id) => ids.iter().position(|known| known == id).or_else(|| {
                let hint = names::hint(id, ids.iter().map(String::as_str));
                unknown.push(Fault::new(Error::plan(format!("no stage `{id}`{hint}"))));
                None
            }),
        };
        for (from, to) in &self.edges {
            let (Some(from), Some(to)) = (find(from), find(to)) else { continue };
            match refuse_edge(&nodes[from], &nodes[to], nodes[to].inputs.contains(&from)) {
                Some(fault) => faults.push(fault),
                None => nodes[to].inputs.push(from),
            }
        }
        for (at, spec) in self.stages.iter().enumerate() {
            for earlier in spec.after.iter().filter_map(&mut find) {
                if nodes[earlier].is_task() {
                    nodes[at].after.push(earlier);
                    continue;
                }
                faults.push(nodes[at].fault(Error::plan(format!(
                    "it cannot come after `{}`, which runs only as part of the stages that read it; \
                     name an output stage or a factory",
                    ids[earlier]
                ))));
            }
        }
        faults.extend(unknown);
    }
}

/// Whether `id` can be the name of a folder and part of that of a topic.
pub(crate) fn is_safe(id: &str) -> bool {
    id.len() <= LONGEST_ID
        && id.starts_with(|first: char| first.is_ascii_alphanumeric())
        && id.chars().all(|c| c.is_ascii_alphanumeric() || c == '_' || c == '-')
}

fn refuse_edge(from: &Node, to: &Node, is_repeated: bool) -> Option<Fault> {
    let (parent, child) = (&from.id, &to.id);
    let (stage, message) = match (from.role(), to.role()) {
        (Role::Output | Role::Pipeline, _) => {
            (from, format!("an output stage gives no rows, so `{child}` cannot read it"))
        }
        (_, Role::Input) => {
            (to, format!("an input stage has no parent, so it cannot read `{parent}`"))
        }
        (_, Role::Factory) => (
            to,
            format!(
                "a factory's inputs come by type; put `{parent}` in its `needs`, not in an edge"
            ),
        ),
        (_, Role::Pipeline) => {
            (to, format!("to hand a pipeline the rows of `{parent}`, make it a `Stage::output`"))
        }
        _ if is_repeated => (to, format!("the edge from `{parent}` is drawn twice; leave one out")),
        _ => return None,
    };
    Some(stage.fault(Error::plan(message)))
}

fn check_inputs(spec: &Spec, node: &Node, nodes: &[Node]) -> Vec<Error> {
    let (Takes { ports, repeats }, given) = (&spec.takes, node.inputs.len());
    if given < ports.len() || (given > ports.len() && !repeats) {
        let wanted = ports.iter().map(|port| port.kind.to_string()).collect::<Vec<_>>().join(", ");
        let parents: Vec<_> = node.inputs.iter().map(|&at| format!("`{}`", nodes[at].id)).collect();
        let parents = if given == 0 { "nothing".to_owned() } else { parents.join(", ") };
        let lack =
            if given < ports.len() { "an input is missing" } else { "it has too many inputs" };
        return vec![Error::plan(format!("{lack}: it takes {wanted}, and is given {parents}"))];
    }
    let mismatch = |(position, &parent): (usize, &usize)| {
        let (wanted, parent) = (spec.takes.port(position)?, &nodes[parent]);
        let remedy = match parent.port {
            Some(port) if port.kind == wanted.kind || wanted.takes_any() || spec.by_name => {
                return None;
            }
            Some(_) => "; to bind the columns by name, call `by_name`",
            None => "",
        };
        Some(Error::plan(format!(
            "input {} must be {}, and `{}` gives {}{remedy}",
            position + 1,
            wanted.kind,
            parent.id,
            parent.gives?,
        )))
    };
    node.inputs.iter().enumerate().filter_map(mismatch).collect()
}

fn body(spec: &Spec, at: usize, node: &mut Node, offers: &Offers, errors: &mut Vec<Error>) -> Body {
    match spec.blueprint.clone() {
        Blueprint::Ready(body) => body,
        Blueprint::Transform(transformation) if spec.by_name => {
            Body::Transform(binding(&spec.takes, transformation))
        }
        Blueprint::Transform(transformation) => Body::Transform(transformation),
        Blueprint::Consume(mut consume) => {
            if spec.by_name {
                let only = || BoxTransformation::new(Dataset::union_all);
                consume.combine = Some(binding(&spec.takes, consume.combine.unwrap_or_else(only)));
            }
            consume.stream.output_mode = node.output_mode.unwrap_or_default();
            consume.stream.trigger = node.trigger;
            Body::output(consume)
        }
        Blueprint::Factory(factory) => factory.wire(at, node, offers, errors),
    }
}

/// `next`, on inputs that are bound to its record types by name.
fn binding(
    takes: &Takes,
    next: BoxTransformation<Vec<Dataset>, Row>,
) -> BoxTransformation<Vec<Dataset>, Row> {
    let takes = takes.clone();
    BoxTransformation::new(move |inputs: Vec<Dataset>| {
        let bind = |(position, input)| match takes.port(position) {
            Some(port) => (port.bind)(input),
            None => Ok(input),
        };
        next.apply(inputs.into_iter().enumerate().map(bind).collect::<Result<_>>()?)
    })
}
