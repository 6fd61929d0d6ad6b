//! The plan that the `sql` command runs.

use std::path::Path;
use std::sync::Arc;

use purvey_core::{Error, names};
use purvey_sql::Sql;

use super::document::{Kind, Table, Value};
use super::gather::Gathered;
use super::wire::Wired;
use crate::Fault;
use crate::fault::Origin;
use crate::graph::Written;

#[derive(Clone)]
pub(super) struct Query {
    pub query: String,
    /// Names and paths.
    pub tables: Vec<(String, String)>,
    pub format: String,
}

impl Query {
    pub fn gather(&self, all: &mut Gathered, folder: &Path) {
        let mut suppliers = Table::new();
        for (name, path) in &self.tables {
            all.secrets.notice("", path);
            if suppliers
                .insert(name.clone(), section(&[("type", "files"), ("path", path)]))
                .is_some()
            {
                all.faults.push(Fault::new(Error::plan(format!("two tables are called `{name}`"))));
            }
        }
        for table in Sql::tables(&self.query).unwrap_or_default() {
            let given = self.tables.iter().map(|(name, _)| name.as_str());
            if names::matches(&table, given.clone()).is_empty() {
                let hint = match names::nearest(&table, given) {
                    Some(name) => format!("did you mean `{name}`?"),
                    None => format!("give its files with `--table {table}=PATH`"),
                };
                all.faults.push(Fault::new(Error::plan(format!("no table `{table}`; {hint}"))));
                all.unread.push(table);
            }
        }
        let mut result = String::from("the query");
        while suppliers.contains_key(&result) {
            result.push('_');
        }
        let print = section(&[("type", "print"), ("from", &result), ("format", &self.format)]);
        suppliers.insert(result, section(&[("type", "sql"), ("query", &self.query)]));
        let top = [("suppliers", suppliers), ("consumers", Table::from([("print".into(), print)]))];
        let top = top.map(|(key, table)| (key.to_owned(), Value::made(Kind::Table(table))));
        all.made(top.into(), folder);
    }
}

fn section(keys: &[(&str, &str)]) -> Value {
    let text = |&(key, text): &(&str, &str)| (key.into(), Value::made(Kind::Text(text.into())));
    Value::made(Kind::Table(keys.iter().map(text).collect()))
}

/// The user wrote no sections or keys, so messages name none.
pub(super) fn forget_places(wired: &mut Wired) {
    for node in &mut Arc::make_mut(&mut wired.graph).nodes {
        node.written = Some(Written { origin: Origin::default(), lines: Vec::new() });
    }
    for fault in &mut wired.faults {
        *fault = Fault::new(fault.error().clone());
    }
}
