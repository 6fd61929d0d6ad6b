//! Queries, set operations and `SELECT`, clause by clause.

use datafusion::sql::sqlparser::ast::{
    Distinct, Expr, GroupByExpr, OrderBy, OrderByKind, Query, Select, SelectFlavor, SelectItem,
    SetExpr, SetQuantifier, Spanned, Value, ValueWithSpan,
};
use itertools::Itertools;
use purvey_core::Result;
use purvey_core::plan::stack;

use super::expressions::Aliases;
use super::outputs::Output;
use super::scope::{Reach, Scope};
use super::{MAX_PARTS, Resolver, multisets, too_many};
use crate::text::ONLY_QUERIES;

impl Resolver<'_> {
    /// Resolves `query`, and gives the names of its columns.
    pub(super) fn query(
        &mut self,
        query: &mut Query,
        outer: Option<&Reach<'_>>,
    ) -> Result<Vec<String>> {
        if let Some(clause) = ignored_query_clause(query) {
            return Err(self.unsupported(query.span(), clause));
        }
        let defined_outside = self.definitions.len();
        if let Some(with) = &mut query.with {
            self.define(with, outer)?;
        }
        let nothing = Reach { scope: &Scope::default(), outer };
        let columns = match &mut *query.body {
            SetExpr::Select(select) => self.select(select, &mut query.order_by, outer)?,
            body => {
                let columns = self.body(body, outer, 0)?;
                let outputs = columns.iter().cloned().map(Output::named).collect_vec();
                self.expressions(&mut query.order_by, nothing, Aliases::First(&outputs))?;
                columns
            }
        };
        self.expressions(&mut query.limit_clause, nothing, Aliases::Unseen)?;
        self.definitions.truncate(defined_outside);
        Ok(columns)
    }

    /// Resolves the part of a query that is `depth` set operations down.
    pub(super) fn body(
        &mut self,
        body: &mut SetExpr,
        outer: Option<&Reach<'_>>,
        depth: usize,
    ) -> Result<Vec<String>> {
        stack::deeper(|| match body {
            _ if depth >= MAX_PARTS => Err(too_many("set operations in a row")),
            SetExpr::Select(select) => self.select(select, &mut None, outer),
            SetExpr::Query(query) => self.query(query, outer),
            SetExpr::SetOperation { left, right, set_quantifier, .. } => {
                use SetQuantifier::{AllByName, ByName, DistinctByName};
                let mut columns = self.body(left, outer, depth + 1)?;
                let others = self.body(right, outer, depth + 1)?;
                if matches!(set_quantifier, ByName | AllByName | DistinctByName) {
                    columns = columns.into_iter().chain(others).unique().collect();
                }
                multisets::count_repeats(body, &columns)?;
                Ok(columns)
            }
            SetExpr::Values(values) => {
                let width = values.rows.first().map_or(0, |row| row.len());
                let nothing = Reach { scope: &Scope::default(), outer };
                self.expressions(values, nothing, Aliases::Unseen)?;
                Ok((1..=width).map(|number| format!("column{number}")).collect())
            }
            other => Err(self.error(other.span(), ONLY_QUERIES)),
        })
    }

    fn select(
        &mut self,
        select: &mut Select,
        order_by: &mut Option<OrderBy>,
        outer: Option<&Reach<'_>>,
    ) -> Result<Vec<String>> {
        if let Some(into) = &select.into {
            return Err(self.error(into.span(), ONLY_QUERIES));
        }
        if let Some(clause) = ignored_select_clause(select) {
            return Err(self.unsupported(select.select_token.0.span, clause));
        }
        self.grow(1)?;
        if select.flavor == SelectFlavor::FromFirstNoSelect {
            select.projection = vec![SelectItem::Wildcard(Default::default())];
        }
        select.flavor = SelectFlavor::Standard;

        let scope = self.from(&mut select.from, outer)?;
        let reach = Reach { scope: &scope, outer };
        self.expressions(&mut select.selection, reach, Aliases::Unseen)?;
        self.expressions(&mut select.named_window, reach, Aliases::Unseen)?;
        let outputs = self.outputs(select, reach)?;

        keep_parameters_from_being_positions(&mut select.group_by);
        self.expressions(&mut select.group_by, reach, Aliases::Last(&outputs))?;
        self.expressions(&mut select.distribute_by, reach, Aliases::Last(&outputs))?;
        if select.having.is_some() || select.qualify.is_some() {
            let outputs = written_out(&outputs, &select.projection);
            let in_having = without_group_keys(&outputs, &select.group_by);
            self.expressions(&mut select.having, reach, Aliases::First(&in_having))?;
            self.expressions(&mut select.qualify, reach, Aliases::First(&outputs))?;
        }
        if let Some(Distinct::On(keys)) = &mut select.distinct {
            self.expressions(keys, reach, Aliases::First(&outputs))?;
        }
        self.expressions(order_by, reach, Aliases::First(&outputs))?;
        if select.distinct == Some(Distinct::Distinct) {
            sort_by_aliases(order_by, &select.projection);
        }
        Ok(outputs.into_iter().map(|output| output.name).collect())
    }
}

