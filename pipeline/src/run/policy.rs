//! Whether a stage runs, and what happens when it fails.

use std::sync::Arc;
use std::time::Duration;

use backon::{BackoffBuilder, ExponentialBuilder};
use purvey_core::{Error, Result, Session};

const FIRST_DELAY: Duration = Duration::from_secs(1);
const LONGEST_DELAY: Duration = Duration::from_secs(60);

pub(crate) type Condition = Arc<dyn Fn(&Session) -> Result<bool> + Send + Sync>;
pub(crate) type Handler = Arc<dyn Fn(Error) -> Result<()> + Send + Sync>;

#[derive(Clone, Default)]
pub(crate) struct Policy {
    pub retries: u32,
    pub retry_delay: Option<Duration>,
    pub condition: Option<Condition>,
    pub handler: Option<Handler>,
}

impl Policy {
    /// How long to wait before each retry.
    pub fn delays(&self) -> impl Iterator<Item = Duration> + use<> {
        let first = self.retry_delay.unwrap_or(FIRST_DELAY);
        ExponentialBuilder::new()
            .with_min_delay(first)
            .with_max_delay(LONGEST_DELAY.max(first))
            .with_max_times(self.retries as usize)
            .build()
    }

    /// Whether a failure of the stage need not be one of the run.
    pub fn is_forgiving(&self) -> bool {
        self.retries > 0 || self.handler.is_some()
    }
}
