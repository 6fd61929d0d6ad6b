//! Columns and parameters in expressions.

use std::ops::ControlFlow;

use datafusion::logical_expr::planner::ContextProvider;
use datafusion::sql::sqlparser::ast::{
    AccessExpr, Expr, Function, Ident, Query, Value, ValueWithSpan, VisitMut, VisitorMut,
};
use datafusion::sql::sqlparser::tokenizer::Span;
use itertools::Itertools;
use purvey_core::{Error, Result, names::hint};

use super::Resolver;
use super::names::{self, joined};
use super::outputs::Output;
use super::scope::Reach;
use crate::plan::bound_value;

/// Whether a clause can name the columns that `SELECT` gives.
#[derive(Clone, Copy)]
pub(super) enum Aliases<'a> {
    Unseen,
    /// Where no table has the name, as in `GROUP BY`.
    Last(&'a [Output]),
    /// Before the tables' columns, as in `ORDER BY`, except in an aggregate's arguments.
    First(&'a [Output]),
}

impl Resolver<'_> {
    /// Resolves every expression in `syntax`.
    pub(super) fn expressions(
        &mut self,
        syntax: &mut impl VisitMut,
        reach: Reach<'_>,
        aliases: Aliases<'_>,
    ) -> Result<()> {
        let mut walk = Walk { resolver: self, reach, aliases, subqueries: 0, aggregates: 0 };
        syntax.visit(&mut walk).break_value().map_or(Ok(()), Err)
    }

    fn parameter(&self, written: &str, span: Span) -> Result<Expr> {
        let known = self.context.sql.parameters.keys().map(String::as_str);
        let Some(name) = written.strip_prefix('$') else {
            return Err(self.error(span, "a parameter is written `$name`"));
        };
        match purvey_core::names::matches(name, known.clone())[..] {
            [at] => Ok(bound_value(known.collect_vec()[at])),
            _ => {
                Err(self
                    .error(span, format!("no value is bound to `${name}`{}", hint(name, known))))
            }
        }
    }
}

struct Walk<'w, 'r> {
    resolver: &'w mut Resolver<'r>,
    reach: Reach<'w>,
    aliases: Aliases<'w>,
    /// How many subqueries are around the walk. They are resolved whole, on the way in.
    subqueries: usize,
    /// How many aggregate and window functions are around the walk.
    aggregates: usize,
}

impl Walk<'_, '_> {
    fn is_aggregate(&self, call: &Function) -> bool {
        let name = names::table_name(&call.name).value.to_lowercase();
        call.over.is_some() || self.resolver.context.get_aggregate_meta(&name).is_some()
    }

    fn path(&self, path: &[Ident]) -> Result<Expr> {
        let span = joined(path).span;
        let (outputs, are_first) = match self.aliases {
            Aliases::Unseen => (&[][..], false),
            Aliases::Last(outputs) => (outputs, false),
            Aliases::First(outputs) => (outputs, self.aggregates == 0),
        };
        let column = || {
            let found = self.reach.find(path).map_err(|why| self.resolver.error(span, why))?;
            Ok::<_, Error>(found.map(|(column, rest)| (column.reference(span), rest)))
        };
        let output = || {
            let (name, rest) = path.split_first()?;
            let found = names::matches(name, outputs.iter().map(|output| output.name.as_str()));
            Some((outputs[*found.first()?].reference(span), rest))
        };
        let found = match output() {
            first @ Some(_) if are_first && path.len() == 1 => first,
            last => column()?.or(last),
        };
        let Some((root, fields)) = found else {
            let aliases = outputs.iter().map(|output| output.name.as_str()).collect_vec();
            return Err(self.resolver.error(span, self.reach.describe_unknown(path, &aliases)));
        };
        Ok(match fields {
            [] => root,
            _ => Expr::CompoundFieldAccess {
                root: Box::new(root),
                access_chain: fields.iter().map(field).collect(),
            },
        })
    }

    fn leave(&mut self, expr: &mut Expr) -> Result<()> {
        match expr {
            Expr::Identifier(name) if !is_variable(name) => {
                *expr = self.path(std::slice::from_ref(name))?;
            }
            Expr::CompoundIdentifier(path) if !path.first().is_some_and(is_variable) => {
                *expr = self.path(path)?;
            }
            Expr::Value(ValueWithSpan { value: Value::Placeholder(name), span }) => {
                *expr = self.resolver.parameter(name, *span)?;
            }
            Expr::Function(call) => self.aggregates -= usize::from(self.is_aggregate(call)),
            _ => {}
        }
        Ok(())
    }
}

impl VisitorMut for Walk<'_, '_> {
    type Break = Error;

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<Error> {
        self.subqueries += 1;
        match self.subqueries {
            1 => flow(self.resolver.query(query, Some(&self.reach)).map(drop)),
            _ => ControlFlow::Continue(()),
        }
    }

    fn post_visit_query(&mut self, _: &mut Query) -> ControlFlow<Error> {
        self.subqueries -= 1;
        ControlFlow::Continue(())
    }

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Error> {
        match expr {
            _ if self.subqueries > 0 => {}
            Expr::Function(call) => self.aggregates += usize::from(self.is_aggregate(call)),
            Expr::CompoundFieldAccess { root, access_chain } => part_at_root(root, access_chain),
            _ => {}
        }
        ControlFlow::Continue(())
    }

    /// Names are replaced on the way out, so that the walk does not meet their replacements.
    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Error> {
        if self.subqueries > 0 { ControlFlow::Continue(()) } else { flow(self.leave(expr)) }
    }
}

/// In `t.lines[1].price`, moves `lines` to the root, and keeps `price` from looking like a column.
fn part_at_root(root: &mut Expr, chain: &mut Vec<AccessExpr>) {
    let name_of = |access: &AccessExpr| match access {
        AccessExpr::Dot(Expr::Identifier(name)) => Some(name.clone()),
        _ => None,
    };
    if let Expr::Identifier(first) = root {
        let path = [first.clone()].into_iter().chain(chain.iter().map_while(name_of)).collect_vec();
        if path.len() > 1 {
            chain.drain(..path.len() - 1);
            *root = Expr::CompoundIdentifier(path);
        }
    }
    for access in chain {
        if let Some(name) = name_of(access) {
            *access = field(&name);
        }
    }
}

/// Only the planner knows a struct's fields, so it is the one to match their names.
fn field(name: &Ident) -> AccessExpr {
    AccessExpr::Dot(Expr::Value(Value::SingleQuotedString(name.value.clone()).with_span(name.span)))
}

/// `@name` is a variable of a user's own context.
fn is_variable(name: &Ident) -> bool {
    name.quote_style.is_none() && name.value.starts_with('@')
}

fn flow(result: Result<()>) -> ControlFlow<Error> {
    result.map_or_else(ControlFlow::Break, ControlFlow::Continue)
}
