//! Steps that choose, add and rename columns.

use std::collections::HashSet;

use datafusion::common::Column;
use datafusion::logical_expr::utils::find_window_exprs;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder};
use itertools::Itertools;

use super::Dataset;
use crate::{Error, Expression, Result, names};

impl<T> Dataset<T> {
    /// These columns and no others: `select(["id", "price * qty as total"])`.
    pub fn select(
        self,
        columns: impl IntoIterator<Item = impl Into<Expression>>,
    ) -> Result<Dataset> {
        self.untyped().select_all(&list(columns))
    }

    /// Adds a column, or replaces the one of that name where it stands.
    pub fn with_column(
        self,
        name: impl AsRef<str>,
        value: impl Into<Expression>,
    ) -> Result<Dataset> {
        self.untyped().set_column(name.as_ref(), &value.into())
    }

    /// Gives a column another name.
    pub fn rename(self, from: impl AsRef<str>, to: impl AsRef<str>) -> Result<Dataset> {
        self.untyped().rename_column(from.as_ref(), to.as_ref())
    }

    /// Leaves these columns out. Naming one that is not there is an error.
    pub fn drop(self, columns: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Dataset> {
        let columns = columns.into_iter().map(|name| self.position(name.as_ref())).try_collect()?;
        self.untyped().drop_columns(&columns)
    }

    pub(super) fn position(&self, name: &str) -> Result<usize> {
        let fields = self.plan().schema().fields();
        names::find("column", name, fields.iter().map(|field| field.name().as_str()))
    }
}

impl Dataset {
    fn select_all(self, columns: &[Expression]) -> Result<Self> {
        if columns.is_empty() {
            return Err(Error::plan("`select` needs at least one column"));
        }
        let session = self.session.clone();
        self.step(|input| {
            let columns =
                columns.iter().map(|column| column.resolve_per_row(&session, input.schema()));
            let columns = columns.try_collect()?;
            project(input, columns)
        })
    }

    fn set_column(self, name: &str, value: &Expression) -> Result<Self> {
        let session = self.session.clone();
        self.step(|input| {
            let value = value.resolve_per_row(&session, input.schema())?.unalias().alias(name);
            let mut columns = all_columns(input.plan());
            let known = input.schema().fields().iter().map(|field| field.name().as_str());
            match names::matches(name, known)[..] {
                [at] => columns[at] = value,
                _ => columns.push(value),
            }
            project(input, columns)
        })
    }

    fn rename_column(self, from: &str, to: &str) -> Result<Self> {
        let at = self.position(from)?;
        self.step(|input| {
            let mut columns = all_columns(input.plan());
            columns[at] = columns[at].clone().alias(to);
            project(input, columns)
        })
    }

    fn drop_columns(self, dropped: &HashSet<usize>) -> Result<Self> {
        if dropped.len() == self.plan().schema().fields().len() {
            return Err(Error::plan("`drop` must leave at least one column"));
        }
        self.step(|input| {
            let columns = all_columns(input.plan()).into_iter().enumerate();
            let kept = columns.filter(|(at, _)| !dropped.contains(at)).map(|(_, column)| column);
            project(input, kept.collect())
        })
    }
}

pub(crate) fn list<T>(items: impl IntoIterator<Item = impl Into<T>>) -> Vec<T> {
    items.into_iter().map(Into::into).collect()
}

pub(super) fn all_columns(plan: &LogicalPlan) -> Vec<Expr> {
    plan.schema().columns().into_iter().map(Expr::Column).collect()
}

/// A projection whose expressions may hold window functions.
pub(super) fn project(input: LogicalPlanBuilder, columns: Vec<Expr>) -> Result<LogicalPlanBuilder> {
    if let Some(name) = columns.iter().map(|column| column.qualified_name().1).duplicates().next() {
        return Err(Error::plan(format!("two columns would be called `{name}`; rename one")));
    }
    let windowed = LogicalPlanBuilder::window_plan(input.build()?, find_window_exprs(&columns))?;
    Ok(LogicalPlanBuilder::from(windowed).project(columns)?)
}

/// Renames columns that differ only in their table to `table.name`, so that none hides another.
pub(super) fn with_distinct_names(plan: LogicalPlan) -> datafusion::error::Result<LogicalPlan> {
    let names = plan.schema().fields().iter().map(|field| field.name());
    let repeated: HashSet<&String> = names.duplicates().collect();
    if repeated.is_empty() {
        return Ok(plan);
    }
    let distinct = |column: Column| match repeated.contains(&column.name) {
        true => Expr::Column(column.clone()).alias(column.flat_name()),
        false => Expr::Column(column),
    };
    let columns: Vec<Expr> = plan.schema().columns().into_iter().map(distinct).collect();
    LogicalPlanBuilder::from(plan).project(columns)?.build()
}
