//! Partitions, and ranges of their offsets.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use purvey_core::{Error, Result};
use serde::{Deserialize, Serialize};

const LONGEST_TOPIC: usize = 249;

/// One partition of a topic. It is stored as `topic/number`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Partition {
    /// The topic's name.
    pub topic: Arc<str>,
    /// Counts from 0.
    pub number: i32,
}

/// An offset in each of some partitions.
pub(crate) type Offsets = BTreeMap<Partition, i64>;

/// Some offsets of a partition. Not every offset has a record.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Span {
    pub partition: Partition,
    pub offsets: Range<i64>,
}

impl Partition {
    /// Partition `number` of `topic`.
    pub fn new(topic: impl Into<Arc<str>>, number: i32) -> Self {
        Self { topic: topic.into(), number }
    }

    pub(crate) fn span(&self, offsets: Range<i64>) -> Span {
        Span { partition: self.clone(), offsets }
    }

    /// Names a record.
    pub(crate) fn at(&self, offset: i64) -> String {
        format!("{self}, offset {offset}")
    }
}

impl fmt::Display for Partition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "topic {}, partition {}", self.topic, self.number)
    }
}

impl From<Partition> for String {
    fn from(partition: Partition) -> Self {
        format!("{}/{}", partition.topic, partition.number)
    }
}

impl TryFrom<String> for Partition {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let parts = text.split_once('/').filter(|(topic, _)| check_topic("", topic).is_ok());
        let read = parts.and_then(|(topic, number)| Some(Self::new(topic, number.parse().ok()?)));
        read.ok_or_else(|| format!("{text:?} is not a topic and a partition"))
    }
}

/// Refuses a name that Kafka does not allow, as a fault of the option `key`.
pub fn check_topic(key: &str, name: &str) -> Result<()> {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"._-".contains(&byte);
    if name.len() <= LONGEST_TOPIC && name.bytes().all(is_allowed) && !"..".starts_with(name) {
        return Ok(());
    }
    let message = format!(
        "{name:?} is not a topic's name, which has up to {LONGEST_TOPIC} ASCII letters, digits, \
         `.`, `_` and `-`"
    );
    Err(Error::setting(key, message))
}
