//! Steps that choose, order, group and gather rows.

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::logical_expr::utils::{find_aggregate_exprs, find_window_exprs};
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan, LogicalPlanBuilder, Union};
use itertools::Itertools;

use super::Dataset;
use super::columns::{all_columns, list, project};
use crate::{Error, Expression, Result, SortKey, names, schema};

impl<T> Dataset<T> {
    /// The rows for which `condition` is true: `filter("total > 100")`.
    pub fn filter(self, condition: impl Into<Expression>) -> Result<Self> {
        Ok(self.untyped().filter_by(&condition.into())?.assume())
    }

    /// The rows in order: `sort(["region", "total desc"])`. Nulls count as the greatest value.
    ///
    /// A key cannot be a column's position, as in SQL's `order by 1`, or any other constant.
    pub fn sort(self, keys: impl IntoIterator<Item = impl Into<SortKey>>) -> Result<Self> {
        Ok(self.untyped().sort_by(&list(keys))?.assume())
    }

    /// At most `rows` rows. On a stream, it ends the stream.
    pub fn limit(self, rows: usize) -> Result<Self> {
        let rows = rows.min(i64::MAX as usize);
        Ok(self.untyped().step(|input| Ok(input.limit(0, Some(rows))?))?.assume())
    }

    /// Each row once.
    pub fn distinct(self) -> Result<Self> {
        Ok(self.untyped().step(|input| Ok(input.distinct()?))?.assume())
    }

    /// One row for each value of `keys`. Which one is not said.
    pub fn distinct_on(
        self,
        keys: impl IntoIterator<Item = impl Into<Expression>>,
    ) -> Result<Self> {
        Ok(self.untyped().distinct_by(&list(keys))?.assume())
    }

    /// One row for each group: `aggregate(["region"], ["sum(total) as total"])`.
    ///
    /// With no keys, written `[""; 0]`, all rows are one group.
    pub fn aggregate(
        self,
        keys: impl IntoIterator<Item = impl Into<Expression>>,
        values: impl IntoIterator<Item = impl Into<Expression>>,
    ) -> Result<Dataset> {
        self.untyped().aggregate_by(&list(keys), &list(values))
    }

    /// The rows of both. Columns are matched by name, and both must have the same ones.
    pub fn union(self, other: Self) -> Result<Self> {
        Self::union_all(vec![self, other])
    }

    /// The [`union`](Self::union) of any number of datasets, as one step.
    pub fn union_all(datasets: Vec<Self>) -> Result<Self> {
        Ok(Dataset::union_by_name(datasets.into_iter().map(Self::untyped).collect())?.assume())
    }

    /// Combines the first dataset with the second, the result with the third, and so on.
    pub fn reduce(
        datasets: Vec<Self>,
        combine: impl Fn(Self, Self) -> Result<Self>,
    ) -> Result<Self> {
        let mut datasets = datasets.into_iter();
        let first =
            datasets.next().ok_or_else(|| Error::plan("`reduce` needs at least one input"))?;
        datasets.try_fold(first, combine)
    }
}

impl Dataset {
    fn filter_by(self, condition: &Expression) -> Result<Self> {
        let session = self.session.clone();
        self.step(|input| {
            let condition = condition.resolve_per_row(&session, input.schema())?.unalias();
            if !find_window_exprs([&condition]).is_empty() {
                let remedy = "add it as a column with `with_column`, and filter on that";
                return Err(Error::plan(format!("a filter cannot hold a window function; {remedy}")));
            }
            match condition.get_type(input.schema())? {
                DataType::Boolean | DataType::Null => Ok(input.filter(condition)?),
                other => Err(Error::plan(format!(
                    "a filter must be true or false, and `{condition}` is {}; compare it with something",
                    schema::display_type(&other)
                ))),
            }
        })
    }

    fn sort_by(self, keys: &[SortKey]) -> Result<Self> {
        if keys.is_empty() {
            return Err(Error::plan("`sort` needs at least one key"));
        }
        let session = self.session.clone();
        self.step(|input| {
            let keys: Vec<_> =
                keys.iter().map(|key| key.resolve(&session, input.schema())).try_collect()?;
            keys.iter().try_for_each(|key| check_key("sort", &key.expr))?;
            Ok(input.sort(keys)?)
        })
    }

    fn distinct_by(self, keys: &[Expression]) -> Result<Self> {
        let session = self.session.clone();
        self.step(|input| {
            let keys = keys
                .iter()
                .map(|key| key.resolve_per_row(&session, input.schema()).map(Expr::unalias));
            let (keys, columns): (Vec<_>, _) = (keys.try_collect()?, all_columns(input.plan()));
            keys.iter().try_for_each(|key| check_key("distinct_on", key))?;
            Ok(input.distinct_on(keys, columns, None)?)
        })
    }

    fn aggregate_by(self, keys: &[Expression], values: &[Expression]) -> Result<Self> {
        let session = self.session.clone();
        self.step(|input| {
            let columns =
                keys.iter().chain(values).map(|each| each.resolve(&session, input.schema()));
            let columns: Vec<Expr> = columns.try_collect()?;
            let (keys, values) = columns.split_at(keys.len());
            let keys = keys.iter().cloned().map(Expr::unalias);
            // A value may compute with its aggregates, as `sum(a) / count(*)` does.
            project(input.aggregate(keys, find_aggregate_exprs(values))?, columns)
        })
    }

    fn union_by_name(mut datasets: Vec<Self>) -> Result<Self> {
        let session = match &datasets[..] {
            [] => return Err(Error::plan("a union needs at least one input")),
            [_] => return Ok(datasets.swap_remove(0)),
            [first, ..] => first.session.clone(),
        };
        Self::derive(&session, &datasets, |inputs| {
            let aligned = inputs.iter().map(|input| align(input, &inputs[0]).map(Arc::new));
            Ok(LogicalPlan::Union(Union::try_new_with_loose_types(aligned.try_collect()?)?))
        })
    }
}

/// In SQL a whole number is a column's position. Here it would be one key for all rows.
fn check_key(step: &str, key: &Expr) -> Result<()> {
    let fault = if !find_window_exprs([key]).is_empty() {
        "holds a window function; add it as a column with `with_column`, and name that"
    } else if !key.any_column_refs() && !key.is_volatile() {
        "is the same in every row; name a column, with no single quotes and not by its position"
    } else {
        return Ok(());
    };
    Err(Error::plan(format!("the key `{}` of `{step}` {fault}", key.human_display())))
}

/// Puts the columns of `input` in the order and spelling of those of `first`.
fn align(input: &LogicalPlan, first: &LogicalPlan) -> Result<LogicalPlan> {
    let (ours, theirs) = (input.schema().as_arrow(), first.schema().as_arrow());
    let known = ours.fields().iter().map(|field| field.name().as_str());
    let order: Vec<usize> = theirs
        .fields()
        .iter()
        .flat_map(|field| names::matches(field.name(), known.clone()))
        .collect();
    let width = theirs.fields().len();
    if ours.fields().len() != width || order.len() != width || !order.iter().all_unique() {
        return Err(Error::schema(format!(
            "the inputs of a union must have the same columns; add or drop some\n  first: {}\n  other: {}",
            schema::display(theirs),
            schema::display(ours),
        )));
    }
    if known.eq(theirs.fields().iter().map(|field| field.name())) {
        return Ok(input.clone());
    }
    let columns = all_columns(input);
    let columns = order
        .iter()
        .zip(theirs.fields())
        .map(|(&at, field)| columns[at].clone().alias(field.name()));
    Ok(LogicalPlanBuilder::from(input.clone()).project(columns)?.build()?)
}
