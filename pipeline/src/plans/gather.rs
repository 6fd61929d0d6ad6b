//! Gathering the sections of a plan file and of those that it includes.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use purvey_core::{Error, names};

use super::document::{self, Table};
use super::section::Section;
use super::values::{PlanPath, Scalar};
use super::variables::Filler;
use crate::Fault;
use crate::fault::Origin;
use crate::secrets::Secrets;

/// Files that each include the next twice would otherwise take for ever to read.
const MOST_INCLUDES: usize = 1_000;

/// A supplier or a consumer as it is written.
pub(super) struct Declared {
    /// The prefix of the file in which the names that it refers to are looked up.
    pub scope: String,
    pub section: Section,
}

/// An input of an included plan, bound to a supplier of the plan that includes it.
pub(super) struct Binding {
    pub outer_scope: String,
    pub inner_scope: String,
    pub supplier: String,
    pub origin: Origin,
}

/// The sections of all files, by their names with the prefix of their file.
#[derive(Default)]
pub(super) struct Gathered {
    pub suppliers: IndexMap<String, Declared>,
    pub consumers: IndexMap<String, Declared>,
    pub bindings: IndexMap<String, Binding>,
    pub stores: Vec<(String, Section)>,
    /// The prefixes of the files that could not be read, whose names are thus not known.
    pub unread: Vec<String>,
    pub faults: Vec<Fault>,
    pub secrets: Secrets,
    /// The files being read, from the outermost, as they are on the disk and as they are shown.
    open: Vec<(PathBuf, String)>,
    includes: usize,
}

impl Gathered {
    /// Gathers the file at `path`, and returns the variables that it asked for. `place` is where to
    /// say that it cannot be read.
    pub fn file(
        &mut self,
        path: &Path,
        scope: &str,
        given: &IndexMap<String, String>,
        place: &Origin,
    ) -> Option<BTreeSet<String>> {
        let shown = path.display().to_string();
        let identity = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let text = match self.refuse_cycle(&identity, &shown).and_then(|()| document::read(path)) {
            Ok(text) => text,
            Err(error) => return self.give_up(scope, vec![place.fault(error)]),
        };
        self.open.push((identity, shown.clone()));
        let used = self.text(&text, &shown, path.parent().unwrap_or(Path::new("")), scope, given);
        self.open.pop();
        used
    }

    /// Like [`file`](Self::file), for the text of one.
    pub fn text(
        &mut self,
        text: &str,
        name: &str,
        folder: &Path,
        scope: &str,
        given: &IndexMap<String, String>,
    ) -> Option<BTreeSet<String>> {
        let top = Origin { file: name.to_owned(), ..Origin::default() };
        let mut table = match document::parse(text, &top) {
            Ok(table) => table,
            Err(faults) => return self.give_up(scope, faults),
        };
        let mut used = BTreeSet::new();
        self.filler(given, &mut used).table(&mut table, &top, 0);
        self.table(Section::new(top, table, folder), scope, given, &mut used);
        Some(used)
    }

    /// Gathers a plan that a program made, in which no variable is filled.
    pub fn made(&mut self, table: Table, folder: &Path) {
        let top = Section::new(Origin::default(), table, folder);
        self.table(top, "", &IndexMap::new(), &mut BTreeSet::new());
    }

    fn table(
        &mut self,
        mut top: Section,
        scope: &str,
        given: &IndexMap<String, String>,
        used: &mut BTreeSet<String>,
    ) {
        for (prefix, section) in top.take_sections("include") {
            self.include(section, scope, &format!("{scope}{prefix}."), given, used);
        }
        for (key, all) in [("suppliers", &mut self.suppliers), ("consumers", &mut self.consumers)] {
            for (name, section) in top.take_sections(key) {
                let (id, origin) = (format!("{scope}{name}"), section.written.origin.clone());
                if all.insert(id, Declared { scope: scope.to_owned(), section }).is_some() {
                    self.faults
                        .push(origin.wrong("an included plan has this name too; rename one"));
                }
            }
        }
        for store in top.take_sections("stores") {
            let store = self.filler(given, used).store(store);
            self.stores.push(store);
        }
        self.faults.extend(top.finish());
    }

    fn include(
        &mut self,
        mut section: Section,
        outer_scope: &str,
        scope: &str,
        given: &IndexMap<String, String>,
        used: &mut BTreeSet<String>,
    ) {
        let path = section.require::<PlanPath>("path");
        let inputs = section.take::<IndexMap<String, String>>("inputs").unwrap_or_default();
        let set = section.take::<IndexMap<String, Scalar>>("set").unwrap_or_default();

        let mut inner_given = given.clone();
        inner_given.extend(set.iter().map(|(name, Scalar(value))| (name.clone(), value.clone())));
        let inner_used = match path.filter(|_| !section.is_broken()) {
            Some(path) => {
                self.file(Path::new(&*path), scope, &inner_given, &section.origin("path"))
            }
            None => self.give_up(scope, Vec::new()),
        };
        if let Some(inner_used) = inner_used {
            let unused = unused(set.keys(), &inner_used);
            self.faults.extend(unused.into_iter().map(|why| section.origin("set").wrong(why)));
            used.extend(inner_used);
        }
        for (name, supplier) in inputs {
            let (id, origin) = (format!("{scope}{name}"), section.origin("inputs"));
            let origin = origin.child(&name, origin.line);
            // What the included plan calls by this name is there for running it alone.
            self.suppliers.shift_remove(&id);
            let (outer_scope, inner_scope) = (outer_scope.to_owned(), scope.to_owned());
            self.bindings.insert(id, Binding { outer_scope, inner_scope, supplier, origin });
        }
        self.faults.extend(section.finish());
    }

    fn refuse_cycle(&mut self, identity: &Path, shown: &str) -> Result<(), Error> {
        self.includes += 1;
        if self.includes > MOST_INCLUDES {
            let message = format!("a plan cannot include more than {MOST_INCLUDES} files in all");
            return Err(Error::too_large(message));
        }
        let Some(first) = self.open.iter().position(|(open, _)| open == identity) else {
            return Ok(());
        };
        let files = self.open[first..].iter().map(|(_, shown)| shown.as_str()).chain([shown]);
        let path = files.collect::<Vec<_>>().join(" -> ");
        Err(Error::plan(format!("plans include each other in a cycle: {path}")))
    }

    fn give_up(&mut self, scope: &str, faults: Vec<Fault>) -> Option<BTreeSet<String>> {
        self.unread.push(scope.to_owned());
        self.faults.extend(faults);
        None
    }

    fn filler<'a>(
        &'a mut self,
        given: &'a IndexMap<String, String>,
        used: &'a mut BTreeSet<String>,
    ) -> Filler<'a> {
        Filler { given, secrets: &self.secrets, faults: &mut self.faults, used }
    }
}

/// A message for each of the variables `set` that nothing asked for, as it is likely a slip.
pub(super) fn unused<'a>(
    set: impl Iterator<Item = &'a String>,
    used: &BTreeSet<String>,
) -> Vec<String> {
    let message = |name: &String| {
        let hint = names::hint(name, used.iter().map(String::as_str));
        format!("`{name}` is set, but the plan has no such variable{hint}")
    };
    set.filter(|name| !used.contains(*name)).map(message).collect()
}
