//! What dataset calls take: a line of SQL, or one of DataFusion's expressions.

use std::ops::ControlFlow;

use datafusion::arrow::datatypes::{DataType, Fields};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Column, DFSchema};
use datafusion::logical_expr::utils::find_aggregate_exprs;
use datafusion::logical_expr::{Expr, SortExpr};
use datafusion::sql::sqlparser::ast::{self, ExprWithAlias, Ident, visit_expressions_mut};
use datafusion::sql::sqlparser::parser::{Parser, ParserError};
use datafusion::sql::sqlparser::tokenizer::Token;

use crate::plan::expression_depth;
use crate::{Error, Opaque, Result, Session, names, syntax};

/// A value computed from a row: SQL text such as `"price * qty as total"`, or a DataFusion [`Expr`].
///
/// Names match in any letter case, and an exact match wins. Text that is exactly a column's name is
/// that column, whatever characters it holds. To use a value that comes from a user, build an
/// `Expr` with `lit`, or bind a parameter of `Sql`; never paste it into the text.
#[derive(Clone, Debug)]
pub struct Expression(Written<Expr>);

/// An order of rows: SQL text such as `"total desc nulls last"`, or a DataFusion [`SortExpr`].
#[derive(Clone, Debug)]
pub struct SortKey(Written<SortExpr>);

#[derive(Clone, Debug)]
enum Written<T> {
    AsText(String),
    InRust(Opaque<T>),
}

macro_rules! written_as {
    ($wrapper:ident, $in_rust:ty) => {
        written_as!($wrapper:
            &str => AsText(String::from),
            String => AsText(String::from),
            &String => AsText(String::from),
            $in_rust => InRust(Opaque::new)
        );
    };
    ($wrapper:ident: $($from:ty => $form:ident($convert:expr)),*) => {$(
        impl From<$from> for $wrapper {
            fn from(written: $from) -> Self {
                Self(Written::$form($convert(written)))
            }
        }
    )*};
}

written_as!(Expression, Expr);
written_as!(SortKey, SortExpr);

impl Expression {
    /// The expression over `schema`. Unless it is a bare column, text with no alias is its own name.
    pub(crate) fn resolve(&self, session: &Session, schema: &DFSchema) -> Result<Expr> {
        let text = match &self.0 {
            Written::InRust(expr) => return respell_columns(expr, schema),
            Written::AsText(text) => text,
        };
        if let Some(column) = column_called(text, schema) {
            return Ok(column);
        }
        syntax::with_parser(text, |parser| {
            let ExprWithAlias { expr, alias } = parse_all(parser, Parser::parse_expr_with_alias)?;
            Ok(match (plan(expr, session, schema)?, alias) {
                (expr, Some(alias)) => expr.unalias().alias(alias.value),
                (column @ Expr::Column(_), None) => column,
                (expr, None) => expr.unalias().alias(text.trim()),
            })
        })
    }

    /// Like [`resolve`](Self::resolve), for a step that takes one row at a time.
    pub(crate) fn resolve_per_row(&self, session: &Session, schema: &DFSchema) -> Result<Expr> {
        let expr = self.resolve(session, schema)?;
        refuse_aggregates(&expr)?;
        Ok(expr)
    }
}

fn refuse_aggregates(expr: &Expr) -> Result<()> {
    match find_aggregate_exprs([expr]).first() {
        Some(found) => Err(Error::plan(format!(
            "`{}` makes one value of many rows; compute it with `aggregate`",
            found.human_display()
        ))),
        None => Ok(()),
    }
}

impl SortKey {
    pub(crate) fn resolve(&self, session: &Session, schema: &DFSchema) -> Result<SortExpr> {
        let key = self.over(session, schema)?;
        refuse_aggregates(&key.expr)?;
        Ok(key)
    }

