//! Telling a consumer group how far the stream has committed.
//!
//! The checkpoint has the truth, so a failure here is a warning and never holds the stream up long.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use tokio::sync::oneshot;

use super::place::Intake;
use crate::kafka::client::{Cluster, Offsets};

/// How long an epoch waits for the answer, and how long after a failure an idle stream tries again.
const PATIENCE: Duration = Duration::from_secs(2);
const RETRY_AFTER: Duration = Duration::from_secs(5);

pub(super) struct Group {
    id: String,
    cluster: Cluster,
    /// The offsets after the last committed epoch.
    offsets: Offsets,
    uncommitted: VecDeque<Intake>,
    /// From when on the offsets should be sent, if the group lacks them.
    due: Option<Instant>,
    /// A request cannot be withdrawn, so only one is out at a time.
    answer: Option<oneshot::Receiver<Result<(), String>>>,
    has_warned: bool,
}

impl Group {
    pub fn new(id: String, cluster: Cluster, offsets: Offsets) -> Self {
        let uncommitted = VecDeque::new();
        Self { id, cluster, offsets, uncommitted, due: None, answer: None, has_warned: false }
    }

    pub fn advance(&mut self, intake: &Intake) {
        self.uncommitted.push_back(intake.clone());
    }

    pub async fn commit(&mut self, intake: &Intake) {
        let done = self.uncommitted.iter().position(|it| it == intake).map_or(0, |at| at + 1);
        self.uncommitted.drain(..done).for_each(|intake| intake.apply_to(&mut self.offsets));
        self.due = Some(Instant::now());
        if self.catch_up()
            && let Some(answer) = &mut self.answer
            && let Ok(answer) = tokio::time::timeout(PATIENCE, answer).await
        {
            self.hear(answer.unwrap_or_else(|gone| Err(gone.to_string())));
        }
    }

    /// Sends the offsets if they are due and no request is out, and says whether it did.
    pub fn catch_up(&mut self) -> bool {
        match self.answer.as_mut().map(oneshot::Receiver::try_recv) {
            Some(Err(oneshot::error::TryRecvError::Empty)) => return false,
            Some(answer) => self.hear(answer.unwrap_or_else(|gone| Err(gone.to_string()))),
            None => {}
        }
        if self.due.take_if(|due| *due <= Instant::now()).is_none() || self.offsets.is_empty() {
            return false;
        }
        let (cluster, offsets) = (self.cluster.clone(), self.offsets.clone());
        let (sender, answer) = oneshot::channel();
        self.answer = Some(answer);
        // Not on Tokio's pool, whose shutdown would wait for it. If no thread can be had, the
        // sender is dropped, and that is heard as a failure.
        let _ = std::thread::Builder::new().name("kafka-commit".into()).spawn(move || {
            let _ = sender.send(cluster.commit(&offsets).map_err(|error| error.to_string()));
        });
        true
    }

    fn hear(&mut self, answer: Result<(), String>) {
        self.answer = None;
        if let Err(why) = &answer {
            self.due.get_or_insert_with(|| Instant::now() + RETRY_AFTER);
            if !self.has_warned {
                tracing::warn!("the offsets of group {} are not up to date: {why}", self.id);
            }
        }
        self.has_warned = answer.is_err();
    }
}
