//! Where the brokers are, and the properties that clients are made with.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use purvey_core::{Error, Result};
use rdkafka::ClientConfig;
use rdkafka::error::KafkaError;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);
const LONGEST_TIMEOUT: Duration = Duration::from_secs(24 * 60 * 60);

/// A property holds a secret if its name has one of these in it.
const SECRET_WORDS: [&str; 6] =
    ["password", "secret", "passphrase", "key.pem", "jaas", "oauthbearer.config"];

/// Hiding every `a` of a message would make it unreadable, and give the secret away.
const SHORTEST_SECRET: usize = 4;

/// How to reach a cluster. Its `Debug` shows no property's value.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Connection {
    /// Addresses, with commas between them.
    pub brokers: String,
    /// The user's librdkafka properties.
    pub properties: BTreeMap<String, String>,
    /// How long the brokers may fail to answer.
    pub timeout: Duration,
}

/// A property that a guarantee rests on.
#[derive(Clone, Copy, Debug)]
pub struct Fixed {
    /// The property's name, and its aliases.
    pub names: &'static [&'static str],
    /// The value that it is given, and other spellings of it. With none, an option sets it.
    pub values: &'static [&'static str],
    /// What would break, or what to do instead.
    pub reason: &'static str,
}

const ADDRESSES: Fixed = Fixed {
    names: &["bootstrap.servers", "metadata.broker.list"],
    values: &[],
    reason: "the addresses are given as `brokers`",
};

impl Connection {
    /// The brokers at these addresses, with no properties.
    pub fn new(brokers: impl Into<String>) -> Self {
        Self { brokers: brokers.into(), properties: BTreeMap::new(), timeout: DEFAULT_TIMEOUT }
    }

    /// Refuses what librdkafka does not know, and what goes against `fixed`. It connects to nothing.
    pub fn check(&self, fixed: &[Fixed]) -> Result<()> {
        if self.brokers.contains('@') {
            let message = "an address takes no user or password; set the properties \
                           `sasl.username` and `sasl.password`";
            return Err(Error::setting("brokers", message));
        }
        if self.brokers.trim_matches([',', ' ']).is_empty() {
            return Err(Error::setting("brokers", "give an address, such as `localhost:9092`"));
        }
        if !(Duration::from_millis(100)..=LONGEST_TIMEOUT).contains(&self.timeout) {
            return Err(Error::setting("timeout", "must be from 100 ms to 24 hours"));
        }
        for (key, value) in &self.properties {
            // librdkafka takes the properties of topics with this prefix too.
            let name = key.strip_prefix("topic.").unwrap_or(key);
            let rule = fixed.iter().chain([&ADDRESSES]).find(|rule| rule.names.contains(&name));
            if let Some(rule) = rule
                && !rule.values.iter().any(|ours| ours.eq_ignore_ascii_case(value))
            {
                let message = format!("`{key}` cannot be set: {}", rule.reason);
                return Err(Error::setting("properties", message));
            }
        }
        self.config(&[], fixed).create_native_config().map(drop).map_err(|why| self.refusal(why))
    }

    /// The user's properties over `defaults`, and `fixed` over both.
    pub fn config(&self, defaults: &[(&str, &str)], fixed: &[Fixed]) -> ClientConfig {
        super::keep_openssl_at_exit();
        let mut config = ClientConfig::new();
        config.set("client.id", "purvey").set("allow.auto.create.topics", "false");
        // With the usual ten seconds, much of the timeout could pass after a broker is back.
        if !self.properties.contains_key("reconnect.backoff.ms") {
            config.set("reconnect.backoff.max.ms", "1000");
        }
        config.extend(defaults.iter().map(|&(key, value)| (key.into(), value.into())));
        config.extend(self.properties.clone());
        for rule in fixed {
            if let ([name, ..], [value, ..]) = (rule.names, rule.values) {
                config.set(*name, *value);
            }
        }
        config.set("bootstrap.servers", &self.brokers);
        config
    }

    /// Why a client could not be made.
    pub fn refusal(&self, error: KafkaError) -> Error {
        let mut message = match error {
            // Its own text would show the value.
            KafkaError::ClientConfig(_, reason, key, _) => format!("`{key}`: {reason}"),
            other => other.to_string(),
        };
        let wants_tls = ["OpenSSL", "SCRAM"].iter().any(|word| message.contains(word));
        if wants_tls && cfg!(not(feature = "kafka-tls")) {
            message.push_str("; turn on purvey's `kafka-tls` feature");
        }
        Error::setting("properties", self.without_secrets(message))
    }

    /// An [`Error::Io`] that names the brokers. `action` is such as `read topic clicks`.
    pub fn failure(&self, action: &str, cause: impl fmt::Display) -> Error {
        let action = format!("cannot {action} at {}", self.brokers);
        Error::io(action, self.without_secrets(cause.to_string()))
    }

    /// A failure after the whole timeout, with the last thing that is known to have gone wrong.
    pub fn silence(&self, action: &str, complaint: Option<String>) -> Error {
        let last = complaint.map(|complaint| format!(" ({complaint})")).unwrap_or_default();
        let remedy = "check `brokers` and the security properties, or raise `timeout`";
        self.failure(action, format!("no answer within {:?}{last}; {remedy}", self.timeout))
    }

    pub(super) fn without_secrets(&self, text: String) -> String {
        let secrets = self.properties.iter().filter(|(key, value)| {
            value.len() >= SHORTEST_SECRET && SECRET_WORDS.iter().any(|word| key.contains(word))
        });
        secrets.fold(text, |text, (_, secret)| text.replace(secret, "***"))
    }
}

impl fmt::Debug for Connection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connection")
            .field("brokers", &self.brokers.rsplit('@').next().unwrap_or_default())
            .field("properties", &self.properties.keys())
            .field("timeout", &self.timeout)
            .finish()
    }
}
