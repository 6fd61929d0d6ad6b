//! The pushes that wait between a program and its query.

use std::collections::VecDeque;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use purvey_core::{Error, Result};
use purvey_storage::Location;
use tokio::sync::{Mutex, watch};

use super::log::Log;

pub(super) struct Queue {
    capacity: usize,
    pub state: watch::Sender<State>,
    /// The running query's, if it has a checkpoint. Whoever holds it may add a push.
    pub log: Mutex<Option<Log>>,
}

#[derive(Default)]
pub(super) struct State {
    /// The number of the first of `pushes`.
    pub first: u64,
    /// Those that are not committed. `None` is the feed's end.
    pub pushes: VecDeque<Option<RecordBatch>>,
    pub rows: usize,
    pub is_closed: bool,
    /// Whether a checkpoint has the pushes too.
    pub is_logged: bool,
    pub phase: Phase,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Phase {
    #[default]
    NotStarted,
    Running,
    Stopped,
}

impl State {
    /// The number of the next push.
    pub fn end(&self) -> u64 {
        self.first + self.pushes.len() as u64
    }

    fn add(&mut self, push: Option<RecordBatch>) {
        self.rows += rows_in(&push);
        self.is_closed |= push.is_none();
        self.pushes.push_back(push);
    }

    pub fn drop_before(&mut self, number: u64) {
        while self.first < number
            && let Some(push) = self.pushes.pop_front()
        {
            self.rows -= rows_in(&push);
            self.first += 1;
        }
    }
}

pub(super) fn rows_in(push: &Option<RecordBatch>) -> usize {
    push.as_ref().map_or(0, RecordBatch::num_rows)
}

impl Queue {
    pub fn new(capacity: usize) -> Self {
        Self { capacity, state: watch::Sender::default(), log: Mutex::new(None) }
    }

    pub async fn add(self: Arc<Self>, push: Option<RecordBatch>) -> Result<()> {
        loop {
            let mut changes = self.state.subscribe();
            let _ = changes.wait_for(|state| push.is_none() || !self.is_full(state)).await;
            // On a task, so that a caller who gives up cannot leave a push logged and not queued.
            let attempt = tokio::spawn(Arc::clone(&self).add_if_room(push.clone()));
            if attempt.await.map_err(Error::external)?? {
                return Ok(());
            }
        }
    }

    fn is_full(&self, state: &State) -> bool {
        state.rows >= self.capacity && state.phase != Phase::Stopped && !state.is_closed
    }

    async fn add_if_room(self: Arc<Self>, push: Option<RecordBatch>) -> Result<bool> {
        let mut log = self.log.lock().await;
        let number = match &*self.state.borrow() {
            state if state.is_closed && push.is_none() => return Ok(true),
            state if state.is_closed => return Err(Error::plan("the feed is closed")),
            state if state.phase == Phase::Stopped => {
                return Err(Error::plan("the feed's query has stopped; start it again, then push"));
            }
            state if push.is_some() && self.is_full(state) => return Ok(false),
            state => state.end(),
        };
        if let Some(log) = &mut *log {
            log.write(number, push.as_ref()).await?;
        }
        self.state.send_modify(|state| state.add(push));
        Ok(true)
    }

    /// Gives the feed to a query. With a checkpoint, the pushes in its `folder` come first.
    pub async fn attach(&self, folder: Option<Location>) -> Result<()> {
        let mut log = self.log.lock().await;
        let (unlogged, first) = match &*self.state.borrow() {
            state if state.phase == Phase::Running => {
                return Err(Error::unstreamable(
                    "a feed is read by one query at a time, and this one has a query",
                    "give that query two consumers with `Both`, or push to two feeds",
                ));
            }
            state if state.is_logged => (VecDeque::new(), 0),
            state if state.is_closed && state.pushes.is_empty() => (VecDeque::from([None]), 0),
            state => (state.pushes.clone(), state.first),
        };
        let mut state = State { first, phase: Phase::Running, ..State::default() };
        *log = None;
        if let Some(folder) = folder {
            let (opened, logged) = Log::open(folder).await?;
            (state.first, state.is_logged) = (logged.keys().next().copied().unwrap_or(0), true);
            logged.into_values().for_each(|push| state.add(push));
            *log = Some(opened);
        }
        for push in unlogged {
            match (state.is_closed, &push, &mut *log) {
                (true, Some(_), _) => {
                    return Err(Error::plan("the feed in this checkpoint is closed"));
                }
                (true, None, _) => continue,
                (false, _, Some(log)) => {
                    log.write(state.end(), push.as_ref()).await?;
                    // If a later write fails, the next query must not log this push again.
                    self.state.send_modify(|old| old.drop_before(old.first + 1));
                }
                (false, _, None) => {}
            }
            state.add(push);
        }
        self.state.send_replace(state);
        Ok(())
    }
}
