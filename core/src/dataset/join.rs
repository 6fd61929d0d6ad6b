//! Joins without SQL.

use datafusion::common::JoinType;
use datafusion::functions::core::expr_fn::coalesce;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder};
use itertools::Itertools;

use super::Dataset;
use super::columns::all_columns;
use crate::{Error, Expression, Result};

/// Which rows a join gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum JoinKind {
    /// Each pair of rows that match.
    Inner,
    /// Also the left rows that match nothing.
    Left,
    /// Also the right rows that match nothing.
    Right,
    /// Also the rows of either side that match nothing.
    Full,
    /// The left rows that match something, with the left columns alone.
    Semi,
    /// The left rows that match nothing, with the left columns alone.
    Anti,
}

impl JoinKind {
    fn join_type(self) -> JoinType {
        match self {
            Self::Inner => JoinType::Inner,
            Self::Left => JoinType::Left,
            Self::Right => JoinType::Right,
            Self::Full => JoinType::Full,
            Self::Semi => JoinType::LeftSemi,
            Self::Anti => JoinType::LeftAnti,
        }
    }
}

impl<T> Dataset<T> {
    /// Joins on columns that both sides have, as SQL's `USING` does.
    ///
    /// The result has the left columns and then the right ones, with each key once. Other columns
    /// that both sides have become `left.name` and `right.name`.
    pub fn join<U>(
        self,
        right: Dataset<U>,
        kind: JoinKind,
        keys: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Dataset> {
        let in_both = |key: &str| Ok::<_, Error>((self.position(key)?, right.position(key)?));
        let keys: Vec<_> = keys.into_iter().map(|key| in_both(key.as_ref())).try_collect()?;
        self.untyped().join_using(right.untyped(), kind, &keys)
    }

    /// Joins on any condition, in which the sides are called `left` and `right`:
    /// `"left.user_id = right.id and left.at >= right.since"`.
    pub fn join_on<U>(
        self,
        right: Dataset<U>,
        kind: JoinKind,
        condition: impl Into<Expression>,
    ) -> Result<Dataset> {
        self.untyped().join_where(right.untyped(), kind, &condition.into())
    }
}

impl Dataset {
    fn join_using(self, right: Self, kind: JoinKind, keys: &[(usize, usize)]) -> Result<Self> {
        if keys.is_empty() {
            return Err(Error::plan(
                "`join` needs a key; for every pair of rows, use `join_on(\"true\")`",
            ));
        }
        self.with_sides(right, |left, right| {
            let (mut columns, others) = (all_columns(&left), all_columns(&right));
            let equal =
                keys.iter().map(|&(ours, theirs)| columns[ours].clone().eq(others[theirs].clone()));
            let joined = LogicalPlanBuilder::from(left).join_on(right, kind.join_type(), equal)?;
            if matches!(kind, JoinKind::Semi | JoinKind::Anti) {
                return Ok(joined);
            }
            for &(ours, theirs) in keys {
                let (left, right) = (columns[ours].clone(), others[theirs].clone());
                let name = left.qualified_name().1;
                columns[ours] = match kind {
                    JoinKind::Right => right.alias(name),
                    JoinKind::Full => coalesce(vec![left, right]).alias(name),
                    _ => left,
                };
            }
            let is_key = |at: usize| keys.iter().any(|&(_, theirs)| theirs == at);
            let others = others.into_iter().enumerate().filter(|&(at, _)| !is_key(at));
            Ok(joined.project(columns.into_iter().chain(others.map(|(_, column)| column)))?)
        })
    }

    fn join_where(self, right: Self, kind: JoinKind, condition: &Expression) -> Result<Self> {
        let session = self.session.clone();
        self.with_sides(right, |left, right| {
            let condition: Expr =
                condition.resolve_per_row(&session, &left.schema().join(right.schema())?)?;
            Ok(LogicalPlanBuilder::from(left).join_on(
                right,
                kind.join_type(),
                [condition.unalias()],
            )?)
        })
    }

    fn with_sides(
        self,
        right: Self,
        join: impl FnOnce(LogicalPlan, LogicalPlan) -> Result<LogicalPlanBuilder>,
    ) -> Result<Self> {
        let session = self.session.clone();
        Self::derive(&session, &[self, right], |inputs| {
            let side =
                |at: usize, name| LogicalPlanBuilder::from(inputs[at].clone()).alias(name)?.build();
            Ok(join(side(0, "left")?, side(1, "right")?)?.build()?)
        })
    }
}
