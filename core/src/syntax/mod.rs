//! SQL text to a syntax tree, within the limits on its size.
//!
//! This module is for purvey's own crates, and may change in any release.

mod precedence;

use std::ops::ControlFlow;

use datafusion::sql::sqlparser::ast::{Expr, Visit, Visitor};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::{Parser, ParserError};

pub use precedence::mend_precedence;

use crate::plan::{MAX_EXPRESSION_DEPTH, expression_too_deep, stack};
use crate::{Error, Result};

/// The longest that a query or an expression may be, in bytes.
pub const MAX_SQL_LENGTH: usize = 1 << 20;
/// The deepest that brackets, calls and subqueries may nest.
pub const MAX_SQL_NESTING: usize = 256;

/// A chain such as `1+1+1` is parsed with a loop, but its tree is dropped by recursion.
const STACK_PER_BYTE: usize = 256;

/// Gives `work` a parser over `text`, and enough stack for any tree that the text can make.
/// The tree must not leave `work` until its depth has been checked.
pub fn with_parser<T>(
    text: &str,
    work: impl FnOnce(Result<Parser<'_>, ParserError>) -> Result<T>,
) -> Result<T> {
    if text.len() > MAX_SQL_LENGTH {
        let message = format!(
            "the SQL is {} bytes long, and the limit is {MAX_SQL_LENGTH}; \
             pass long lists of values as an input table",
            text.len()
        );
        return Err(Error::too_large(message));
    }
    let parser = Parser::new(&GenericDialect {}).with_recursion_limit(MAX_SQL_NESTING);
    let room = stack::STEP_ROOM + text.len() * STACK_PER_BYTE;
    stack::with_room(room, || work(parser.try_with_sql(text)))
}

/// What the parser's error means.
pub fn error(error: ParserError) -> Error {
    match error {
        ParserError::RecursionLimitExceeded => Error::too_large(format!(
            "the SQL nests more than {MAX_SQL_NESTING} deep; split it into several steps"
        )),
        ParserError::TokenizerError(why) | ParserError::ParserError(why) => {
            Error::plan(format!("cannot read the SQL: {why}"))
        }
    }
}

/// Refuses a tree whose expressions nest too deep to be planned.
pub fn check_depth(tree: &impl Visit) -> Result<()> {
    match tree.visit(&mut Depth(0)) {
        ControlFlow::Continue(()) => Ok(()),
        ControlFlow::Break(()) => Err(expression_too_deep()),
    }
}

struct Depth(usize);

impl Visitor for Depth {
    type Break = ();

    fn pre_visit_expr(&mut self, _: &Expr) -> ControlFlow<()> {
        self.0 += 1;
        if self.0 > MAX_EXPRESSION_DEPTH {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }

    fn post_visit_expr(&mut self, _: &Expr) -> ControlFlow<()> {
        self.0 -= 1;
        ControlFlow::Continue(())
    }
}
