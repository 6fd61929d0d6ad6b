//! Pieces of syntax: matching written names, and writing exact names, tables and queries.

use datafusion::sql::sqlparser::ast::{
    Expr, Ident, ObjectName, Query, SetExpr, TableAlias, TableFactor,
};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;
use datafusion::sql::sqlparser::tokenizer::Span;
use itertools::Itertools;
use purvey_core::{Result, names, syntax};

/// The positions of the names that `written` matches. A quoted name matches only itself.
pub(super) fn matches<'a>(
    written: &Ident,
    known: impl Iterator<Item = &'a str> + Clone,
) -> Vec<usize> {
    match written.quote_style {
        Some(_) => known.positions(|name| name == written.value).collect(),
        None => names::matches(&written.value, known),
    }
}

/// A name that DataFusion takes as it is.
pub(super) fn exact(name: &str, span: Span) -> Ident {
    Ident::with_quote_and_span('"', span, name)
}

/// Makes a name that is being given keep its spelling.
pub(super) fn keep_spelling(name: &mut Ident) -> String {
    name.quote_style = Some('"');
    name.value.clone()
}

/// A path as one name. There are no catalogs, so `sales.orders` is a table with a dot in its name.
pub(crate) fn joined(path: &[Ident]) -> Ident {
    Ident {
        value: path.iter().map(|part| &part.value).join("."),
        quote_style: path.iter().find_map(|part| part.quote_style),
        span: Span::union_iter(path.iter().map(|part| part.span)),
    }
}

pub(super) fn parts(name: &ObjectName) -> Vec<Ident> {
    let parts = name.0.iter();
    parts
        .map(|part| part.as_ident().cloned().unwrap_or_else(|| Ident::new(part.to_string())))
        .collect()
}

pub(crate) fn table_name(name: &ObjectName) -> Ident {
    joined(&parts(name))
}

pub(super) fn qualified(table: &str, column: &str, span: Span) -> Expr {
    Expr::CompoundIdentifier(vec![exact(table, span), exact(column, span)])
}

pub(super) fn table_alias(name: &str) -> TableAlias {
    TableAlias { explicit: true, name: exact(name, Span::empty()), columns: Vec::new(), at: None }
}

/// The table called `name`, as it stands in `FROM`.
pub(crate) fn table_factor(name: Ident) -> TableFactor {
    TableFactor::Table {
        name: vec![name].into(),
        alias: None,
        args: None,
        with_hints: Vec::new(),
        version: None,
        with_ordinality: false,
        partitions: Vec::new(),
        json_path: None,
        sample: None,
        index_hints: Vec::new(),
    }
}

/// A query that is only `body`.
pub(super) fn query_of(body: SetExpr) -> Query {
    Query {
        with: None,
        body: Box::new(body),
        order_by: None,
        limit_clause: None,
        fetch: None,
        locks: Vec::new(),
        for_clause: None,
        settings: None,
        format_clause: None,
        pipe_operators: Vec::new(),
    }
}

/// The tree of a query of our own.
pub(super) fn template(text: &str) -> Result<Query> {
    let parser = Parser::new(&GenericDialect {}).try_with_sql(text);
    Ok(*parser.and_then(|mut parser| parser.parse_query()).map_err(syntax::error)?)
}
