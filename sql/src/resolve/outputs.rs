//! The list after `SELECT`: expanding `*`, and giving each column a name of its own.

use std::collections::HashSet;

use datafusion::sql::sqlparser::ast::{
    ExcludeSelectItem, Expr, Ident, Select, SelectItem, SelectItemQualifiedWildcardKind, Spanned,
    WildcardAdditionalOptions,
};
use datafusion::sql::sqlparser::tokenizer::Span;
use itertools::Itertools;
use purvey_core::Result;

use super::Resolver;
use super::expressions::Aliases;
use super::names::{exact, joined, parts, table_name};
use super::scope::{Column, Reach};
use crate::window_call::path_of;

/// A column of a query's result.
#[derive(Clone)]
pub(super) struct Output {
    pub name: String,
    /// The table's column that this is, if it goes by that column's name.
    pub column: Option<Column>,
    /// What to write in place of the name, in a clause where DataFusion would not find that.
    pub value: Option<Expr>,
}

impl Output {
    pub fn named(name: String) -> Self {
        Self { name, column: None, value: None }
    }

    /// Syntax that can mean only this output.
    pub fn reference(&self, span: Span) -> Expr {
        match (&self.column, &self.value) {
            (Some(column), _) => column.reference(span),
            (None, Some(value)) => value.clone(),
            (None, None) => Expr::Identifier(exact(&self.name, span)),
        }
    }
}

/// One column of the list, before its name is final.
struct Item {
    value: Expr,
    output: Output,
    /// What to call it if another has its name. A name that the user gave is never changed.
    longer_name: Option<String>,
}

impl Item {
    fn of(column: &Column, span: Span) -> Self {
        Self {
            value: column.reference(span),
            output: Output { column: Some(column.clone()), ..Output::named(column.name.clone()) },
            longer_name: Some(column.full_name()),
        }
    }

    fn into_syntax(self) -> SelectItem {
        match &self.output.column {
            Some(column) if column.table().is_some() => SelectItem::UnnamedExpr(self.value),
            _ => {
                let alias = exact(&self.output.name, Span::empty());
                SelectItem::ExprWithAlias { expr: self.value, alias }
            }
        }
    }
}

