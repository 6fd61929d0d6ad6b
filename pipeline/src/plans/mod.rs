//! Plan files: suppliers and consumers wired in TOML.
//!
//! A file is parsed into a [`document`], its [`variables`] are filled, its sections and those of
//! the files it includes are [gathered](gather), each is made a stage by one of the [`types`], and
//! the stages are [wired](wire) into a graph. Each step goes on past a fault.

mod deserialize;
mod document;
mod gather;
mod overlay;
mod query;
mod register;
mod repositories;
mod section;
mod types;
mod values;
mod variables;
mod wire;

use std::fmt;
use std::io::Write;
use std::path::PathBuf;

use indexmap::IndexMap;
use purvey_consumers::Printer;
use purvey_core::{Error, SessionBuilder};

pub use repositories::Repositories;
pub use values::PlanPath;

use crate::fault::Origin;
use crate::graph::Rehearsal;
use crate::run::Run;
use crate::{Audit, Diagram, Fault, Faults, RunOptions};
use gather::Gathered;
use query::Query;
use types::Types;
use wire::Wired;

/// A plan file: suppliers and consumers wired in TOML.
///
/// Making one touches nothing. [`run`](Self::run), [`check`](Self::check),
/// [`explain`](Self::explain) and [`diagram`](Self::diagram) each read the file afresh, and report
/// every fault that they find at once.
///
/// ```
/// # #[tokio::main] async fn main() -> purvey_core::Result<()> {
/// # use purvey_pipeline::Plan;
/// let plan = Plan::text(
///     r#"
///     suppliers.numbers = { type = "inline", rows = [1, 2, 3] }
///     consumers.out = { type = "print", from = "numbers", format = "${FORMAT:table}" }
///     "#,
/// );
/// let audit = plan.set("FORMAT", "csv").run().await?;
/// assert_eq!(audit.stage("out").and_then(|out| out.rows), Some(3));
/// # Ok(()) }
/// ```
#[derive(Clone)]
#[must_use]
pub struct Plan {
    source: Source,
    folder: PathBuf,
    variables: IndexMap<String, String>,
    session: SessionBuilder,
    types: Types,
}

#[derive(Clone)]
enum Source {
    File(PathBuf),
    Text(String),
    Query(Query),
}

/// What messages call a plan that is in no file.
const UNNAMED: &str = "<plan>";

impl Plan {
    /// The plan in the file at `path`. The paths in it start at its folder.
    pub fn file(path: impl Into<PathBuf>) -> Self {
        Self::of(Source::File(path.into()))
    }

    /// The plan that `text` is. The paths in it start at the current [folder](Self::folder).
    pub fn text(text: impl Into<String>) -> Self {
        Self::of(Source::Text(text.into()))
    }

    /// The plan that prints one query over `tables`, which are names and paths.
    #[doc(hidden)]
    pub fn query(query: String, tables: Vec<(String, String)>, format: String) -> Self {
        Self::of(Source::Query(Query { query, tables, format }))
    }

    fn of(source: Source) -> Self {
        Self {
            source,
            folder: PathBuf::new(),
            variables: IndexMap::new(),
            session: SessionBuilder::default(),
            types: Types::built_in(),
        }
    }

    /// Takes `folder` as the current one, for the plan's file and for the paths in its text.
    pub fn folder(self, folder: impl Into<PathBuf>) -> Self {
        Self { folder: folder.into(), ..self }
    }

    /// Gives `${name}` a value, over that of the environment. A name that the plan does not use is
    /// a fault.
    pub fn set(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.variables.insert(name.into(), value.into());
        self
    }

    /// Runs in a session with these settings, and with the plan's stores.
    pub fn session(self, session: SessionBuilder) -> Self {
        Self { session, ..self }
    }

    /// Sends what `print` and `count` give to `writer`, in place of standard output.
    pub fn output(mut self, writer: impl Write + Send + 'static) -> Self {
        self.types.printer = Printer::new(writer);
        self
    }

    /// Plans every supplier and consumer. It executes and writes nothing.
    pub async fn check(&self) -> Result<(), Faults> {
        self.explain().await.map(drop)
    }

    /// The plan of each consumer as text, if it passes the [`check`](Self::check).
    pub async fn explain(&self) -> Result<String, Faults> {
        let mut wired = self.read();
        let mut text = String::new();
        if let Some(mut rehearsal) = rehearse(&wired).await {
            text = rehearsal.explain().await;
            wired.faults.extend(rehearsal.faults());
        }
        Faults::refuse(wired.faults, &wired.graph.secrets).map(|()| text)
    }

    /// The plan as a flowchart. A supplier that cannot be planned now, as when its files are not
    /// there, is drawn without its columns.
    pub async fn diagram(&self) -> Result<Diagram, Faults> {
        let wired = self.read();
        Faults::refuse(wired.faults.clone(), &wired.graph.secrets)?;
        let schemas = rehearse(&wired).await.map(|rehearsal| rehearsal.schemas);
        Ok(wired.graph.diagram(&schemas.unwrap_or_default()))
    }

    /// Runs every consumer.
    pub async fn run(&self) -> Result<Audit, Faults> {
        self.run_with(RunOptions::new()).await
    }

    /// Runs as `options` say. Nothing starts if planning shows a fault.
    pub async fn run_with(&self, options: RunOptions) -> Result<Audit, Faults> {
        let Wired { graph, session, mut faults } = self.read();
        if faults.is_empty() && graph.tasks().is_empty() {
            let top = Origin { file: graph.name.clone(), ..Origin::default() };
            faults.push(top.wrong("there is nothing to run; add a `[consumers.NAME]` table"));
        }
        match session {
            Some(session) => Ok(Run::execute(graph, &session, options, faults).await?.0),
            None => Err(Faults::new(faults, &graph.secrets)),
        }
    }

    fn read(&self) -> Wired {
        let (mut all, given) = (Gathered::default(), &self.variables);
        let (name, used) = match &self.source {
            Source::File(path) => {
                let path = self.folder.join(path);
                (path.display().to_string(), all.file(&path, "", given, &Origin::default()))
            }
            Source::Text(text) => {
                (UNNAMED.into(), all.text(text, UNNAMED, &self.folder, "", given))
            }
            Source::Query(query) => {
                query.gather(&mut all, &self.folder);
                (UNNAMED.into(), None)
            }
        };
        if let Some(used) = used.filter(|_| all.unread.is_empty()) {
            let unused = gather::unused(given.keys(), &used).into_iter();
            all.faults.extend(unused.map(|message| Fault::new(Error::plan(message))));
        }
        let mut wired = wire::wire(name, all, &self.types, self.session.clone());
        if let Source::Query(_) = self.source {
            query::forget_places(&mut wired);
        }
        wired
    }
}

async fn rehearse(Wired { graph, session, .. }: &Wired) -> Option<Rehearsal> {
    Some(Rehearsal::of_all(graph, session.as_ref()?).await)
}

impl fmt::Debug for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // The text and the variables' values may hold secrets.
        let mut plan = f.debug_struct("Plan");
        if let Source::File(path) = &self.source {
            plan.field("file", path);
        }
        plan.field("variables", &self.variables.keys()).finish_non_exhaustive()
    }
}
