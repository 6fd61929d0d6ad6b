//! What the suppliers of one outermost `get` know of each other.
//!
//! It travels in the session, which is all that a supplier passes to its parents.

use std::collections::{HashMap, HashSet};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Weak};

use itertools::Itertools;
use parking_lot::Mutex;
use tokio::sync::OnceCell;

use super::Registry;
use crate::plan::{MAX_PLAN_DEPTH, MAX_PLAN_NODES, plan_too_deep};
use crate::{Dataset, Error, Result, Session};

/// A step of a plan passes through a few suppliers: its box, its combinator and its closure.
const SUPPLIERS_PER_STEP: usize = 4;

/// A session's place in the `get` that is under way, if there is one.
#[derive(Clone, Default)]
pub(crate) struct Scope {
    /// Weak, so that a session which outlives the `get` starts the next one afresh.
    run: Weak<Run>,
    depth: usize,
    /// The nearest named or shared supplier that this one is got for.
    waiter: Option<Waypoint>,
    /// Where references are looked up, and the names that led here.
    pub(super) names: Option<(Registry, Vec<Arc<str>>)>,
}

/// A supplier that can be reached along several paths, and so could be reached from itself.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Waypoint {
    Named { registry: usize, name: Arc<str> },
    Shared { id: usize },
}

/// An id for a [`Waypoint`]. An address would not do: a closure may drop one supplier and make
/// another in its place within one `get`.
pub(super) fn unique_id() -> usize {
    static NEXT: AtomicUsize = AtomicUsize::new(0);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

#[derive(Default)]
struct Run {
    gets: AtomicUsize,
    shared: Mutex<HashMap<Waypoint, Arc<OnceCell<Result<Dataset>>>>>,
    /// Who waits for whom. Branches are got concurrently, so no one branch's path need show a
    /// cycle, and two shared suppliers would wait for each other for ever.
    waits: Mutex<HashMap<Waypoint, Vec<Waypoint>>>,
}

/// Holds the outermost `get` open.
pub struct InsideGet {
    /// The session to get parents with.
    pub session: Session,
    run: Arc<Run>,
}

impl Session {
    /// Joins the `get` that is under way, or starts one.
    #[doc(hidden)]
    pub fn enter_get(&self) -> Result<InsideGet> {
        let mut session = self.clone();
        let run = self.scope.run.upgrade().unwrap_or_else(|| {
            let run = Arc::default();
            session.scope = Scope { run: Arc::downgrade(&run), ..Scope::default() };
            run
        });
        session.scope.depth += 1;
        if session.scope.depth > SUPPLIERS_PER_STEP * MAX_PLAN_DEPTH {
            return Err(plan_too_deep());
        }
        if run.gets.fetch_add(1, Ordering::Relaxed) > SUPPLIERS_PER_STEP * MAX_PLAN_NODES {
            let message = format!(
                "the suppliers expand to more than {MAX_PLAN_NODES} steps, because a parent is got \
                 again for each use; call `cache` on the parents that are used more than once"
            );
            return Err(Error::too_large(message));
        }
        Ok(InsideGet { session, run })
    }

    pub(crate) fn outside_get(&self) -> Self {
        let mut session = self.clone();
        session.scope = Scope::default();
        session
    }
}

impl InsideGet {
    /// Notes that `next` is about to be got or waited for, unless that would close a cycle.
    pub(super) fn reach(&mut self, next: Waypoint) -> Result<()> {
        let Some(waiter) = self.session.scope.waiter.replace(next.clone()) else { return Ok(()) };
        let mut waits = self.run.waits.lock();
        if let Some(path) = path(&waits, &next, &waiter) {
            return Err(cycle(&path));
        }
        waits.entry(waiter).or_default().push(next);
        Ok(())
    }

    /// Where this `get` keeps the dataset of a shared supplier.
    pub(super) fn slot(&self, shared: Waypoint) -> Arc<OnceCell<Result<Dataset>>> {
        Arc::clone(self.run.shared.lock().entry(shared).or_default())
    }
}

fn path<'a>(
    waits: &'a HashMap<Waypoint, Vec<Waypoint>>,
    from: &'a Waypoint,
    to: &Waypoint,
) -> Option<Vec<&'a Waypoint>> {
    let (mut path, mut seen, mut pending) = (Vec::new(), HashSet::new(), vec![(0, from)]);
    while let Some((depth, at)) = pending.pop() {
        path.truncate(depth);
        path.push(at);
        if at == to {
            return Some(path);
        }
        if seen.insert(at) {
            pending.extend(waits.get(at).into_iter().flatten().map(|next| (depth + 1, next)));
        }
    }
    None
}

fn cycle(path: &[&Waypoint]) -> Error {
    let names = path.iter().filter_map(|waypoint| match waypoint {
        Waypoint::Named { name, .. } => Some(name),
        Waypoint::Shared { .. } => None,
    });
    let around = names.clone().chain(names.take(1)).join(" -> ");
    Error::plan(format!("suppliers refer to each other in a cycle: {around}"))
}