impl Resolver<'_> {
    pub(super) fn outputs(&mut self, select: &mut Select, reach: Reach<'_>) -> Result<Vec<Output>> {
        let mut items = Vec::new();
        for written in std::mem::take(&mut select.projection) {
            match written {
                SelectItem::UnnamedExpr(value) => items.push(self.unnamed(value, reach)?),
                SelectItem::ExprWithAlias { expr: mut value, alias } => {
                    self.expressions(&mut value, reach, Aliases::Unseen)?;
                    items.push(Item {
                        value,
                        output: Output::named(alias.value),
                        longer_name: None,
                    });
                }
                SelectItem::Wildcard(options) => {
                    items.extend(self.wildcard(reach.scope.visible().collect(), options, reach)?);
                }
                SelectItem::QualifiedWildcard(
                    SelectItemQualifiedWildcardKind::ObjectName(table),
                    options,
                ) => {
                    let columns = self.columns_of(&table_name(&table), reach)?;
                    items.extend(self.wildcard(columns, options, reach)?);
                }
                other => return Err(self.unsupported(other.span(), &format!("`{other}`"))),
            }
        }
        make_names_distinct(&mut items);
        let outputs = items.iter().map(|item| item.output.clone()).collect();
        select.projection = items.into_iter().map(Item::into_syntax).collect();
        Ok(outputs)
    }

    /// A column keeps its name, a struct's field takes the field's, and the rest go by their text.
    fn unnamed(&mut self, mut value: Expr, reach: Reach<'_>) -> Result<Item> {
        let text = value.to_string();
        let mut name = text.clone();
        if let Some(path) = path_of(&value) {
            match reach.scope.find(path) {
                Ok(Some((column, []))) => return Ok(Item::of(column, joined(path).span)),
                _ => name = path.last().map_or(name, |last| last.value.clone()),
            }
        }
        self.expressions(&mut value, reach, Aliases::Unseen)?;
        Ok(Item { value, output: Output::named(name), longer_name: Some(text) })
    }

    fn columns_of<'s>(&self, table: &Ident, reach: Reach<'s>) -> Result<Vec<&'s Column>> {
        let columns = reach.scope.columns_of(table).map_err(|why| self.error(table.span, why))?;
        if columns.is_empty() {
            let hint = purvey_core::names::hint(&table.value, reach.scope.tables());
            return Err(self.error(table.span, format!("no table `{}` here{hint}", table.value)));
        }
        Ok(columns)
    }

    fn wildcard(
        &mut self,
        mut columns: Vec<&Column>,
        options: WildcardAdditionalOptions,
        reach: Reach<'_>,
    ) -> Result<Vec<Item>> {
        let span = options.wildcard_token.0.span;
        if options.opt_ilike.is_some()
            || options.opt_rename.is_some()
            || options.opt_alias.is_some()
        {
            return Err(self.error(span, "after `*`, only `except` and `replace` are supported"));
        }
        if columns.is_empty() {
            return Err(self.error(span, "`*` needs a table; add `from`"));
        }
        for path in left_out(&options) {
            let at = self.position(&path, &columns, reach)?;
            columns.remove(at);
        }
        let mut items = columns.iter().map(|column| Item::of(column, span)).collect_vec();
        for replacement in options.opt_replace.into_iter().flat_map(|replace| replace.items) {
            let item = &mut items[self.position(&[replacement.column_name], &columns, reach)?];
            (item.value, item.output.column) = (replacement.expr, None);
            self.expressions(&mut item.value, reach, Aliases::Unseen)?;
        }
        Ok(items)
    }

    /// Which of the columns of a `*` is called `path`.
    fn position(&self, path: &[Ident], columns: &[&Column], reach: Reach<'_>) -> Result<usize> {
        let span = joined(path).span;
        let found = match path {
            [name] => super::scope::choose(name, columns),
            _ => reach
                .scope
                .find(path)
                .map(|found| found.filter(|it| it.1.is_empty()).map(|it| it.0)),
        };
        let found = found.map_err(|why| self.error(span, why))?;
        columns.iter().position(|&column| Some(column) == found).ok_or_else(|| {
            let name = joined(path).value;
            let hint = purvey_core::names::hint(&name, columns.iter().map(|it| it.name.as_str()));
            self.error(span, format!("`*` has no column `{name}`{hint}"))
        })
    }
}

fn left_out(options: &WildcardAdditionalOptions) -> Vec<Vec<Ident>> {
    let excluded = options.opt_exclude.iter().flat_map(|exclude| match exclude {
        ExcludeSelectItem::Single(name) => std::slice::from_ref(name),
        ExcludeSelectItem::Multiple(names) => names,
    });
    let excepted = options
        .opt_except
        .iter()
        .flat_map(|except| [&except.first_element].into_iter().chain(&except.additional_elements));
    excluded.map(parts).chain(excepted.map(|name| vec![name.clone()])).collect()
}

/// Columns that share a name become `table.name`, and those that still do are numbered.
fn make_names_distinct(items: &mut [Item]) {
    let repeated: HashSet<String> =
        items.iter().map(|item| &item.output.name).duplicates().cloned().collect();
    if repeated.is_empty() {
        return;
    }
    let keeps_name =
        |item: &Item| item.longer_name.is_none() || !repeated.contains(&item.output.name);
    let mut taken: HashSet<String> =
        items.iter().filter(|item| keeps_name(item)).map(|item| item.output.name.clone()).collect();
    for item in items.iter_mut().filter(|item| !keeps_name(item)) {
        let longer = item.longer_name.take().unwrap_or_default();
        let numbered = (2..).map(|number| format!("{longer}_{number}"));
        let name = [longer.clone()].into_iter().chain(numbered).find(|it| taken.insert(it.clone()));
        item.output = Output::named(name.unwrap_or_default());
    }
}
