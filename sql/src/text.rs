//! A query's text: parsing it, and pointing at a place in it.

use datafusion::error::DataFusionError;
use datafusion::sql::sqlparser::ast::Query;
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::parser::{Parser, ParserError};
use datafusion::sql::sqlparser::tokenizer::{Location, Span, Token};
use purvey_core::{Error, Result, syntax};

/// How much of a long line is shown on either side of the place.
const CONTEXT: usize = 60;

const PLACE: &str = " of the query:\n";

pub(crate) const ONLY_QUERIES: &str =
    "only a query (`select`, `with` or `values`) can be run; to write its rows, use a consumer";

#[derive(Clone, Copy)]
pub(crate) struct Text<'a>(pub &'a str);

impl Text<'_> {
    /// Gives `work` the text's one query, and enough stack to walk it.
    pub fn parse<T>(self, work: impl FnOnce(Query) -> Result<T>) -> Result<T> {
        syntax::with_parser(self.0, |parser| {
            let mut query = self.only_query(parser.map_err(|error| self.unreadable(error))?)?;
            syntax::check_depth(&query)?;
            syntax::mend_precedence(&mut query);
            work(query)
        })
    }

    fn only_query(self, mut parser: Parser<'_>) -> Result<Query> {
        use Keyword::{FROM, SELECT, VALUES, WITH};
        let first = parser.peek_token();
        match &first.token {
            Token::EOF => return Err(Error::plan("the query is empty")),
            Token::Word(word) if !matches!(word.keyword, SELECT | WITH | VALUES | FROM) => {
                return Err(self.error(first.span, ONLY_QUERIES));
            }
            _ => {}
        }
        let query = parser.parse_query().map_err(|error| self.unreadable(error))?;
        let mut ended = false;
        while parser.consume_token(&Token::SemiColon) {
            ended = true;
        }
        let next = parser.peek_token();
        match next.token {
            Token::EOF => Ok(*query),
            _ if ended => Err(self.error(next.span, "only one query can be run; this is a second")),
            other => Err(self.error(next.span, format!("cannot read the SQL from `{other}` on"))),
        }
    }

    /// The parser says where it stopped only in words.
    fn unreadable(self, error: ParserError) -> Error {
        let error = syntax::error(error);
        let Error::Plan { message, .. } = &error else { return error };
        let located = message.rsplit_once(" at Line: ").and_then(|(message, place)| {
            let (line, column) = place.split_once(", Column: ")?;
            Some((message, Location::new(line.parse().ok()?, column.parse().ok()?)))
        });
        match located {
            Some((message, start)) => self.error(Span::new(start, start), message),
            None if message.ends_with("found: EOF") => self.error(self.end(), message),
            None => error,
        }
    }

    fn end(self) -> Span {
        let (before, last) = self.0.trim_end().lines().enumerate().last().unwrap_or_default();
        let end = Location::new(before as u64 + 1, last.chars().count() as u64 + 1);
        Span::new(end, end)
    }

    /// One of DataFusion's errors, with its place if it knows one.
    pub fn explain(self, error: DataFusionError) -> Error {
        let span = error.diagnostic().and_then(|diagnostic| diagnostic.span);
        self.locate(span_of(span), error.into())
    }

    /// Adds the place to an error about the query, unless it has one.
    pub fn locate(self, span: Span, error: Error) -> Error {
        match error {
            Error::Plan { message, .. } if !message.contains(PLACE) => self.error(span, message),
            other => other,
        }
    }

    /// An error that shows the line of `span`, with the span marked.
    pub fn error(self, span: Span, message: impl Into<String>) -> Error {
        let mut message = message.into();
        let Location { line, column } = span.start;
        if let Some(excerpt) = self.excerpt(span) {
            message += &format!("\n  at line {line}, column {column}{PLACE}{excerpt}");
        }
        Error::plan(message)
    }

    fn excerpt(self, Span { start, end }: Span) -> Option<String> {
        let line = self.0.lines().nth(usize::try_from(start.line).ok()?.checked_sub(1)?)?;
        let from = usize::try_from(start.column).ok()?.checked_sub(1)?;
        let width = match end.line == start.line {
            true => usize::try_from(end.column.saturating_sub(start.column)).ok()?,
            false => line.chars().count().saturating_sub(from),
        };
        let (skipped, width) = (from.saturating_sub(CONTEXT), width.clamp(1, CONTEXT));
        let shown = line.chars().skip(skipped).take(from - skipped + width + CONTEXT);
        let shown: String = shown.map(|c| if c.is_control() { ' ' } else { c }).collect();
        let indent = " ".repeat(from - skipped);
        Some(format!("  | {}\n  | {indent}{}", shown.trim_end(), "^".repeat(width)))
    }
}

/// The parser's form of one of DataFusion's spans.
pub(crate) fn span_of(span: Option<datafusion::common::Span>) -> Span {
    let location = |at: datafusion::common::Location| Location::new(at.line, at.column);
    span.map_or(Span::empty(), |span| Span::new(location(span.start), location(span.end)))
}
