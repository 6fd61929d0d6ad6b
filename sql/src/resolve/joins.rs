//! Joins, and the keys of `USING` and `NATURAL`.
//!
//! Those become `ON`, because the two sides may spell a key differently, and because DataFusion
//! takes an unqualified key from the left side even where a right or full join leaves that null.

use datafusion::sql::sqlparser::ast::{
    BinaryOperator, Expr, Ident, Join, JoinConstraint, JoinOperator, Spanned, TableWithJoins,
};
use itertools::Itertools;
use purvey_core::{Result, names::column_hint};

use super::Resolver;
use super::expressions::Aliases;
use super::names::{self, table_name};
use super::scope::{Column, Reach, Scope, Source, choose};

/// Whose rows a join keeps when they match nothing, or whose columns alone it gives.
#[derive(Clone, Copy, PartialEq)]
enum Keeps {
    MatchesOrLeft,
    Right,
    Both,
    OnlyLeft,
    OnlyRight,
}

impl Resolver<'_> {
    /// Resolves a table and those joined to it. `before` has the tables before a comma.
    pub(super) fn joined_tables(
        &mut self,
        tables: &mut TableWithJoins,
        before: Reach<'_>,
    ) -> Result<Scope> {
        let mut left = self.table(&mut tables.relation, before)?;
        for join in &mut tables.joins {
            let lateral = Scope { columns: [&before.scope.columns[..], &left.columns].concat() };
            let right = self.table(&mut join.relation, Reach { scope: &lateral, ..before })?;
            self.check_distinct_tables(&left, &right, &join.relation)?;
            left = self.join(join, left, right, before.outer)?;
        }
        Ok(left)
    }

    fn join(
        &mut self,
        join: &mut Join,
        left: Scope,
        right: Scope,
        outer: Option<&Reach<'_>>,
    ) -> Result<Scope> {
        let Some((keeps, constraint)) = kind_of(&mut join.join_operator) else {
            return Err(self.unsupported(join.relation.span(), "this kind of join"));
        };
        let names = match constraint {
            JoinConstraint::Using(names) => names.iter().map(table_name).collect(),
            JoinConstraint::Natural => common_names(&left, &right),
            JoinConstraint::On(_) | JoinConstraint::None => Vec::new(),
        };
        let mut keys = Vec::new();
        for name in &names {
            keys.push((self.key(name, &left, "left")?, self.key(name, &right, "right")?));
        }
        if let JoinConstraint::On(condition) = constraint {
            let both = Scope { columns: [&left.columns[..], &right.columns].concat() };
            self.expressions(condition, Reach { scope: &both, outer }, Aliases::Unseen)?;
        } else {
            *constraint = all_equal(&keys, &names).map_or(JoinConstraint::None, JoinConstraint::On);
        }
        Ok(match keeps {
            Keeps::OnlyLeft => left,
            Keeps::OnlyRight => right,
            _ => with_each_key_once(left, right, &keys, keeps),
        })
    }

    fn key(&self, name: &Ident, side: &Scope, which: &str) -> Result<Column> {
        let columns = side.visible().collect_vec();
        let found = choose(name, &columns).map_err(|why| self.error(name.span, why))?;
        found.cloned().ok_or_else(|| {
            let hint = column_hint(&name.value, columns.iter().map(|column| column.name.as_str()));
            let message = format!("no column `{}` on the {which} of the join{hint}", name.value);
            self.error(name.span, message)
        })
    }
}

fn kind_of(operator: &mut JoinOperator) -> Option<(Keeps, &mut JoinConstraint)> {
    use JoinOperator as Op;
    match operator {
        Op::Semi(constraint) => *operator = Op::LeftSemi(constraint.clone()),
        Op::Anti(constraint) => *operator = Op::LeftAnti(constraint.clone()),
        _ => {}
    }
    Some(match operator {
        Op::Join(on) | Op::Inner(on) | Op::Left(on) | Op::LeftOuter(on) | Op::CrossJoin(on) => {
            (Keeps::MatchesOrLeft, on)
        }
        Op::Right(on) | Op::RightOuter(on) => (Keeps::Right, on),
        Op::FullOuter(on) => (Keeps::Both, on),
        Op::LeftSemi(on) | Op::LeftAnti(on) => (Keeps::OnlyLeft, on),
        Op::RightSemi(on) | Op::RightAnti(on) => (Keeps::OnlyRight, on),
        _ => return None,
    })
}

fn common_names(left: &Scope, right: &Scope) -> Vec<Ident> {
    let theirs = right.visible().map(|column| column.name.as_str());
    let ours = left.visible().map(|column| Ident::new(&column.name));
    ours.filter(|name| !names::matches(name, theirs.clone()).is_empty()).collect()
}

fn all_equal(keys: &[(Column, Column)], names: &[Ident]) -> Option<Expr> {
    let binary =
        |left, op, right| Expr::BinaryOp { left: Box::new(left), op, right: Box::new(right) };
    let equal = keys.iter().zip(names).map(|((left, right), name)| {
        binary(left.reference(name.span), BinaryOperator::Eq, right.reference(name.span))
    });
    equal.tree_reduce(|left, right| binary(left, BinaryOperator::And, right))
}

/// The columns of both sides, with each key standing where its left column does.
fn with_each_key_once(left: Scope, right: Scope, keys: &[(Column, Column)], keeps: Keeps) -> Scope {
    let as_side = |column: &Column| {
        let source = Source::Side(column.table()?.to_owned());
        Some(Column { name: column.name.clone(), source })
    };
    let mut columns = Vec::new();
    for column in left.columns {
        let origins = match (keys.iter().find(|(ours, _)| *ours == column), keeps) {
            (Some((_, theirs)), Keeps::Right) => theirs.origins(),
            (Some((ours, theirs)), Keeps::Both) => [ours.origins(), theirs.origins()].concat(),
            _ => {
                columns.push(column);
                continue;
            }
        };
        columns.extend(as_side(&column));
        columns.push(Column { name: column.name, source: Source::Key(origins) });
    }
    for column in right.columns {
        let is_key = keys.iter().any(|(_, theirs)| *theirs == column);
        columns.extend(if is_key { as_side(&column) } else { Some(column) });
    }
    Scope { columns }
}
