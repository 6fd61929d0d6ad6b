//! An audit while it is being written.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use parking_lot::Mutex;
use purvey_core::Counters;
use purvey_streaming::Query;

use super::listener::Log;
use super::{Audit, Listener, Role, Status};

/// A closure may post for every record of an endless stream.
const MOST_MESSAGES: usize = 1_000;
const MESSAGES_LEFT_OUT: &str = "messages_left_out";

pub(crate) struct Ledger {
    pub counters: Counters,
    listeners: Vec<Arc<dyn Listener>>,
    state: Mutex<State>,
}

struct State {
    audit: Audit,
    running_since: Option<Instant>,
    stages: Vec<Arc<Ledger>>,
    query: Option<Query>,
}

impl State {
    fn catch_up(&mut self) {
        let Some(query) = &self.query else { return };
        let summary = query.summary();
        self.audit.rows = Some(summary.rows_out);
        (self.audit.summary, self.audit.progress) = (Some(summary), query.progress());
    }
}

impl Ledger {
    pub fn new(name: &str, role: Role, listeners: &[Arc<dyn Listener>]) -> Arc<Self> {
        let audit = Audit {
            name: name.to_owned(),
            role,
            status: Status::Waiting,
            started: None,
            elapsed: Duration::ZERO,
            rows: None,
            summary: None,
            progress: None,
            counters: BTreeMap::new(),
            messages: Vec::new(),
            error: None,
            stages: Vec::new(),
        };
        let state =
            Mutex::new(State { audit, running_since: None, stages: Vec::new(), query: None });
        Arc::new(Self { counters: Counters::new(), listeners: listeners.to_vec(), state })
    }

    pub fn adopt(&self, stage: &Arc<Self>) {
        self.state.lock().stages.push(Arc::clone(stage));
    }

    /// Keeps just the latest run of an inner pipeline, as there may be one for every epoch.
    pub fn adopt_only(&self, run: &Arc<Self>) {
        self.state.lock().stages = vec![Arc::clone(run)];
    }

    pub fn status(&self) -> Status {
        self.state.lock().audit.status
    }

    /// Does nothing the second time, as a stage may be fused into several tasks.
    pub fn start(&self) {
        {
            let mut state = self.state.lock();
            if state.audit.status != Status::Waiting {
                return;
            }
            state.audit.status = Status::Running;
            state.audit.started = Some(SystemTime::now());
            state.running_since = Some(Instant::now());
        }
        self.tell(|listener, audit| listener.started(audit));
    }

    /// The first end stands.
    pub fn end(&self, status: Status, error: Option<String>) {
        {
            let mut state = self.state.lock();
            if !matches!(state.audit.status, Status::Waiting | Status::Running) {
                return;
            }
            if let Some(since) = state.running_since.take() {
                state.audit.elapsed = since.elapsed();
            }
            state.audit.status = status;
            state.audit.error = error;
        }
        self.tell(|listener, audit| match status {
            Status::Failed => listener.failed(audit),
            _ => listener.ended(audit),
        });
    }

    fn tell(&self, tell: impl Fn(&dyn Listener, &Audit)) {
        let audit = self.audit();
        tell(&Log, &audit);
        self.listeners.iter().for_each(|listener| tell(listener.as_ref(), &audit));
    }

    /// Takes the rows and the progress from `query`, until it is called with `None`.
    pub fn watch(&self, query: Option<Query>) {
        let mut state = self.state.lock();
        state.catch_up();
        state.query = query;
    }

    pub fn add_rows(&self, rows: u64) {
        *self.state.lock().audit.rows.get_or_insert(0) += rows;
    }

    pub fn forget_rows(&self) {
        self.state.lock().audit.rows = None;
    }

    pub fn post(&self, message: String) {
        let messages = &mut self.state.lock().audit.messages;
        match messages.len() < MOST_MESSAGES {
            true => messages.push(message),
            false => self.counters.add(MESSAGES_LEFT_OUT, 1),
        }
    }

    pub fn audit(&self) -> Audit {
        let mut state = self.state.lock();
        state.catch_up();
        Audit {
            elapsed: state.running_since.map_or(state.audit.elapsed, |since| since.elapsed()),
            counters: self.counters.snapshot(),
            stages: state.stages.iter().map(|stage| stage.audit()).collect(),
            ..state.audit.clone()
        }
    }
}

impl fmt::Debug for Ledger {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.audit().fmt(f)
    }
}
