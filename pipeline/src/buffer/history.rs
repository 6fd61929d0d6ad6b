//! The runs that a stage has finished, by which separate processes agree on the current one.

use std::sync::Arc;

use purvey_core::{Result, Session};

use super::{Buffer, BufferLog, no_rows};

/// No run can have this id.
const NAME: &str = "_history";

/// A log whose notes are the ids of the finished runs.
pub(crate) struct History {
    log: Arc<dyn BufferLog>,
    finished: Vec<String>,
}

impl History {
    pub async fn of(buffer: &dyn Buffer, session: &Session, stage: &str) -> Result<Self> {
        let mut history = Self { log: buffer.open(session, stage, NAME).await?, finished: vec![] };
        history.catch_up().await?;
        Ok(history)
    }

    async fn catch_up(&mut self) -> Result<()> {
        while let Some(run) = self.log.note(self.finished.len() as u64).await? {
            self.finished.push(run);
        }
        Ok(())
    }

    pub fn has(&self, run: &str) -> bool {
        self.finished.iter().any(|finished| finished == run)
    }

    /// The id of a run that was given none: the first number that the stage has not finished.
    pub fn next_run(&self) -> String {
        let finished: std::collections::HashSet<&String> = self.finished.iter().collect();
        (1_u64..).map(|n| n.to_string()).find(|run| !finished.contains(run)).unwrap_or_default()
    }

    pub async fn wait_for(&mut self, run: &str) -> Result<()> {
        while !self.has(run) {
            self.log.wait(self.finished.len() as u64).await;
            self.catch_up().await?;
        }
        Ok(())
    }

    pub async fn add(&mut self, run: &str) -> Result<()> {
        // Another run of the stage may take the number first.
        while !self.has(run) {
            self.log.append(self.finished.len() as u64, run.to_owned(), no_rows()).await?;
            self.catch_up().await?;
        }
        Ok(())
    }
}
