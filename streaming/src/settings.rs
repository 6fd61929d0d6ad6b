//! How a stream is run.

use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use purvey_core::stream::OutputMode;
use purvey_core::{BoxConsumer, Error, Row};

use crate::Progress;

/// When an epoch starts. None ever starts unless a source has news.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Trigger {
    /// As soon as there is data.
    #[default]
    OnData,
    /// At most this often.
    Every(Duration),
    /// Until all that the sources hold at the start is taken. Then the query stops, and its open
    /// windows stay in the checkpoint.
    Drain,
}

impl FromStr for Trigger {
    type Err = Error;

    /// Reads `data`, `drain`, or a duration such as `10s`.
    fn from_str(text: &str) -> Result<Self, Error> {
        match text {
            "data" => Ok(Self::OnData),
            "drain" => Ok(Self::Drain),
            _ => humantime::parse_duration(text).map(Self::Every).map_err(|_| {
                let message =
                    format!("`{text}` is not `data`, `drain` or a duration such as `10s`");
                Error::setting("trigger", message)
            }),
        }
    }
}

type Listener = dyn Fn(&Progress) + Send + Sync;

/// The options of `Streaming`, which documents them.
#[doc(hidden)]
#[derive(Clone)]
pub struct Settings {
    pub output_mode: OutputMode,
    pub trigger: Trigger,
    pub checkpoint: Option<String>,
    pub retries: u32,
    pub retry_delay: Duration,
    pub late_rows: Option<BoxConsumer<Row>>,
    pub state_ttl: Option<Duration>,
    pub refresh_tables: Option<Duration>,
    pub on_progress: Vec<Arc<Listener>>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            output_mode: OutputMode::Append,
            trigger: Trigger::OnData,
            checkpoint: None,
            retries: 0,
            retry_delay: Duration::from_secs(1),
            late_rows: None,
            state_ttl: None,
            refresh_tables: None,
            on_progress: Vec::new(),
        }
    }
}
