//! Which tables a query reads.

use std::convert::Infallible;
use std::ops::ControlFlow;

use datafusion::sql::sqlparser::ast::{Query, TableFactor, VisitMut, VisitorMut};
use itertools::Itertools;
use purvey_core::names;

use crate::resolve::{joined, table_name};
use crate::window_call::{WindowKind, path_of};

/// The tables that `query` reads and does not define itself, each once.
pub(crate) fn read_by(mut query: Query) -> Vec<String> {
    let mut search = Search::default();
    let ControlFlow::Continue(()) = query.visit(&mut search);
    search.found.into_iter().unique().collect()
}

#[derive(Default)]
struct Search {
    /// The names that each enclosing query has defined so far.
    defined: Vec<Vec<String>>,
    found: Vec<String>,
}

impl Search {
    fn define(&mut self, name: &str) {
        if let Some(names) = self.defined.last_mut() {
            names.push(name.to_owned());
        }
    }
}

impl VisitorMut for Search {
    type Break = Infallible;

    /// A definition sees only those before it, so they are taken out and visited one by one.
    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<Infallible> {
        self.defined.push(Vec::new());
        let Some(with) = query.with.take() else { return ControlFlow::Continue(()) };
        for mut definition in with.cte_tables {
            if with.recursive {
                self.define(&definition.alias.name.value);
            }
            definition.query.visit(self)?;
            self.define(&definition.alias.name.value);
        }
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, _: &mut Query) -> ControlFlow<Infallible> {
        self.defined.pop();
        ControlFlow::Continue(())
    }

    fn pre_visit_table_factor(&mut self, factor: &mut TableFactor) -> ControlFlow<Infallible> {
        let name = match (WindowKind::called_by(factor), &*factor) {
            (Some(kind), _) => {
                kind.arguments(factor).and_then(|call| path_of(call.table).map(joined))
            }
            (None, TableFactor::Table { name, args: None, .. }) => Some(table_name(name)),
            _ => None,
        };
        let defined = self.defined.iter().flatten().map(String::as_str);
        let outside = name.filter(|name| names::matches(&name.value, defined).is_empty());
        self.found.extend(outside.map(|name| name.value));
        ControlFlow::Continue(())
    }
}
