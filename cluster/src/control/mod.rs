//! Our own call to the scheduler, beside Ballista's.
//!
//! A caller sends one [`Request`], and holds the stream of [`Reply`]s open for as long as it is
//! there. So a client that drops its result or dies ends its job, and an executor that dies is
//! missed at once.

mod call;
mod serve;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use purvey_core::{Error, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

pub(crate) use call::{Call, Line, no_scheduler, watchful};
pub(crate) use serve::{Answer, Control, Replies};

/// How often a connection is tried, and how long its peer may then take to answer.
pub(crate) const PING_EVERY: Duration = Duration::from_secs(5);
pub(crate) const SILENCE: Duration = Duration::from_secs(15);

/// A job's plan lists its files, and carries its inline rows.
pub(crate) const LARGEST_MESSAGE: usize = 1 << 30;

const SERVICE: &str = "purvey.Control";
const METHOD: &str = "/purvey.Control/Call";

/// Raise it with any change to what is sent, here or in a plan.
const PROTOCOL: u32 = 1;

/// Plans are sent as they are in memory, so all sides must be the same in all of this.
fn version() -> String {
    let (ours, engine) = (env!("CARGO_PKG_VERSION"), datafusion::DATAFUSION_VERSION);
    format!("purvey {ours} (protocol {PROTOCOL}, DataFusion {engine})")
}

/// DataFusion's settings, by key.
pub(crate) type Settings = Vec<(String, Option<String>)>;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Request {
    /// A client asks who is there, and waits this long for a first executor.
    Survey { patience: Duration },
    /// A client sends a job, whose plan is the payload.
    Run { settings: Settings, patience: Duration },
    /// An executor offers its work.
    Join(Offer),
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Reply {
    Executors(Vec<Offer>),
    /// The payload says where the job's rows are.
    Done {
        counters: BTreeMap<String, u64>,
    },
    /// The job failed, with Ballista's words.
    Failed(String),
    /// No executor was there for as long as the client would wait.
    Deserted,
    /// An executor is taken on, or there may be a task for it.
    Wake,
    /// Nobody wants the work or the rows of this job any more.
    Over(String),
}

/// What an executor can do.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Offer {
    pub id: String,
    pub address: String,
    pub threads: usize,
    pub has_memory_limit: bool,
    pub knows: BTreeSet<Own>,
}

/// A piece of a user's code.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Own {
    Function(String),
    Aggregate(String),
    Window(String),
    Closure(String),
}

/// A message as it is sent. This much must never change, so that any two versions can tell each
/// other that they differ.
#[derive(Clone, PartialEq, prost::Message)]
pub(crate) struct Frame {
    #[prost(string, tag = "1")]
    version: String,
    #[prost(bytes = "vec", tag = "2")]
    json: Vec<u8>,
    #[prost(bytes = "vec", tag = "3")]
    payload: Vec<u8>,
}

impl Frame {
    fn new(message: &impl Serialize, payload: Vec<u8>) -> Result<Self> {
        Ok(Self { version: version(), json: crate::wire::to_json(message)?, payload })
    }

    fn open<T: DeserializeOwned>(self) -> Result<(T, Vec<u8>)> {
        if self.version != version() {
            return Err(Error::plan(format!(
                "the scheduler runs {}, and this is {}; a client, its scheduler and all executors \
                 must be of one version",
                version(),
                self.version.escape_debug()
            )));
        }
        Ok((crate::wire::from_json(&self.json)?, self.payload))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Scheduler;
    use crate::address::Address;

    #[tokio::test]
    async fn another_version_is_told_both_versions() -> Result<()> {
        let scheduler = Scheduler::start("127.0.0.1:0").await?;
        let line = Line::to(&Address::parse("cluster", scheduler.url())?, SILENCE).await?;
        let mut frame = Frame::new(&Request::Survey { patience: Duration::ZERO }, Vec::new())?;
        frame.version = "purvey 0.0.7".into();

        let refusal = line.send(frame).await.err().map(|why| why.to_string()).unwrap_or_default();
        for part in [&version(), "purvey 0.0.7", "one version"] {
            assert!(refusal.contains(part), "{refusal}");
        }
        Ok(())
    }
}
