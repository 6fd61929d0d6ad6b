//! Finding what each name in a query means.
//!
//! DataFusion lower-cases an unquoted name, so it would not find `shelfId`. Before it sees a query,
//! each name is therefore looked up here, and replaced by the quoted, exact and qualified spelling
//! of what it means. Knowing every table's columns, this pass also expands `*`, names the columns
//! of each result, and turns `USING` into `ON`.

mod definitions;
mod expressions;
mod from;
mod joins;
mod multisets;
mod names;
mod outputs;
mod query;
mod scope;

use datafusion::sql::sqlparser::ast::Query;
use datafusion::sql::sqlparser::tokenizer::Span;
use purvey_core::plan::{MAX_PLAN_NODES, plan_too_large};
use purvey_core::{Error, Result};

use crate::plan::Context;
use definitions::Definition;
pub(crate) use names::{joined, table_factor, table_name};

/// The most tables in one `FROM`, and the most queries in one chain of set operations.
/// DataFusion takes time that grows with their square.
const MAX_PARTS: usize = 1_000;

/// Rewrites `query` so that each name in it is exact.
pub(crate) fn query(context: &Context<'_>, query: &mut Query) -> Result<()> {
    let mut resolver = Resolver { context, definitions: Vec::new(), size: 0, unnamed_tables: 0 };
    resolver.query(query, None).map(drop)
}

struct Resolver<'a> {
    context: &'a Context<'a>,
    /// The `WITH` tables in reach, the innermost last.
    definitions: Vec<Definition>,
    /// The `SELECT`s so far, where a `WITH` table counts again for each use.
    size: usize,
    unnamed_tables: usize,
}

impl Resolver<'_> {
    fn error(&self, span: Span, message: impl Into<String>) -> Error {
        self.context.text().error(span, message)
    }

    fn unsupported(&self, span: Span, what: &str) -> Error {
        self.error(span, format!("{what} is not supported"))
    }

    /// DataFusion walks a `WITH` table at each use, so a ladder of them is refused before it does.
    fn grow(&mut self, size: usize) -> Result<()> {
        self.size += size;
        if self.size > MAX_PLAN_NODES { Err(plan_too_large()) } else { Ok(()) }
    }
}

fn too_many(parts: &str) -> Error {
    let message =
        format!("the query has more than {MAX_PARTS} {parts}; split it into several steps");
    Error::too_large(message)
}