/// After `DISTINCT`, DataFusion finds a sort key that is selected with an alias only by that alias.
fn sort_by_aliases(order_by: &mut Option<OrderBy>, projection: &[SelectItem]) {
    let Some(OrderBy { kind: OrderByKind::Expressions(keys), .. }) = order_by else { return };
    for key in keys.iter_mut().filter(|key| !matches!(key.expr, Expr::Value(_))) {
        let alias = projection.iter().find_map(|item| match item {
            SelectItem::ExprWithAlias { expr, alias } if *expr == key.expr => Some(alias),
            _ => None,
        });
        if let Some(alias) = alias {
            key.expr = Expr::Identifier(alias.clone());
        }
    }
}

/// In `HAVING` and `QUALIFY`, DataFusion takes a name for a table's column if there is one.
fn written_out(outputs: &[Output], projection: &[SelectItem]) -> Vec<Output> {
    let with_value = |(output, item): (&Output, &SelectItem)| match item {
        SelectItem::ExprWithAlias { expr, .. } => {
            Output { value: Some(expr.clone()), ..output.clone() }
        }
        _ => output.clone(),
    };
    outputs.iter().zip(projection).map(with_value).collect()
}

/// In `HAVING`, a column that the rows are grouped by wins over an alias of its name.
fn without_group_keys(outputs: &[Output], group_by: &GroupByExpr) -> Vec<Output> {
    let GroupByExpr::Expressions(keys, _) = group_by else { return outputs.to_vec() };
    let is_key = |name: &str| {
        keys.iter().any(|key| match key {
            Expr::CompoundIdentifier(path) => path.last().is_some_and(|last| last.value == name),
            _ => false,
        })
    };
    outputs
        .iter()
        .filter(|output| output.column.is_some() || !is_key(&output.name))
        .cloned()
        .collect()
}

/// DataFusion takes a whole number in `GROUP BY` for a position. Any constant makes the same groups.
fn keep_parameters_from_being_positions(group_by: &mut GroupByExpr) {
    let GroupByExpr::Expressions(keys, _) = group_by else { return };
    for key in keys {
        if let Expr::Value(ValueWithSpan { value: Value::Placeholder(_), .. }) = key {
            *key = Expr::IsNull(Box::new(key.clone()));
        }
    }
}

/// What the parser reads and DataFusion would pass over in silence, or plan with unresolved names.
fn ignored_query_clause(query: &Query) -> Option<&'static str> {
    first_present([
        (!query.locks.is_empty() || query.for_clause.is_some(), "`for`"),
        (query.settings.is_some(), "`settings`"),
        (query.format_clause.is_some(), "`format`"),
        (!query.pipe_operators.is_empty(), "the pipe operator `|>`"),
    ])
}

fn ignored_select_clause(select: &Select) -> Option<&'static str> {
    let (GroupByExpr::All(modifiers) | GroupByExpr::Expressions(_, modifiers)) = &select.group_by;
    first_present([
        (select.prewhere.is_some(), "`prewhere`"),
        (!select.connect_by.is_empty(), "`connect by`"),
        (select.exclude.is_some(), "`exclude` after anything but `*`"),
        (select.value_table_mode.is_some(), "`select as`"),
        (!select.lateral_views.is_empty(), "`lateral view`, which is `select unnest(list)` here,"),
        (!modifiers.is_empty(), "`group by ... with`, which is `group by rollup(...)` here,"),
    ])
}

fn first_present<const N: usize>(clauses: [(bool, &'static str); N]) -> Option<&'static str> {
    clauses.into_iter().find_map(|(is_present, clause)| is_present.then_some(clause))
}
