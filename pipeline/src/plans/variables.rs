//! `${NAME}` and `${NAME:default}` in the values of a plan.

use std::collections::BTreeSet;
use std::env::{self, VarError};

use indexmap::IndexMap;
use purvey_core::names;

use super::document::{Kind, Table, Value};
use super::section::Section;
use crate::Fault;
use crate::fault::Origin;
use crate::secrets::Secrets;

/// SQL takes values through `params`, never as pasted text.
const NEVER_FILLED: &str = "query";

/// Fills in one document, and notes what it finds on the way.
pub(crate) struct Filler<'a> {
    /// The values that come before those of the environment.
    pub given: &'a IndexMap<String, String>,
    pub secrets: &'a Secrets,
    pub faults: &'a mut Vec<Fault>,
    /// Every name that was asked for.
    pub used: &'a mut BTreeSet<String>,
}

impl Filler<'_> {
    /// Fills the values of `table`, which is `depth` tables below the top of its file.
    pub fn table(&mut self, table: &mut Table, origin: &Origin, depth: usize) {
        for (key, value) in table {
            if !(depth == 2 && key == NEVER_FILLED) {
                self.value(key, value, &origin.child(key, value.line), depth + 1);
            }
        }
    }

    fn value(&mut self, key: &str, value: &mut Value, origin: &Origin, depth: usize) {
        match &mut value.kind {
            Kind::Text(text) if text.contains("${") => {
                value.kind = self.text(text, origin).map_or(Kind::Unknown, Kind::Filled);
            }
            Kind::Array(items) => {
                for item in items {
                    self.value(key, item, &Origin { line: item.line, ..origin.clone() }, depth + 1);
                }
            }
            Kind::Table(table) => self.table(table, origin, depth),
            _ => {}
        }
        if let Kind::Text(text) | Kind::Filled(text) = &value.kind
            && !origin.key.contains(".rows.")
        {
            self.secrets.notice(key, text);
        }
    }

    /// Fills the URL that a store's section is named by.
    pub fn store(&mut self, (url, mut section): (String, Section)) -> (String, Section) {
        let filled = self.text(&url, &section.written.origin);
        if filled.is_none() {
            section.abandon();
        }
        self.secrets.notice("", &url);
        filled.iter().for_each(|url| self.secrets.notice("", url));
        (filled.unwrap_or(url), section)
    }

    /// `text` with its variables filled in, or `None` if that was a fault.
    fn text(&mut self, text: &str, origin: &Origin) -> Option<String> {
        let (mut filled, mut rest, mut is_whole) = (String::new(), text, true);
        while let Some((before, after)) = rest.split_once("${") {
            if let Some(before) = before.strip_suffix('$') {
                filled.extend([before, "${"]);
                rest = after;
                continue;
            }
            let Some((name, default, after)) = variable(after) else {
                self.faults.push(origin.wrong(
                    "write a variable as `${NAME}` or `${NAME:default}`, with letters, digits and \
                     `_` in its name, and a plain `${` as `$${`",
                ));
                return None;
            };
            match self.look_up(name, default) {
                Ok(value) => {
                    self.secrets.notice(name, &value);
                    filled.extend([before, &value]);
                }
                Err(message) => {
                    is_whole = false;
                    self.faults.push(origin.wrong(message));
                }
            }
            rest = after;
        }
        is_whole.then(|| filled + rest)
    }

    fn look_up(&mut self, name: &str, default: Option<&str>) -> Result<String, String> {
        self.used.insert(name.to_owned());
        match self.given.get(name).cloned().map_or_else(|| env::var(name), Ok) {
            Ok(value) => Ok(value),
            Err(VarError::NotPresent) => default.map(Into::into).ok_or_else(|| self.not_set(name)),
            Err(VarError::NotUnicode(_)) => {
                Err(format!("the environment variable `{name}` is not UTF-8"))
            }
        }
    }

    fn not_set(&self, name: &str) -> String {
        let slip = names::nearest(name, self.given.keys().map(String::as_str));
        let slip = slip.map(|given| format!(" (`{given}` is)")).unwrap_or_default();
        format!("`{name}` is not set{slip}; give it with `--set {name}=...` or in the environment")
    }
}

/// The name and the default of the variable that starts `text`, and what follows it.
fn variable(text: &str) -> Option<(&str, Option<&str>, &str)> {
    let (inside, after) = text.split_once('}')?;
    let (name, default) = match inside.split_once(':') {
        Some((name, default)) => (name, Some(default)),
        None => (inside, None),
    };
    let is_name = !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || c == '_');
    (is_name && !inside.contains("${")).then_some((name, default, after))
}
