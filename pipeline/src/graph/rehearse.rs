//! Planning a whole graph without running any of it.

use std::collections::{BTreeSet, HashMap};
use std::fmt::Write as _;
use std::sync::Arc;

use datafusion::arrow::datatypes::SchemaRef;
use purvey_core::{Dataset, Error, Session, Supplier, Transformation};
use purvey_storage::Location;

use super::{Body, Fuser, Graph, Store};
use crate::Fault;

/// The plans of a graph's tasks. An input that an earlier task will write has no rows in them, and
/// the columns of that task.
pub(crate) struct Rehearsal {
    graph: Arc<Graph>,
    tasks: Vec<usize>,
    /// The datasets of the tasks that wait for no other, which are fit to be run.
    pub first: Fuser,
    inputs: HashMap<usize, Vec<Dataset>>,
    pub schemas: HashMap<usize, SchemaRef>,
    /// Faults that a run is sure to meet.
    pub certain: Vec<(usize, Error)>,
    /// Faults that rest on a guess at what an earlier task will leave.
    likely: Vec<(usize, Error)>,
}

/// How the files that a stage reads lie to those that another writes.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Overlap {
    Same,
    /// What is read is a part of what is written.
    Part,
    /// What is written is a part of what is read.
    Whole,
}

impl Rehearsal {
    /// Plans every stage, those that no task reads included.
    pub async fn of_all(graph: &Arc<Graph>, session: &Session) -> Self {
        let sessions = (0..graph.nodes.len()).map(|at| graph.session_of(at, session)).collect();
        let fuser = Fuser::new(Arc::clone(graph), sessions);
        Self::of(graph, fuser, &graph.tasks(), true).await.and_unused().await
    }

    /// Plans those of `tasks` for which it can tell what a run will meet.
    pub async fn before_run(graph: &Arc<Graph>, fuser: Fuser, tasks: &[usize]) -> Self {
        Self::of(graph, fuser, tasks, false).await
    }

    async fn of(graph: &Arc<Graph>, mut fuser: Fuser, tasks: &[usize], is_thorough: bool) -> Self {
        let (first, later): (Vec<usize>, Vec<usize>) = (graph.order().into_iter())
            .filter(|at| tasks.contains(at))
            .partition(|&task| graph.earlier(task, tasks).is_empty());
        let errors = fuser.build(&first).await;
        let mut rehearsal = Self {
            graph: Arc::clone(graph),
            tasks: tasks.to_vec(),
            first: fuser.clone(),
            inputs: HashMap::new(),
            schemas: HashMap::new(),
            certain: Vec::new(),
            likely: Vec::new(),
        };
        rehearsal.note(&fuser, &first, errors, true).await;
        for task in later {
            rehearsal.plan_later(task, is_thorough).await;
        }
        rehearsal
    }

    async fn and_unused(mut self) -> Self {
        let used = self.graph.upstream(&self.tasks);
        let unused: Vec<usize> = (0..self.graph.nodes.len())
            .filter(|at| !used.contains(at) && !self.graph.nodes[*at].is_task())
            .collect();
        let (mut fuser, tasks) = (self.first.clone(), self.tasks.clone());
        let (mut errors, _) = self.stand_in(&mut fuser, &unused, &tasks).await;
        errors.extend(fuser.build(&unused).await);
        self.note(&fuser, &[], errors, false).await;
        self
    }

    async fn plan_later(&mut self, task: usize, is_thorough: bool) {
        let (graph, earlier) = (Arc::clone(&self.graph), self.graph.earlier(task, &self.tasks));
        // A consumer of the program's own may write anything.
        let all_known = earlier.iter().all(|&at| graph.nodes[at].store.is_some());
        if !all_known && !is_thorough {
            return;
        }
        let mut fuser = self.first.clone();
        fuser.refresh();
        for at in earlier.iter().copied() {
            let columns = graph.nodes[at].port.and_then(|port| (port.columns)());
            let empty = columns.map(|all| Dataset::from_batches(fuser.session(at), all, vec![]));
            empty.into_iter().flatten().for_each(|empty| fuser.give(at, empty));
        }
        let (mut errors, is_exact) = self.stand_in(&mut fuser, &[task], &earlier).await;
        errors.extend(fuser.build(&[task]).await);
        self.note(&fuser, &[task], errors, is_exact && all_known).await;
    }

