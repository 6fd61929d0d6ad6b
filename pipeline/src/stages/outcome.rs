//! What a run leaves.

use std::fmt;
use std::sync::Arc;

use purvey_core::{Error, Result};

use crate::graph::{Graph, Kind};
use crate::run::{Ledger, Products};
use crate::{Audit, Role, Status};

/// A run that did not fail: its audit, and what its factories and consumers gave.
#[derive(Clone)]
pub struct Outcome {
    audit: Audit,
    graph: Arc<Graph>,
    products: Products,
}

impl Outcome {
    pub(super) fn new(audit: Audit, graph: Arc<Graph>, products: Products) -> Self {
        Self { audit, graph, products }
    }

    /// That of a program which was asked only to print something.
    pub(crate) fn skipped() -> Self {
        let audit =
            Audit { status: Status::Skipped, ..Ledger::new("", Role::Pipeline, &[]).audit() };
        Self::new(audit, Arc::default(), Products::default())
    }

    /// Its times, rows, counters and messages.
    pub fn audit(&self) -> &Audit {
        &self.audit
    }

    /// What the one stage that made a `T` made.
    pub fn output<T: Clone + 'static>(&self) -> Result<T> {
        self.find(None)
    }

    /// What the stage `id` made.
    pub fn output_of<T: Clone + 'static>(&self, id: &str) -> Result<T> {
        self.find(Some(id))
    }

    fn find<T: Clone + 'static>(&self, id: Option<&str>) -> Result<T> {
        let nodes = self.graph.nodes.iter().enumerate();
        let made = || nodes.clone().filter_map(|(at, node)| Some((node, self.products.get(at)?)));
        let named = made().filter(|(node, _)| id.is_none_or(|id| node.id == id));
        let mut found = named.filter_map(|(_, value)| value.downcast_ref::<T>().cloned());
        let problem = match (found.next(), found.next(), id) {
            (Some(only), None, _) => return Ok(only),
            (Some(_), Some(_), _) => "several stages made a".to_owned(),
            (None, _, Some(id)) => format!("the stage `{id}` made no"),
            (None, _, None) => "no stage made a".to_owned(),
        };
        let all =
            made().filter_map(|(node, _)| Some(format!("{} from `{}`", node.gives?, node.id)));
        let all = all.reduce(|all, next| format!("{all}, {next}")).unwrap_or("nothing".into());
        Err(Error::plan(format!("{problem} {}; there is {all}", Kind::of::<T>())))
    }
}

impl fmt::Debug for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Outcome").field("audit", &self.audit).finish_non_exhaustive()
    }
}
