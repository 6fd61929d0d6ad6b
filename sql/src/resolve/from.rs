//! The tables in `FROM`.

use datafusion::sql::sqlparser::ast::{
    Expr, Ident, SetExpr, Spanned, TableAlias, TableFactor, TableWithJoins,
};
use itertools::Itertools;
use purvey_core::plan::{WINDOW_END, WINDOW_START};
use purvey_core::{Result, names::hint};

use super::expressions::Aliases;
use super::names::{self, exact, joined, keep_spelling, table_alias, table_name};
use super::scope::{Reach, Scope};
use super::{MAX_PARTS, Resolver, too_many};
use crate::window_call::{WindowKind, path_of};

impl Resolver<'_> {
    pub(super) fn from(
        &mut self,
        from: &mut [TableWithJoins],
        outer: Option<&Reach<'_>>,
    ) -> Result<Scope> {
        if from.iter().map(|tables| 1 + tables.joins.len()).sum::<usize>() > MAX_PARTS {
            return Err(too_many("tables in one `from`"));
        }
        let mut all = Scope::default();
        for tables in from {
            let next = self.joined_tables(tables, Reach { scope: &all, outer })?;
            self.check_distinct_tables(&all, &next, &tables.relation)?;
            all.columns.extend(next.columns);
        }
        Ok(all)
    }

    /// Resolves one table. `before` has those to its left, which only a lateral one sees.
    pub(super) fn table(&mut self, factor: &mut TableFactor, before: Reach<'_>) -> Result<Scope> {
        let (own_name, columns) = match (WindowKind::called_by(factor), &mut *factor) {
            (Some(kind), factor) => self.window(kind, factor)?,
            (None, TableFactor::Table { name, args: None, .. }) => {
                let written = table_name(name);
                let (found, columns) = self.named_table(&written)?;
                *name = vec![exact(&found, written.span)].into();
                (found, columns)
            }
            (None, TableFactor::Derived { lateral, subquery, .. }) => {
                let outer = if *lateral { Some(&before) } else { before.outer };
                (self.name_for_unnamed(), self.query(subquery, outer)?)
            }
            (None, TableFactor::NestedJoin { table_with_joins, alias }) => {
                let scope = self.joined_tables(table_with_joins, before)?;
                let Some(alias) = alias else { return Ok(scope) };
                let message = "a join in brackets cannot have a name; write `(select * from ...)`";
                return Err(self.error(alias.name.span, message));
            }
            (None, factor) => self.function(factor, before)?,
        };
        let Some(alias) = alias_of(factor) else { return Ok(Scope::of_table(&own_name, columns)) };
        let alias = alias.get_or_insert_with(|| table_alias(&own_name));
        let name = keep_spelling(&mut alias.name);
        Ok(Scope::of_table(&name, self.renamed(columns, alias)?))
    }

    /// The exact name and the columns of a `WITH` table or an input.
    fn named_table(&mut self, written: &Ident) -> Result<(String, Vec<String>)> {
        let defined = self.definitions.iter().rev().map(|definition| definition.name.as_str());
        let known = defined.chain(self.context.sql.names.iter().map(String::as_str)).collect_vec();
        let found = names::matches(written, known.iter().copied());
        let Some(&at) = found.first() else {
            let hint = hint(&written.value, known);
            let is_path = written.quote_style == Some('\'');
            let files = if is_path { "; a query cannot read a file by name" } else { "" };
            return Err(
                self.error(written.span, format!("no table `{}`{hint}{files}", written.value))
            );
        };
        let name = known[at].to_owned();
        let Some(input) = at.checked_sub(self.definitions.len()) else {
            let definition = &self.definitions[self.definitions.len() - 1 - at];
            let columns = definition.columns.clone();
            self.grow(definition.size)?;
            return Ok((name, columns));
        };
        if found.len() > 1 {
            let message =
                format!("several inputs are called `{}`; spell it exactly", written.value);
            return Err(self.error(written.span, message));
        }
        let fields = self.context.inputs[input].schema().fields();
        Ok((name, fields.iter().map(|field| field.name().clone()).collect()))
    }

    /// A window goes by its table's name, and adds its bounds to that table's columns.
    fn window(
        &mut self,
        kind: WindowKind,
        factor: &mut TableFactor,
    ) -> Result<(String, Vec<String>)> {
        let misused = self.error(factor.span(), kind.usage());
        let Some(call) = kind.arguments(factor) else { return Err(misused) };
        let written = path_of(call.table).map(joined).ok_or_else(|| misused.clone())?;
        let (name, mut columns) = self.named_table(&written)?;
        *call.table = Expr::Identifier(exact(&name, written.span));

        let reach = Reach { scope: &Scope::of_table(&name, columns.clone()), outer: None };
        for column in call.keys.into_iter().chain([call.time]) {
            self.expressions(column, reach, Aliases::Unseen)?;
            match path_of(column) {
                Some([_table, name]) => *column = Expr::Identifier(name.clone()),
                _ => return Err(misused),
            }
        }
        for duration in call.durations {
            if path_of(duration).is_some() {
                return Err(misused);
            }
            self.expressions(
                duration,
                Reach { scope: &Scope::default(), outer: None },
                Aliases::Unseen,
            )?;
        }
        let bounds = [WINDOW_START, WINDOW_END];
        columns.retain(|column| !bounds.contains(&column.as_str()));
        columns.extend(bounds.map(str::to_owned));
        Ok((name, columns))
    }

    /// Only the planner knows the columns of a table function, so it is asked for that one table.
    fn function(
        &mut self,
        factor: &mut TableFactor,
        before: Reach<'_>,
    ) -> Result<(String, Vec<String>)> {
        use TableFactor::{Function, Table, UNNEST};
        let span = factor.span();
        let mut name = self.name_for_unnamed();
        if let Table { name: function, .. } | Function { name: function, .. } = factor {
            name = table_name(function).value;
        }
        if let Table { .. } | Function { .. } | UNNEST { .. } = factor {
            self.expressions(factor, before, Aliases::Unseen)?;
        }
        let mut probe = names::template("select * from t")?;
        if let SetExpr::Select(select) = &mut *probe.body {
            select.from = vec![TableWithJoins { relation: factor.clone(), joins: Vec::new() }];
        }
        let plan = self.context.plan(probe).map_err(|error| match factor {
            UNNEST { .. } if !before.scope.columns.is_empty() => self.error(
                span,
                "`unnest` in `from` cannot read a column; write `select unnest(list) from ...`",
            ),
            _ => self.context.text().locate(span, error),
        })?;
        Ok((name, plan.schema().fields().iter().map(|field| field.name().clone()).collect()))
    }

    /// The columns' names after `t (a, b)`.
    pub(super) fn renamed(
        &self,
        columns: Vec<String>,
        alias: &mut TableAlias,
    ) -> Result<Vec<String>> {
        let (given, needed) = (alias.columns.len(), columns.len());
        if given == 0 {
            return Ok(columns);
        }
        if given != needed {
            let name = &alias.name;
            let message = format!("`{}` has {needed} columns, but names for {given}", name.value);
            return Err(self.error(name.span, message));
        }
        Ok(alias.columns.iter_mut().map(|column| keep_spelling(&mut column.name)).collect())
    }

    pub(super) fn check_distinct_tables(
        &self,
        left: &Scope,
        right: &Scope,
        factor: &TableFactor,
    ) -> Result<()> {
        let taken = |table: &&str| left.columns.iter().any(|column| column.table() == Some(table));
        match right.tables().into_iter().find(taken) {
            Some(table) => {
                let message =
                    format!("two tables are called `{table}`; give one another name with `as`");
                Err(self.error(factor.span(), message))
            }
            None => Ok(()),
        }
    }

    fn name_for_unnamed(&mut self) -> String {
        self.unnamed_tables += 1;
        format!("unnamed_{}", self.unnamed_tables)
    }
}

fn alias_of(factor: &mut TableFactor) -> Option<&mut Option<TableAlias>> {
    use TableFactor::{Derived, Function, MatchRecognize, Pivot, Table, UNNEST, Unpivot};
    match factor {
        Table { alias, .. }
        | Derived { alias, .. }
        | Function { alias, .. }
        | UNNEST { alias, .. }
        | Pivot { alias, .. }
        | Unpivot { alias, .. }
        | MatchRecognize { alias, .. } => Some(alias),
        _ => None,
    }
}
