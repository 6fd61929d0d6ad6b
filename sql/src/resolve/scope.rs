//! The columns that an expression can name.

use datafusion::sql::sqlparser::ast::{
    Expr, Function, FunctionArg, FunctionArgumentList, FunctionArguments, Ident,
};
use datafusion::sql::sqlparser::tokenizer::Span;
use itertools::Itertools;
use purvey_core::names::{column_hint, hint};

use super::names::{self, joined};

/// The columns of a `FROM` clause, in the order in which `*` gives them.
#[derive(Clone, Default)]
pub(super) struct Scope {
    pub columns: Vec<Column>,
}

#[derive(Clone, PartialEq)]
pub(super) struct Column {
    pub name: String,
    pub source: Source,
}

#[derive(Clone, PartialEq)]
pub(super) enum Source {
    /// A column of the table with this name.
    Table(String),
    /// One side of a `USING` key, which only its table's name reaches.
    Side(String),
    /// A `USING` key: the first of these tables' columns that is not null.
    Key(Vec<(String, String)>),
}

/// A scope, and those of the queries around it.
#[derive(Clone, Copy)]
pub(super) struct Reach<'a> {
    pub scope: &'a Scope,
    pub outer: Option<&'a Reach<'a>>,
}

/// A column that a path names, and the rest of the path, which leads into a struct.
pub(super) type Found<'c, 'p> = (&'c Column, &'p [Ident]);

impl Column {
    pub fn table(&self) -> Option<&str> {
        match &self.source {
            Source::Table(table) | Source::Side(table) => Some(table),
            Source::Key(_) => None,
        }
    }

    pub fn is_visible(&self) -> bool {
        !matches!(self.source, Source::Side(_))
    }

    /// The tables' columns that this one takes its value from.
    pub fn origins(&self) -> Vec<(String, String)> {
        match &self.source {
            Source::Table(table) | Source::Side(table) => vec![(table.clone(), self.name.clone())],
            Source::Key(origins) => origins.clone(),
        }
    }

    /// `table.name`, which tells it from other columns of its name.
    pub fn full_name(&self) -> String {
        self.table().into_iter().chain([self.name.as_str()]).join(".")
    }

    /// Syntax that can mean only this column.
    pub fn reference(&self, span: Span) -> Expr {
        let origins = self.origins().into_iter();
        match origins.map(|(table, name)| names::qualified(&table, &name, span)).exactly_one() {
            Ok(only) => only,
            Err(several) => coalesce(several),
        }
    }
}

fn coalesce(values: impl Iterator<Item = Expr>) -> Expr {
    let args = values.map(|value| FunctionArg::Unnamed(value.into())).collect();
    let list = FunctionArgumentList { duplicate_treatment: None, args, clauses: Vec::new() };
    Expr::Function(Function {
        name: vec![Ident::new("coalesce")].into(),
        uses_odbc_syntax: false,
        parameters: FunctionArguments::None,
        args: FunctionArguments::List(list),
        filter: None,
        null_treatment: None,
        over: None,
        within_group: Vec::new(),
    })
}

impl Scope {
    pub fn of_table(table: &str, columns: Vec<String>) -> Self {
        let column = |name| Column { name, source: Source::Table(table.to_owned()) };
        Self { columns: columns.into_iter().map(column).collect() }
    }

    pub fn visible(&self) -> impl Iterator<Item = &Column> + Clone {
        self.columns.iter().filter(|column| column.is_visible())
    }

    pub fn tables(&self) -> Vec<&str> {
        self.columns.iter().filter_map(Column::table).dedup().unique().collect()
    }

    /// The columns of the table that `written` names, of which there are none if it names none.
    pub fn columns_of(&self, written: &Ident) -> Result<Vec<&Column>, String> {
        let tables = self.tables();
        let table = match names::matches(written, tables.iter().copied())[..] {
            [] => return Ok(Vec::new()),
            [at] => tables[at],
            _ => return Err(format!("several tables are called `{written}`; spell it exactly")),
        };
        Ok(self.columns.iter().filter(|column| column.table() == Some(table)).collect())
    }

    /// What `path` names here. A table's name is tried before a struct column's.
    pub fn find<'p>(&self, path: &'p [Ident]) -> Result<Option<Found<'_, 'p>>, String> {
        for split in 1..path.len() {
            if let Some(column) = choose(&path[split], &self.columns_of(&joined(&path[..split]))?)?
            {
                return Ok(Some((column, &path[split + 1..])));
            }
        }
        let Some((name, rest)) = path.split_first() else { return Ok(None) };
        Ok(choose(name, &self.visible().collect_vec())?.map(|column| (column, rest)))
    }
}

/// The one of `columns` that `written` names, if any. It is an error if it names several.
pub(super) fn choose<'c>(
    written: &Ident,
    columns: &[&'c Column],
) -> Result<Option<&'c Column>, String> {
    match names::matches(written, columns.iter().map(|column| column.name.as_str()))[..] {
        [] => Ok(None),
        [at] => Ok(Some(columns[at])),
        ref several => {
            let choices = several.iter().map(|&at| format!("`{}`", columns[at].full_name()));
            Err(format!(
                "column `{}` could be {}; write which",
                written.value,
                choices.format(" or ")
            ))
        }
    }
}

impl<'a> Reach<'a> {
    fn scopes(&self) -> impl Iterator<Item = &'a Scope> {
        std::iter::successors(Some(*self), |reach| reach.outer.copied()).map(|reach| reach.scope)
    }

    /// What `path` names in the innermost scope that knows it.
    pub fn find<'p>(&self, path: &'p [Ident]) -> Result<Option<Found<'a, 'p>>, String> {
        self.scopes().find_map(|scope| scope.find(path).transpose()).transpose()
    }

    /// Why `path` names nothing, and what may have been meant.
    pub fn describe_unknown(&self, path: &[Ident], aliases: &[&str]) -> String {
        let columns = self.scopes().flat_map(Scope::visible).map(|column| column.name.as_str());
        let Some((name, table @ [_, ..])) = path.split_last() else {
            let name = joined(path);
            let hint = column_hint(&name.value, columns.chain(aliases.iter().copied()));
            let is_text = name.quote_style == Some('"') && !hint.ends_with('?');
            let quotes = if is_text { "; text goes in single quotes" } else { "" };
            return format!("no column `{}`{hint}{quotes}", name.value);
        };
        let table = joined(table);
        let of_table = self.scopes().filter_map(|scope| scope.columns_of(&table).ok());
        match of_table.into_iter().find(|columns| !columns.is_empty()) {
            Some(columns) => {
                let hint =
                    column_hint(&name.value, columns.iter().map(|column| column.name.as_str()));
                format!("no column `{}` in `{}`{hint}", name.value, table.value)
            }
            None => {
                let hint = hint(&table.value, self.scopes().flat_map(Scope::tables));
                format!("no table `{}` here{hint}", table.value)
            }
        }
    }
}