    fn over(&self, session: &Session, schema: &DFSchema) -> Result<SortExpr> {
        let text = match &self.0 {
            Written::InRust(key) => return Ok(key.with_expr(respell_columns(&key.expr, schema)?)),
            Written::AsText(text) => text,
        };
        if let Some(column) = column_called(text, schema) {
            return Ok(column.sort(true, false));
        }
        syntax::with_parser(text, |parser| {
            let key = parse_all(parser, Parser::parse_order_by_expr)?;
            let ascending = key.options.asc.unwrap_or(true);
            let nulls_first = key.options.nulls_first.unwrap_or(!ascending);
            Ok(plan(key.expr, session, schema)?.sort(ascending, nulls_first))
        })
    }
}

fn column_called(name: &str, schema: &DFSchema) -> Option<Expr> {
    let found = schema.qualified_field_with_unqualified_name(name).ok()?;
    Some(Expr::Column(Column::from(found)))
}

fn parse_all<'a, T>(
    parser: Result<Parser<'a>, ParserError>,
    parse: impl FnOnce(&mut Parser<'a>) -> Result<T, ParserError>,
) -> Result<T> {
    let parsed = parser.and_then(|mut parser| {
        let parsed = parse(&mut parser)?;
        parser.expect_token(&Token::EOF).map(|_| parsed)
    });
    parsed.map_err(syntax::error)
}

fn plan(mut expr: ast::Expr, session: &Session, schema: &DFSchema) -> Result<Expr> {
    syntax::check_depth(&expr)?;
    syntax::mend_precedence(&mut expr);
    let _ = visit_expressions_mut(&mut expr, |expr| {
        match expr {
            ast::Expr::Identifier(name) => {
                respell_path(std::slice::from_mut(name), schema.fields())
            }
            ast::Expr::CompoundIdentifier(path) => respell_qualified_path(path, schema),
            _ => {}
        }
        ControlFlow::<()>::Continue(())
    });
    let expr = ExprWithAlias { expr, alias: None };
    Ok(session.state().create_logical_expr_from_sql_expr(expr, schema)?)
}

/// A join's condition names its sides; anywhere else, a dot leads into a struct.
fn respell_qualified_path(path: &mut [Ident], schema: &DFSchema) {
    let Some((first, rest)) = path.split_first_mut() else { return };
    let in_table = schema.iter().filter(|(table, _)| {
        table.is_some_and(|table| table.table().eq_ignore_ascii_case(&first.value))
    });
    let fields: Fields = in_table.map(|(_, field)| field.clone()).collect();
    match fields.is_empty() {
        true => respell_path(path, schema.fields()),
        false => respell_path(rest, &fields),
    }
}

/// Spells and quotes each name as its field is spelled. DataFusion reports those that match none.
fn respell_path(path: &mut [Ident], fields: &Fields) {
    let Some((name, rest)) = path.split_first_mut() else { return };
    let found = names::matches(&name.value, fields.iter().map(|field| field.name().as_str()));
    let unquoted = name.quote_style.replace('"').is_none();
    let [at] = found[..] else { return };
    if unquoted {
        name.value.clone_from(fields[at].name());
    }
    if let DataType::Struct(inner) = fields[at].data_type() {
        respell_path(rest, inner);
    }
}

/// DataFusion's `col("shelfId")` asks for `shelfid`.
fn respell_columns(expr: &Expr, schema: &DFSchema) -> Result<Expr> {
    expression_depth(expr)?;
    let respelled = expr.clone().transform_up(|expr| {
        let Expr::Column(column) = &expr else { return Ok(Transformed::no(expr)) };
        let in_reach: Vec<_> = schema
            .iter()
            .filter(|(table, _)| column.relation.is_none() || column.relation.as_ref() == *table)
            .collect();
        let known = in_reach.iter().map(|(_, field)| field.name().as_str());
        let at = names::find("column", &column.name, known)?;
        Ok(Transformed::yes(Expr::Column(Column::from(in_reach[at]))))
    });
    Ok(respelled?.data)
}
