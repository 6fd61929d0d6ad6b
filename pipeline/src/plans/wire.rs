//! From gathered sections to a graph.

use std::sync::Arc;

use indexmap::IndexMap;
use purvey_core::{Dataset, Error, Session, SessionBuilder, names};

use super::gather::{Declared, Gathered};
use super::section::Section;
use super::types::{Context, Name, Types};
use super::values::Scalar;
use crate::graph::{Body, Graph, Node, Written};
use crate::{Fault, Role};

/// A plan that has been read, as far as it could be.
pub(super) struct Wired {
    pub graph: Arc<Graph>,
    /// `None` if it could not be made as asked. No other would do: with the defaults in place of a
    /// store's endpoint, the wrong server would be contacted.
    pub session: Option<Session>,
    pub faults: Vec<Fault>,
}

pub(super) fn wire(name: String, all: Gathered, types: &Types, session: SessionBuilder) -> Wired {
    let Gathered { suppliers, consumers, bindings, stores, unread, mut faults, secrets, .. } = all;
    let session = with_stores(session, stores, &mut faults)
        .and_then(|builder| builder.build().map_err(|why| faults.push(Fault::new(why))).ok());

    // Bindings, then suppliers, then consumers: a name's position here is that of its node.
    let supplier_ids: Vec<String> = bindings.keys().chain(suppliers.keys()).cloned().collect();
    let consumer_ids: Vec<String> = consumers.keys().cloned().collect();
    let counts = consumers.values().filter(|each| each.section.is_of_type("count")).count();
    let mut linker = Linker { unread, faults, nodes: Vec::new() };

    for (id, binding) in &bindings {
        let pass_on = |mut inputs: Vec<Dataset>| Ok(inputs.swap_remove(0));
        let mut node = Node::new(id, "input", Body::transform(pass_on));
        node.written = Some(Written { origin: binding.origin.clone(), lines: Vec::new() });
        let name = Name { text: binding.supplier.clone(), origin: binding.origin.clone() };
        linker.add(node, &[name], &binding.outer_scope, &supplier_ids);
    }
    let declared = suppliers.into_iter().map(|each| (Role::Input, each));
    let declared = declared.chain(consumers.into_iter().map(|each| (Role::Output, each)));
    for (role, (id, Declared { scope, mut section })) in declared {
        let visible: Vec<&str> = in_scope(&supplier_ids, &scope).map(|(_, name)| name).collect();
        let is_only_count = counts == 1;
        let context = Context { id: &id, suppliers: &visible, is_only_count, schema: None, types };
        let (after, (mut node, inputs)) = match role {
            Role::Output => {
                (Name::list(&mut section, "after"), types.make_consumer(&mut section, context))
            }
            _ => (Vec::new(), types.make_supplier(&mut section, context)),
        };
        for name in after {
            let found = linker.find("consumer", &name, &scope, &consumer_ids);
            node.after.extend(found.map(|at| supplier_ids.len() + at));
        }
        node.written = Some(section.written.clone());
        linker.faults.extend(section.finish().into_iter().map(|fault| fault.in_stage(&id)));
        linker.add(node, &inputs, &scope, &supplier_ids);
    }

    let Linker { nodes, mut faults, unread } = linker;
    for (at, binding) in bindings.values().enumerate() {
        let scope = &binding.inner_scope;
        let inside = || nodes.iter().filter(|node| node.id.starts_with(scope));
        let is_known = !unread.contains(scope) && inside().all(|node| !node.is_broken());
        if is_known && !inside().any(|node| node.inputs.contains(&at)) {
            let others = in_scope(&supplier_ids, scope).filter(|&(other, _)| other != at);
            let name = &nodes[at].id[scope.len()..];
            let hint = names::hint(name, others.map(|(_, name)| name));
            let message = format!("the included plan reads no supplier `{name}`{hint}");
            faults.push(binding.origin.wrong(message));
        }
    }
    let graph = Graph { name, nodes, secrets, ..Graph::default() };
    faults.extend(graph.check());
    Wired { graph: Arc::new(graph), session, faults }
}

struct Linker {
    unread: Vec<String>,
    faults: Vec<Fault>,
    nodes: Vec<Node>,
}

impl Linker {
    fn add(&mut self, mut node: Node, inputs: &[Name], scope: &str, suppliers: &[String]) {
        for name in inputs {
            match self.find("supplier", name, scope, suppliers) {
                Some(at) => node.inputs.push(at),
                None => node.body = Body::Broken(node.role()),
            }
        }
        self.nodes.push(node);
    }

    /// The position in `ids` of what `name` means in the file whose prefix is `scope`.
    fn find(&mut self, kind: &str, name: &Name, scope: &str, ids: &[String]) -> Option<usize> {
        let (positions, visible): (Vec<usize>, Vec<&str>) = in_scope(ids, scope).unzip();
        let found = names::find(kind, &name.text, visible.iter().copied());
        let id = format!("{scope}{}", name.text);
        if !self.unread.iter().any(|prefix| id.starts_with(prefix)) {
            self.faults.extend(found.clone().err().map(|error| name.origin.fault(error)));
        }
        found.ok().map(|at| positions[at])
    }
}

fn in_scope<'a>(ids: &'a [String], scope: &'a str) -> impl Iterator<Item = (usize, &'a str)> {
    ids.iter().enumerate().filter_map(move |(at, id)| Some((at, id.strip_prefix(scope)?)))
}

/// `builder` with the options of `stores`, unless any is wrong.
pub(super) fn with_stores(
    mut builder: SessionBuilder,
    stores: Vec<(String, Section)>,
    faults: &mut Vec<Fault>,
) -> Option<SessionBuilder> {
    let (mut seen, mut is_whole) = (IndexMap::new(), true);
    for (url, mut section) in stores {
        let options = section.rest::<IndexMap<String, Scalar>>().unwrap_or_default();
        let mut options: Vec<_> = options.into_iter().map(|(key, value)| (key, value.0)).collect();
        options.sort();
        if !section.is_broken() {
            // One at a time, so that a fault is found at its own section.
            let alone = Session::builder().store_options(&url, options.clone()).build();
            section.or_fault("", alone);
        }
        let earlier = seen.insert(url.trim_end_matches('/').to_owned(), options.clone());
        if earlier.is_some_and(|earlier| earlier != options) {
            let clash = Error::plan("an included plan gives this store other options; keep one");
            section.or_fault::<()>("", Err(clash));
        }
        is_whole &= !section.is_broken();
        faults.extend(section.finish());
        builder = builder.store_options(url, options);
    }
    is_whole.then_some(builder)
}