    /// Stands in for the inputs of `targets` that `writers` write. It says whether the columns are
    /// sure to be right.
    async fn stand_in(
        &self,
        fuser: &mut Fuser,
        targets: &[usize],
        writers: &[usize],
    ) -> (Vec<(usize, Error)>, bool) {
        let (mut errors, mut is_exact) = (Vec::new(), true);
        for at in fuser.unbuilt(targets) {
            let (node, session) = (&self.graph.nodes[at], fuser.session(at).clone());
            let (Body::Input(supplier), Some(Store::Read { columns, .. })) =
                (&node.body, &node.store)
            else {
                continue;
            };
            let Some((writer, overlap)) = self.writer(at, writers) else { continue };
            let reads_back = matches!(
                self.graph.nodes[writer].store,
                Some(Store::Write { reads_back: true, .. })
            );
            is_exact &= reads_back && overlap == Overlap::Same;
            if overlap == Overlap::Whole && !supplier.get(&session).await.is_err_and(is_missing) {
                continue;
            }
            let written = self.inputs.get(&writer).and_then(|inputs| inputs.first());
            let empty = written.map(|rows| Dataset::from_batches(&session, rows.schema(), vec![]));
            let made = empty.map(|empty| columns.apply(empty?));
            errors.extend(fuser.put(at, made).map(|error| (at, error)));
        }
        (errors, is_exact)
    }

    /// The last of `writers` that writes what `reader` reads.
    fn writer(&self, reader: usize, writers: &[usize]) -> Option<(usize, Overlap)> {
        let Some(Store::Read { path, .. }) = &self.graph.nodes[reader].store else { return None };
        let session = self.first.session(reader);
        let read = Location::resolve(session, path).ok()?;
        let before_glob = match path.find(['*', '?', '[', '{']) {
            Some(glob) => path[..glob].rsplit_once('/').map_or(".", |(folder, _)| folder),
            None => path,
        };
        let searched = Location::resolve(session, before_glob).ok()?;
        let writers: BTreeSet<usize> = writers.iter().copied().collect();
        self.graph.order().into_iter().rev().filter(|at| writers.contains(at)).find_map(|at| {
            let Some(Store::Write { path, .. }) = &self.graph.nodes[at].store else { return None };
            let written = Location::resolve(session, path).ok()?;
            match written.path_to(&read) {
                Some("") => Some((at, Overlap::Same)),
                Some(_) => Some((at, Overlap::Part)),
                None => searched.path_to(&written).map(|_| (at, Overlap::Whole)),
            }
        })
    }

    async fn note(
        &mut self,
        fuser: &Fuser,
        tasks: &[usize],
        mut errors: Vec<(usize, Error)>,
        is_certain: bool,
    ) {
        for at in 0..self.graph.nodes.len() {
            if let Some(dataset) = fuser.dataset(at) {
                self.schemas.entry(at).or_insert_with(|| dataset.schema());
            }
        }
        for &task in tasks {
            let Some(inputs) = fuser.inputs_of(task) else { continue };
            if let Body::Output(output) = &self.graph.nodes[task].body {
                errors.extend(output.check(&inputs).await.err().map(|error| (task, error)));
            }
            self.inputs.insert(task, inputs);
        }
        for (at, error) in errors {
            let fault = (at, self.with_remedy(at, error));
            if is_certain { &mut self.certain } else { &mut self.likely }.push(fault);
        }
    }

    /// Files that are missing because their writer is not waited for.
    fn with_remedy(&self, reader: usize, mut error: Error) -> Error {
        if let Error::NotFound { message, .. } = &mut error
            && let Some((writer, Overlap::Same | Overlap::Part)) =
                self.writer(reader, &self.graph.tasks())
            && !self.graph.upstream(&[writer]).contains(&reader)
        {
            let writer = &self.graph.nodes[writer].id;
            let _ =
                write!(message, "; `{writer}` writes it, so read it with `after = [{writer:?}]`");
        }
        error
    }

    /// The plan of each task as text. A task that cannot be optimized adds a fault instead.
    pub async fn explain(&mut self) -> String {
        let mut parts = Vec::new();
        for at in self.graph.order() {
            let node = &self.graph.nodes[at];
            let (Body::Output(output), Some(inputs)) = (&node.body, self.inputs.get(&at)) else {
                continue;
            };
            let to = match &node.store {
                Some(Store::Write { path, .. }) => format!(" to {path}"),
                _ => String::new(),
            };
            match output.explain(inputs).await {
                Ok(plan) => parts.push(format!("== {} ({}{to}) ==\n{plan}", node.id, node.kind)),
                Err(error) => self.likely.push((at, error)),
            }
        }
        self.graph.secrets.hide(&parts.join("\n"))
    }

    pub fn faults(self) -> Vec<Fault> {
        let all = self.certain.into_iter().chain(self.likely);
        all.map(|(at, error)| self.graph.nodes[at].fault(error)).collect()
    }
}

fn is_missing(error: Error) -> bool {
    matches!(error.root(), Error::NotFound { .. })
}
