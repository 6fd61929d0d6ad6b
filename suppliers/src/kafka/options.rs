//! The options as data.

use std::collections::BTreeSet;
use std::fmt;
use std::time::Duration;

use itertools::Itertools;
use purvey_core::{Counters, Error, Result};
use purvey_formats::{Format, ReadOptions};
use purvey_storage::redact;
use regex::Regex;

use super::Position;
use super::client::{Cluster, Connection, Fetcher, Losses, Partition, check_topic};
use super::decode::Own;

/// Kafka's own topics, which no pattern matches.
const INTERNAL_TOPICS: [&str; 3] =
    ["__consumer_offsets", "__transaction_state", "__share_group_state"];

/// Each field is described at the method of its name on [`Kafka`](super::Kafka).
#[derive(Clone, PartialEq)]
pub(super) struct Options {
    pub connection: Connection,
    pub topics: Topics,
    pub value: Value,
    pub schema: Option<String>,
    /// Raw columns, each with the name that it gets.
    pub keep: Vec<(String, String)>,
    pub read: ReadOptions,
    pub rejects: Option<String>,
    pub start: Position,
    pub end: Option<Position>,
    pub group: Option<String>,
    pub skip_lost: bool,
    pub max_records: Option<u64>,
    pub max_bytes: Option<u64>,
    pub discover_every: Option<Duration>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Topics {
    Named(BTreeSet<String>),
    Matching(String),
}

/// What a record's value is taken as.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Value {
    Raw,
    Format(Format),
    Own(Own),
}

impl Options {
    pub fn new(brokers: String, topics: Topics) -> Self {
        Self {
            connection: Connection::new(brokers),
            topics,
            value: Value::Raw,
            schema: None,
            keep: Vec::new(),
            read: ReadOptions::default(),
            rejects: None,
            start: Position::Earliest,
            end: None,
            group: None,
            skip_lost: false,
            max_records: None,
            max_bytes: None,
            discover_every: None,
        }
    }

    pub fn check(&self) -> Result<()> {
        self.connection.check(Fetcher::FIXED)?;
        self.topics.check()?;
        if self.group.as_ref().is_some_and(|id| id.is_empty() || id.contains('\0')) {
            return Err(Error::setting("group", "must be a name"));
        }
        for (key, position) in [("start", Some(&self.start)), ("end", self.end.as_ref())] {
            position.map(|position| position.check(key, self.group.is_some())).transpose()?;
        }
        if let (Position::Time(start), Some(Position::Time(end))) = (&self.start, &self.end)
            && end < start
        {
            return Err(Error::setting("end", "is before `start`"));
        }
        let of_streams = [
            ("max_records", self.max_records),
            ("max_bytes", self.max_bytes),
            ("discover_every", self.discover_every.map(|_| 1)),
        ];
        for (key, value) in of_streams {
            match value {
                Some(0) => return Err(Error::setting(key, "must be at least 1")),
                Some(_) if self.end.is_some() => {
                    return Err(Error::setting(key, "applies only to a stream"));
                }
                _ => {}
            }
        }
        Ok(())
    }

    pub async fn connect(&self) -> Result<Cluster> {
        let group = self.group.iter().map(|id| ("group.id", id.as_str())).collect_vec();
        Cluster::connect_with(&self.connection, &group).await
    }

    pub fn losses(&self, counters: &Counters) -> Losses {
        if self.skip_lost { Losses::Count(counters.clone()) } else { Losses::Fail }
    }
}

impl Topics {
    fn check(&self) -> Result<()> {
        match self {
            Self::Named(names) if names.is_empty() => {
                Err(Error::setting("topics", "name at least one topic"))
            }
            Self::Named(names) => names.iter().try_for_each(|name| check_topic("topics", name)),
            Self::Matching(pattern) => whole_names(pattern).map(drop),
        }
    }

    /// The partitions that are there now, in order.
    pub async fn partitions(&self, cluster: &Cluster) -> Result<Vec<Partition>> {
        let mut partitions = Vec::new();
        match self {
            Self::Named(names) => {
                for name in names {
                    partitions.extend(cluster.partitions(name).await?);
                }
            }
            Self::Matching(pattern) => {
                let pattern = whole_names(pattern)?;
                let is_wanted =
                    move |name: &str| pattern.is_match(name) && !INTERNAL_TOPICS.contains(&name);
                partitions = cluster.partitions_where(is_wanted).await?;
            }
        }
        partitions.sort();
        Ok(partitions)
    }
}

fn whole_names(pattern: &str) -> Result<Regex> {
    // On its own first: `a)(b` would pass inside the brackets.
    let whole = Regex::new(pattern).and_then(|_| Regex::new(&format!("^(?:{pattern})$")));
    whole.map_err(|why| Error::setting("pattern", why.to_string()))
}

impl fmt::Display for Topics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Named(names) if names.len() == 1 => write!(f, "topic {}", names.iter().join("")),
            Self::Named(names) => write!(f, "topics {}", names.iter().join(", ")),
            Self::Matching(pattern) => write!(f, "topics matching {pattern:?}"),
        }
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options")
            .field("connection", &self.connection)
            .field("topics", &self.topics)
            .field("value", &self.value)
            .field("schema", &self.schema)
            .field("rejects", &self.rejects.as_deref().map(redact))
            .field("start", &self.start)
            .field("end", &self.end)
            .field("group", &self.group)
            .finish_non_exhaustive()
    }
}
